"""Keeping the validation of a huge batch quick, without changing a verdict."""

import pandas as pd

from ..models.arrays import evenly
from .contract_suite import Expected
from .scanning import scan

MOST_CELLS = 2_000_000
"""Great Expectations would take a quarter minute for a million rows of 50 sensors."""
_FEWEST_ROWS = 1_000


def sample_of(table: pd.DataFrame) -> pd.DataFrame | None:
    """Return evenly spaced rows of a table that is too large to check whole."""
    most = max(MOST_CELLS // table.shape[1], _FEWEST_ROWS)
    return table.iloc[evenly(len(table), most)] if len(table) > most else None


def is_sure_to_pass(expected: Expected, table: pd.DataFrame, sample: pd.DataFrame) -> bool:
    """Say whether an expectation of the contract holds for the table and for its sample alike."""
    if expected.check in ("rows", "order", "step"):
        return False
    return all(scan(expected, rows) is not None for rows in (table, sample))
