"""Checking rows against a contract, and against the user's own suite."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import great_expectations as gx
import pandas as pd
from great_expectations.exceptions import SuiteParameterError
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

from ..errors import InputError
from ..models.preparation.contract import Contract
from .contract_suite import Expected, contract_expectations, contract_table
from .findings import contract_finding, own_finding
from .habits import Habits
from .own_suite import own_table, read_suite
from .results import Finding, RefusedError
from .results import Validation as Validation
from .running import run_suite
from .sampling import is_sure_to_pass, sample_of
from .scanning import Figures, scan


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
    *,
    scan_first: bool = False,
) -> list[Outcome]:
    """Run the contract's expectations. Any that could fail sees every row, however many.

    With `scan_first`, Great Expectations is spared those that a scan shows to hold.
    """
    table = contract_table(rows, out_of_order)
    expectations = list(contract_expectations(contract, table, habits))
    if scan_first:
        return _check_after_scan(expectations, table)
    if (sample := sample_of(table)) is None:
        return [_run_contract(expectations, table)]
    sure: list[Expected] = []
    doubtful: list[Expected] = []
    for expected in expectations:
        (sure if is_sure_to_pass(expected, table, sample) else doubtful).append(expected)
    return [
        _run_contract(doubtful, _columns_for(doubtful, table)),
        _run_contract(sure, sample, sampled=True),
    ]


def _check_after_scan(expectations: list[Expected], table: pd.DataFrame) -> list[Outcome]:
    sure = []
    results = []
    doubtful = []
    for expected in expectations:
        if (figures := scan(expected, table)) is None:
            doubtful.append(expected)
        else:
            sure.append(expected.to_json())
            results.append(_scanned(expected, figures))
    meta = {"great_expectations_version": gx.__version__}
    suite = {"name": "rows", "id": None, "expectations": sure, "meta": meta, "notes": None}
    outcomes = [Outcome(suite, results, [], len(table))]
    if doubtful:
        outcomes.append(_run_contract(doubtful, _columns_for(doubtful, table)))
    return outcomes


def _scanned(expected: Expected, figures: Figures) -> dict[str, Any]:
    """Give the result of a scan the form of `_logged`."""
    found = {"success": True, "kwargs": expected.terms, "result": figures}
    about = {"description": expected.description, "severity": expected.severity}
    return {"expectation_type": expected.type, **found, **about, "sampled": False, "scanned": True}


def _columns_for(expectations: list[Expected], table: pd.DataFrame) -> pd.DataFrame:
    """Keep the columns that are needed, as Great Expectations hashes every one that it is given."""
    if any(expected.check == "sensors" for expected in expectations):
        return table
    names = [one.terms["column"] for one in expectations if "column" in one.terms]
    return table[list(dict.fromkeys(names))]


def _run_contract(
    expectations: list[Expected], table: pd.DataFrame, *, sampled: bool = False
) -> Outcome:
    built = [ExpectationConfiguration(**one.to_json()).to_domain_obj() for one in expectations]
    return _run(built, table, contract_finding, sampled=sampled)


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
