"""Checking a batch of rows against a contract."""

import logging
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import great_expectations as gx
import great_expectations.expectations as expect
import numpy as np
import pandas as pd
from great_expectations.data_context.types.base import ProgressBarsConfig

from ..errors import InputError, listing
from ..models.preparation.contract import Contract, Terms

_NUMBERS = ["float64", "float32", "int64", "int32", "bool"]

logging.getLogger("great_expectations").setLevel(logging.ERROR)


@dataclass
class Validation:
    """An accepted batch. A value outside the contract is masked later; it refuses nothing."""

    checks: int
    impossible: list[str]
    """The sensors that hold impossible values."""
    suite: dict[str, Any]
    result: dict[str, Any]


def run_suite(build: Callable[[], gx.ExpectationSuite], rows: pd.DataFrame) -> tuple[Any, Any]:
    """The suite, which can be built only once there is a context, and its result on the rows."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # One context a call: threads that share one get each other's verdicts.
        context = gx.get_context(mode="ephemeral")
        context.variables.progress_bars = ProgressBarsConfig(globally=False)
        suite = build()
        source = context.data_sources.add_pandas("export").add_dataframe_asset("rows")
        batch = source.add_batch_definition_whole_dataframe("batch")
        return suite, batch.get_batch({"dataframe": rows}).validate(suite)


def validate(rows: pd.DataFrame, contract: Contract, asset: str) -> Validation:
    """Raise `InputError` if the structure is broken: no rows, a missing sensor, or text."""
    suite, result = run_suite(
        lambda: _suite(contract, asset, list(rows.columns)), _telling_rows(rows, contract)
    )
    failed = [one.expectation_config for one in result.results if not one.success]
    broken = [config for config in failed if config and config.meta["breaks"]]
    if broken:
        raise InputError(
            f"The data for {asset} breaks its contract: {_cause(broken, rows, contract)}"
        )
    impossible = sorted({config.kwargs["column"] for config in failed if config})
    return Validation(len(result.results), impossible, suite.to_json_dict(), result.describe_dict())


def _suite(contract: Contract, asset: str, present: list[str]) -> gx.ExpectationSuite:
    checks: list[Any] = [
        expect.ExpectTableRowCountToBeBetween(min_value=1, meta={"breaks": "rows"}),
        expect.ExpectTableColumnsToMatchSet(
            column_set=contract.sensors, exact_match=False, meta={"breaks": "sensors"}
        ),
    ]
    for name, terms in contract.terms.items():
        # A mode may be any word.
        if name in present and not terms.modes:
            checks += _sensor_checks(name, terms)
    return gx.ExpectationSuite(name=asset, expectations=checks)


def _sensor_checks(name: str, terms: Terms) -> list[Any]:
    notice = {"breaks": None}
    checks: list[Any] = [
        expect.ExpectColumnValuesToBeInTypeList(
            column=name, type_list=_NUMBERS, meta={"breaks": "type"}
        ),
        expect.ExpectColumnValuesToBeBetween(
            column=name, min_value=terms.low, max_value=terms.high, meta=notice
        ),
    ]
    if terms.codes:
        checks.append(
            expect.ExpectColumnValuesToNotBeInSet(column=name, value_set=terms.codes, meta=notice)
        )
    return checks


def _telling_rows(rows: pd.DataFrame, contract: Contract) -> pd.DataFrame:
    """The few rows that decide every check: each sensor's extremes, and its first logger code.

    The verdicts are those on the whole batch, where a million rows would take a quarter minute.
    """
    places = set(range(min(len(rows), 1)))
    for name, terms in contract.terms.items():
        if name in rows and rows[name].dtype.kind == "f" and rows[name].count():
            values = rows[name].to_numpy()
            coded = np.isin(values, terms.codes).argmax()
            places |= {int(np.nanargmin(values)), int(np.nanargmax(values)), int(coded)}
        elif name in rows and rows[name].dtype.kind == "i" and len(rows):
            return rows.reset_index(drop=True)
    return rows.iloc[sorted(places)].reset_index(drop=True)


def _cause(broken: list[Any], rows: pd.DataFrame, contract: Contract) -> str:
    kinds = {config.meta["breaks"] for config in broken}
    if "rows" in kinds:
        return "it has no rows."
    if "sensors" in kinds:
        missing = [name for name in contract.sensors if name not in rows]
        others = [name for name in rows if name not in contract.terms]
        beside = f" Its other columns are {listing(others)}." if others else ""
        return f"it lacks {listing(missing)}.{beside} Export them too, or train without them."
    return f"text stands where numbers belong, in {listing(c.kwargs['column'] for c in broken)}."
