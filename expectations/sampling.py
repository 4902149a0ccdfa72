"""Keeping the validation of a huge batch quick, without changing a verdict."""

from typing import Any

import pandas as pd

from ..models.arrays import evenly
from ..models.preparation.contract import Contract

MOST_CELLS = 2_000_000
"""Great Expectations would take a quarter minute for a million rows of 50 sensors."""
_FEWEST_ROWS = 1_000


def sample_of(table: pd.DataFrame) -> pd.DataFrame | None:
    """Return evenly spaced rows of a table that is too large to check whole."""
    most = max(MOST_CELLS // table.shape[1], _FEWEST_ROWS)
    return table.iloc[evenly(len(table), most)] if len(table) > most else None


def is_sure_to_pass(
    expectation: Any, table: pd.DataFrame, sample: pd.DataFrame, contract: Contract
) -> bool:
    """Say whether an expectation of the contract holds for the table and for its sample alike."""
    check = expectation.meta["check"]
    if check not in ("type", "range", "code", "missing"):
        return check == "sensors" and all(name in table for name in contract.sensors)
    name = expectation.column
    if check == "missing":
        return all(rows[name].count() > expectation.mostly * len(rows) for rows in (table, sample))
    if table[name].dtype != "float64":
        return False
    return check == "type" or not contract.terms[name].impossible(table[name].to_numpy()).any()
