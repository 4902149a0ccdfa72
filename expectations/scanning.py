"""Showing that an expectation of the contract holds, without running Great Expectations.

Running it takes a quarter of a second however few the rows are. A scan only ever says that an
expectation holds: whatever it cannot vouch for is left to Great Expectations.
"""

from typing import Any

import numpy as np
import pandas as pd

from ..models.arrays import Flags
from .contract_suite import Expected

Figures = dict[str, Any]
"""The main keys of the `result` that Great Expectations would give."""


def scan(expected: Expected, table: pd.DataFrame) -> Figures | None:
    """Return the figures of an expectation that is sure to hold, and None for any other."""
    terms = expected.terms
    if expected.check == "rows":
        return {"observed_value": len(table)} if len(table) else None
    if expected.check == "sensors":
        complete = all(name in table for name in terms["column_set"])
        return {"observed_value": sorted(table.columns)} if complete else None
    column = table[terms["column"]]
    values = column.to_numpy()
    if expected.check == "order":
        return _if_few(~values, len(values), terms)
    if expected.check == "missing":
        return _if_few(pd.isna(values), len(values), terms)
    if column.dtype != np.float64:
        return None
    if expected.check == "type":
        return {"observed_value": column.dtype.name}
    if expected.check == "code":
        unexpected = np.isin(values, terms["value_set"])
    else:
        unexpected = (values < terms["min_value"]) | (values > terms["max_value"])
    return _if_few(unexpected, np.count_nonzero(~np.isnan(values)), terms)


def _if_few(unexpected: Flags, judged: int | np.integer, terms: dict[str, Any]) -> Figures | None:
    """Give the counts, if more than the share `mostly` of the `judged` values are as expected."""
    count = int(unexpected.sum())
    # At the very limit, rounding decides.
    if count and judged - count <= terms.get("mostly", 1) * judged + 1e-6:
        return None
    return {"element_count": len(unexpected), "unexpected_count": count}
