"""Taking new rows into an asset's history, and keeping track of how promptly they come."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from statistics import median_high

import numpy as np
import pandas as pd

from ...infra.store import assets
from ...models.frames import nanoseconds, times_of
from ..asset import Asset

_DELAYS_KEPT = 5
_SLACK = 0.2
_CLOCK_ERROR = pd.Timedelta(days=2)


@dataclass
class Arrival:
    """How many rows of a batch were new, and how many came too late to be scored."""

    new: int = 0
    late: int = 0
    notices: list[str] = field(default_factory=list)


def take_in(asset: Asset, rows: pd.DataFrame, cursor: pd.Timestamp) -> Arrival:
    """Store the rows. Those at or before the `cursor` are late: kept for training, not scored."""
    rows, notices = _without_future(asset.in_its_zone(rows), cursor)
    new = asset.history.add(_without_rows_to_come(rows, asset.champion().model.sensors))
    fresh = new[new > cursor]
    late = len(new) - len(fresh)
    with asset.store.writing() as transaction:
        record = assets.get(transaction, asset.name)
        assert record is not None
        delays = [*record.delays, delay_of(fresh[0])] if len(fresh) else record.delays
        span = asset.history.span()
        assets.update(
            transaction,
            asset.name,
            last_data=span and span[1],
            delays=delays[-_DELAYS_KEPT:],
            late_rows=record.late_rows + late,
        )
    return Arrival(len(fresh), late, notices)


def _without_future(rows: pd.DataFrame, cursor: pd.Timestamp) -> tuple[pd.DataFrame, list[str]]:
    """Set aside rows stamped in the future.

    They would carry the cursor past all the rows yet to come.
    """
    counts = nanoseconds(times_of(rows))
    ahead = counts > (pd.Timestamp(_now(cursor.tz)) + _CLOCK_ERROR).value
    before = np.maximum(np.append(cursor.value, counts[:-1]), cursor.value)
    if not len(jumps := np.flatnonzero(ahead & (counts - before > _CLOCK_ERROR.value))):
        return rows, []
    strays = rows.index[jumps[0] :]
    notice = f"Set aside {len(strays):,} of the rows, stamped in the future from {strays[0]} on."
    return rows.iloc[: jumps[0]], [notice]


def _without_rows_to_come(rows: pd.DataFrame, sensors: list[str]) -> pd.DataFrame:
    """Drop the blank rows with which a daily export runs on to midnight.

    A later one fills them in.
    """
    if rows.empty or rows.index[-1] <= _now(times_of(rows).tz):
        return rows
    read = np.flatnonzero(rows.filter(sensors).notna().any(axis=1))
    return rows.iloc[: read[-1] + 1 if len(read) else 0]


def delay_of(time: pd.Timestamp) -> float:
    """Return how many seconds old a row with this time is now."""
    return (_now(time.tz) - time).total_seconds()


def overdue_until(delays: list[float], zone: tzinfo | None) -> datetime | None:
    """Return the time, by the data's own clock, up to which rows should have come by now.

    Rows are usually some time old when they come: exports are made daily, a logger keeps another
    zone's time, or the file is history. Only a wait well beyond that is silence.
    """
    if not delays:
        return None
    usual = median_high(delays)
    return _now(zone) - timedelta(seconds=usual + _SLACK * abs(usual))


def _now(zone: tzinfo | None) -> datetime:
    return datetime.now(UTC).astimezone(zone) if zone else datetime.now()
