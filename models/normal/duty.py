"""The duty of a machine that works in cycles: its load share, and its starts an hour."""

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..detectors.rows import Rows
from ..expressions import Expression


def duty_table(rows: Rows, cycle: str | None) -> Floats:
    """For each row, whether the machine works and whether it has just started. NaN if unknown."""
    if cycle is None:
        return np.full((len(rows), 2), np.nan)
    names = list(rows.names)
    columns = dict(zip(names, rows.values.T, strict=True))
    working = np.abs(np.sign(Expression(cycle, names)(columns)))
    started = np.diff(working, prepend=np.nan) > 0
    return np.column_stack([working, started])


def usual_duty(rows: Rows, cycle: str | None, step: pd.Timedelta) -> Floats | None:
    """The load share and the starts an hour over all the rows. None if there is no `cycle`."""
    table = duty_table(rows, cycle)
    known = table[~np.isnan(table[:, 0])]
    return duty_from_means(known.mean(axis=0), step) if len(known) else None


def duty_from_means(means: Floats, step: pd.Timedelta) -> Floats:
    """Turn the column means of a `duty_table` into the load share and the starts an hour."""
    load_share, starts_a_row = means
    return np.array([load_share, starts_a_row * (pd.Timedelta(hours=1) / step)])
