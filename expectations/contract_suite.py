"""A contract as expectations, each with a description and a severity."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

import great_expectations.expectations as expect
import numpy as np
import pandas as pd

from ..models.preparation.contract import Contract, Terms
from ..settings.values import roughly
from .habits import JITTER, Habits, least_share, seconds_between
from .results import REFUSING, Check

STEP = "(seconds since the row before)"
IN_ORDER = "(came in order)"

_NUMBERS = ["float64", "float32", "int64", "int32", "bool"]


def contract_table(rows: pd.DataFrame, out_of_order: pd.Index | None) -> pd.DataFrame:
    """Add the columns on which step and order are checked. The reader has sorted the rows."""
    steps = np.append(np.nan, seconds_between(rows))[: len(rows)]
    in_order = ~(steps < 0)
    if out_of_order is not None and len(out_of_order):
        in_order &= ~rows.index.isin(out_of_order)
    return rows.assign(**{STEP: steps, IN_ORDER: in_order})


def contract_expectations(
    contract: Contract, table: pd.DataFrame, habits: Habits | None
) -> Iterator[Any]:
    """Yield what the table must meet. Without `habits`, gaps and step are not looked at."""
    yield expect.ExpectTableRowCountToBeBetween(
        min_value=1, **_about("rows", "There are rows.", "it has no rows", REFUSING)
    )
    yield expect.ExpectTableColumnsToMatchSet(
        column_set=contract.sensors,
        exact_match=False,
        **_about("sensors", "Every sensor has a column.", "it lacks sensors", REFUSING),
    )
    for name, terms in contract.terms.items():
        if name not in table:
            continue
        # A mode may be any word.
        if not terms.modes:
            yield from _of_values(name, terms, table[name].dtype.name in _NUMBERS)
        # A tag that is logged on change may rightly say nothing.
        if habits and name in habits.read and not terms.held_for:
            yield from _of_gaps(name, least_share(habits.read[name], len(table)))
    if len(table) > 1:
        yield from _of_times(habits, len(table) - 1)


def _about(
    check: Check, expected: str, otherwise: str, severity: str = "warning"
) -> dict[str, Any]:
    meta = {"check": check, "otherwise": otherwise}
    return {"description": expected, "severity": severity, "meta": meta}


def _of_values(name: str, terms: Terms, numeric: bool) -> Iterator[Any]:
    text = f"text stands where numbers belong, in {name!r}"
    yield expect.ExpectColumnValuesToBeInTypeList(
        column=name,
        type_list=_NUMBERS,
        **_about("type", f"{name!r} holds numbers.", text, REFUSING),
    )
    if not numeric:
        return
    limits = f"{terms.low:g} to {terms.high:g}"
    outside = f"{name!r} has impossible values, outside {limits}, which are masked"
    yield expect.ExpectColumnValuesToBeBetween(
        column=name,
        min_value=terms.low,
        max_value=terms.high,
        **_about("range", f"{name!r} reads from {limits}.", outside),
    )
    if terms.codes:
        coded = f"{name!r} has impossible values, a logger's codes, which are masked"
        yield expect.ExpectColumnValuesToNotBeInSet(
            column=name,
            value_set=terms.codes,
            **_about("code", f"{name!r} holds no logger's code.", coded),
        )


def _of_gaps(name: str, least: float) -> Iterator[Any]:
    if least:
        expected = f"{name!r} has a reading in at least {least:.1%} of the rows."
        yield expect.ExpectColumnValuesToNotBeNull(
            column=name, mostly=least, **_about("missing", expected, f"{name!r} is missing")
        )


def _of_times(habits: Habits | None, steps: int) -> Iterator[Any]:
    backwards = "The rows were out of order, and are sorted: time went backwards"
    yield expect.ExpectColumnValuesToBeInSet(
        column=IN_ORDER,
        value_set=[True],
        **_about("order", "The rows come in order of time.", backwards, "info"),
    )
    if habits and habits.step and (least := least_share(habits.on_step, steps)):
        usual = roughly(timedelta(seconds=habits.step))
        expected = f"At least {least:.1%} of the rows follow the one before by about {usual}."
        yield expect.ExpectColumnValuesToBeBetween(
            column=STEP,
            min_value=(1 - JITTER) * habits.step,
            max_value=(1 + JITTER) * habits.step,
            mostly=least,
            **_about("step", expected, f"The step is not the usual {usual}"),
        )
