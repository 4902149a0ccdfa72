"""Looks at the places where a clock starts again though the date stays the same."""

import numpy as np
import pandas as pd

from ....errors import InputError
from ..account import Account
from ..cells import Cells, Integers
from .stamps import DAY, HOUR, NEVER


def check_half_days(wall: Integers, series: Integers | None, cells: Cells) -> None:
    """Refuse a 12-hour clock with no AM or PM, on which 1 o'clock follows 12 within a day."""
    if not np.isin(wall[:1000][wall[:1000] != NEVER] % DAY // HOUR, range(1, 13)).all():
        return
    rows, of_series = _in_series(wall, series)
    days, hours = np.divmod(wall[rows] // HOUR, 24)
    turns = (np.diff(days) == 0) & (np.diff(hours) <= -6) & (np.diff(of_series) == 0)
    if turns.any() and np.isin(hours, range(1, 13)).all():
        raise InputError(
            f"The clock starts again within a day on {cells.where(rows[turns.argmax() + 1])}, and "
            "never passes 12, so AM and PM seem to be missing. Export with a 24-hour clock, or "
            "name their column too in --time-column. If the hours are right, set --time-format."
        )


def settle_midnights(
    wall: Integers, series: Integers | None, cells: Cells, account: Account
) -> Integers:
    """Move a 00:00 that closes its date to the next, and tell of a date that changes too late."""
    moves = np.abs(np.diff(wall))
    if not ((moves >= DAY // 2) & (moves < DAY)).any():
        return wall
    rows, of_series = _in_series(wall, series)
    times = wall[rows]
    if not (np.diff(times) < 0).any():
        return wall
    steps = np.diff(times, prepend=times[0])
    goes_on = np.append(False, (np.diff(times // DAY) == 0) & (np.diff(of_series) == 0))
    # Overlapping exports go back as far, but to times that they have had.
    fresh = ~pd.MultiIndex.from_arrays([of_series, times]).duplicated()
    turns = goes_on & fresh & (steps < 0) & (steps + DAY == np.roll(steps, 1))
    if not turns.any() or (steps < 0).sum() > turns.sum() + (np.diff(of_series) != 0).sum():
        return wall
    where = cells.where(rows[turns.argmax()])
    if (times[turns] % DAY).any() or np.roll(goes_on, -1)[turns].any():
        account.tell(
            f"The clock starts again on {where} but the date does not, so some rows may be a day "
            "off. If the two are of different zones, name a matching pair in --time-column."
        )
        return wall
    account.guess(f"A 00:00 at the end of a date is read as 24:00, first on {where}.")
    wall = wall.copy()
    wall[rows[turns]] += DAY
    return wall


def _in_series(wall: Integers, series: Integers | None) -> tuple[Integers, Integers]:
    """List the rows that have a time, by series and as the time mostly runs, with their series."""
    series = np.zeros_like(wall) if series is None else series
    rows = np.flatnonzero(wall != NEVER)
    rows = rows[np.argsort(series[rows], kind="stable")]
    steps = np.diff(wall[rows])
    rows = rows[::-1] if (steps < 0).sum() > (steps > 0).sum() else rows
    return rows, series[rows]
