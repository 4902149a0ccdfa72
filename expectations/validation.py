"""Checking rows against a contract, and against the user's own suite."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import great_expectations as gx
import pandas as pd
from great_expectations.exceptions import SuiteParameterError

from ..errors import InputError
from ..models.preparation.contract import Contract
from .contract_suite import contract_expectations, contract_table
from .findings import contract_finding, own_finding
from .habits import Habits
from .own_suite import own_table, read_suite
from .results import Finding, RefusedError
from .results import Validation as Validation
from .running import run_suite
from .sampling import is_sure_to_pass, sample_of


@dataclass
class Outcome:
    """What came of some expectations on one table."""

    suite: dict[str, Any]
    results: list[dict[str, Any]]
    findings: list[Finding]
    rows: int
    sampled: bool = False


def validate(rows: pd.DataFrame, contract: Contract, asset: str) -> Validation:
    """Raise `RefusedError` if the structure is broken: no rows, a missing sensor, or text."""
    return accepted(combine(check_contract(rows, contract), asset), asset)


def accepted(validation: Validation, asset: str) -> Validation:
    """Return the validation, or raise `RefusedError` if a critical expectation failed."""
    if validation.refusals:
        raise RefusedError(validation.cause(asset), validation)
    return validation


def check_contract(
    rows: pd.DataFrame,
    contract: Contract,
    habits: Habits | None = None,
    out_of_order: pd.Index | None = None,
) -> list[Outcome]:
    """Run the contract's expectations. Any that could fail sees every row, however many."""
    table = contract_table(rows, out_of_order)
    expectations = list(contract_expectations(contract, table, habits))
    if (sample := sample_of(table)) is None:
        return [_run(expectations, table, contract_finding)]
    sure: list[Any] = []
    doubtful: list[Any] = []
    for expectation in expectations:
        holds = is_sure_to_pass(expectation, table, sample, contract)
        (sure if holds else doubtful).append(expectation)
    # Great Expectations hashes every column that it is given.
    if all(name in table for name in contract.sensors):
        table = table[list(dict.fromkeys(one.column for one in doubtful if hasattr(one, "column")))]
    return [
        _run(doubtful, table, contract_finding),
        _run(sure, sample, contract_finding, sampled=True),
    ]


def check_own(rows: pd.DataFrame, path: str) -> list[Outcome]:
    """Run the suite in a user's file on every row."""
    own = read_suite(path)
    try:
        return [_run(own.expectations, own_table(rows), own_finding, parameters=own.parameters)]
    except SuiteParameterError as error:
        raise InputError(
            f"Cannot use the expectations {path}: {error}. Give it under 'suite_parameters'."
        ) from None


def combine(outcomes: Sequence[Outcome], asset: str) -> Validation:
    """Put outcomes together as one suite and one result, in Great Expectations' own form."""
    results = [result for outcome in outcomes for result in outcome.results]
    findings = [finding for outcome in outcomes for finding in outcome.findings]
    expectations = [one for outcome in outcomes for one in outcome.suite["expectations"]]
    suite = outcomes[-1].suite | {"name": asset, "expectations": expectations}
    rows = max(outcome.rows for outcome in outcomes)
    sampled = next((_sample_note(outcome, rows) for outcome in outcomes if outcome.sampled), None)
    met = len(results) - len(findings)
    statistics = {
        "evaluated_expectations": len(results),
        "successful_expectations": met,
        "unsuccessful_expectations": len(findings),
        "success_percent": 100 * met / len(results) if results else None,
    }
    result = {
        "success": not findings,
        "statistics": statistics,
        "expectations": results,
        "sampled": sampled,
    }
    masked = [finding for finding in findings if finding.check in ("range", "code")]
    impossible = sorted({name for finding in masked for name in finding.columns})
    return Validation(len(results), impossible, suite, result, findings, rows, sampled)


def _run(
    expectations: list[Any],
    table: pd.DataFrame,
    describe: Callable[[Any, pd.DataFrame], Finding],
    *,
    parameters: dict[str, Any] | None = None,
    sampled: bool = False,
) -> Outcome:
    suite, result = run_suite(
        lambda: gx.ExpectationSuite("rows", expectations, parameters), table.reset_index(drop=True)
    )
    results = [_logged(one, sampled) for one in result.results]
    findings = [describe(one, table) for one in result.results if not one.success]
    return Outcome(suite.to_json_dict(), results, findings, len(table), sampled)


def _logged(result: Any, sampled: bool) -> dict[str, Any]:
    config = result.expectation_config
    about = {"description": config.description, "severity": config.severity.value}
    return {**result.describe_dict(), **about, "sampled": sampled}


def _sample_note(outcome: Outcome, rows: int) -> str:
    return (
        f"{len(outcome.results):,} expectations were run on a sample of {outcome.rows:,} of the "
        f"{rows:,} rows, after a scan had shown that they hold for all. The others saw every row."
    )
