"""A contract as expectations, each with a description and a severity."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from ..models.preparation.contract import Contract, Terms
from ..settings.values import roughly
from .habits import JITTER, Habits, least_share, seconds_between
from .results import REFUSING, Check

STEP = "(seconds since the row before)"
IN_ORDER = "(came in order)"

_NUMBERS = ["float64", "float32", "int64", "int32", "bool"]


@dataclass
class Expected:
    """An expectation as plain data, which is far quicker to make than Great Expectations' own."""

    type: str
    terms: dict[str, Any]
    check: Check
    description: str
    otherwise: str
    """The start of the sentence that says that it failed."""
    severity: str = "warning"

    def to_json(self) -> dict[str, Any]:
        """Return it as it stands in a suite."""
        meta = {"check": self.check, "otherwise": self.otherwise}
        about = {"description": self.description, "severity": self.severity}
        return {"type": self.type, "kwargs": self.terms, "meta": meta, **about}


def contract_table(rows: pd.DataFrame, out_of_order: pd.Index | None) -> pd.DataFrame:
    """Add the columns on which step and order are checked. The reader has sorted the rows."""
    steps = np.append(np.nan, seconds_between(rows))[: len(rows)]
    in_order = ~(steps < 0)
    if out_of_order is not None and len(out_of_order):
        in_order &= ~rows.index.isin(out_of_order)
    return rows.assign(**{STEP: steps, IN_ORDER: in_order})


def contract_expectations(
    contract: Contract, table: pd.DataFrame, habits: Habits | None
) -> Iterator[Expected]:
    """Yield what the table must meet. Without `habits`, gaps and step are not looked at."""
    yield Expected(
        "expect_table_row_count_to_be_between",
        {"min_value": 1},
        "rows",
        "There are rows.",
        "it has no rows",
        REFUSING,
    )
    yield Expected(
        "expect_table_columns_to_match_set",
        {"column_set": contract.sensors, "exact_match": False},
        "sensors",
        "Every sensor has a column.",
        "it lacks sensors",
        REFUSING,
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


def _of_values(name: str, terms: Terms, numeric: bool) -> Iterator[Expected]:
    text = f"text stands where numbers belong, in {name!r}"
    yield Expected(
        "expect_column_values_to_be_in_type_list",
        {"column": name, "type_list": _NUMBERS},
        "type",
        f"{name!r} holds numbers.",
        text,
        REFUSING,
    )
    if not numeric:
        return
    limits = f"{terms.low:g} to {terms.high:g}"
    outside = f"{name!r} has impossible values, outside {limits}, which are masked"
    yield Expected(
        "expect_column_values_to_be_between",
        {"column": name, "min_value": terms.low, "max_value": terms.high},
        "range",
        f"{name!r} reads from {limits}.",
        outside,
    )
    if terms.codes:
        coded = f"{name!r} has impossible values, a logger's codes, which are masked"
        yield Expected(
            "expect_column_values_to_not_be_in_set",
            {"column": name, "value_set": terms.codes},
            "code",
            f"{name!r} holds no logger's code.",
            coded,
        )


def _of_gaps(name: str, least: float) -> Iterator[Expected]:
    if least:
        expected = f"{name!r} has a reading in at least {least:.1%} of the rows."
        yield Expected(
            "expect_column_values_to_not_be_null",
            {"column": name, "mostly": least},
            "missing",
            expected,
            f"{name!r} is missing",
        )


def _of_times(habits: Habits | None, steps: int) -> Iterator[Expected]:
    backwards = "The rows were out of order, and are sorted: time went backwards"
    yield Expected(
        "expect_column_values_to_be_in_set",
        {"column": IN_ORDER, "value_set": [True]},
        "order",
        "The rows come in order of time.",
        backwards,
        "info",
    )
    if habits and habits.step and (least := least_share(habits.on_step, steps)):
        usual = roughly(timedelta(seconds=habits.step))
        expected = f"At least {least:.1%} of the rows follow the one before by about {usual}."
        yield Expected(
            "expect_column_values_to_be_between",
            {
                "column": STEP,
                "min_value": (1 - JITTER) * habits.step,
                "max_value": (1 + JITTER) * habits.step,
                "mostly": least,
            },
            "step",
            expected,
            f"The step is not the usual {usual}",
        )
