"""The bounded stretch of rows that one step judges."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..alarms.sensor_faults import Mask, masked
from ..frames import from_nanoseconds, in_zone, nanoseconds, sensor_table, times_of
from ..model import Assessment, Model
from .watch import Watch, profile_of

LONGEST_LISTED_GAP = 100_000
"""In steps. The rest of a longer gap is skipped, where `predict` would list it as `no_data`."""
_MOST_CELLS = 2_000_000
_MOST_ROWS = 100_000
_FEWEST_ROWS = 2_000
_BLOCKS = 56
_SPARSEST = 50
_LONGEST = pd.Timedelta(days=36_500)
"""Of a stretch, as times in nanoseconds end in the year 2262."""


@dataclass(frozen=True)
class RowsNeeded:
    """Raw rows from `since` to `until`, ends included, the `before` ahead of them and one after."""

    since: pd.Timestamp
    until: pd.Timestamp
    before: int

    def among(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Pick them from rows in time order, at a cost that does not grow with the others."""
        times = times_of(rows)
        first = bisect_left(times, in_zone(self.since, times.tz))
        stop = bisect_right(times, in_zone(self.until, times.tz))
        return rows.iloc[max(first - self.before, 0) : stop + 1]


def look_ahead(champion: Model) -> pd.Timedelta:
    """How much later a reading can come and still change a row."""
    return (champion.preparation.filling.reach + 2) * champion.step


def stretch_length(champion: Model) -> pd.Timedelta:
    """The longest time that is judged at once."""
    rows = max(_BLOCKS * profile_of(champion).pace.block // champion.step, _FEWEST_ROWS)
    rows = min(rows, _MOST_ROWS, _MOST_CELLS // len(champion.sensors), _LONGEST // champion.step)
    return rows * champion.step


def rows_needed(watch: Watch, champion: Model) -> RowsNeeded:
    """The raw rows that the next step needs. More do no harm."""
    cursor = in_zone(watch.cursor, champion.trained_until.tz)
    until = cursor + stretch_length(champion) + look_ahead(champion)
    before = 0 if champion.preparation.grid.regular else champion.memory + 1
    return RowsNeeded(cursor - champion.context - champion.step, until, before)


@dataclass
class Stretch:
    found: Assessment | None
    new: slice
    """The rows of `found` that are settled and lie after the cursor."""
    reached: pd.Timestamp | None
    """Where the cursor may go once they are judged, if later rows are waiting."""
    last_reading: pd.Timestamp | None


def assess_stretch(
    watch: Watch, champion: Model, rows: pd.DataFrame, masks: Sequence[Mask] = ()
) -> Stretch:
    need = rows_needed(watch, champion)
    grid = champion.preparation.grid
    if not len(rows):
        return Stretch(None, slice(0, 0), None, None)
    table = sensor_table(champion.preparation.columns(rows), champion.sensors)
    times = times_of(table)
    if times.tz != need.since.tz:
        zoned = times.tz is not None and need.since.tz is not None
        times = times.tz_convert(need.since.tz) if zoned else _relabelled(times, need.since)
        table = table.set_axis(times)
    counts = nanoseconds(times)
    first = max(int(counts.searchsorted(need.since.value)) - need.before, 0)
    stop = int(counts.searchsorted(need.until.value, "right"))
    table = table.iloc[first:stop]
    waiting = stop < len(counts)
    read = counts[first:stop][table.notna().any(axis=1).to_numpy()]
    last = from_nanoseconds(grid.labels(read[-1:]), times)[0] if len(read) else None
    unheard = not (counts[first:stop] > watch.cursor.value).any()
    unlisted = (watch.cursor - watch.outages.heard) // champion.step >= LONGEST_LISTED_GAP
    if unheard and (not waiting or unlisted or not grid.regular):
        next_row = from_nanoseconds(grid.labels(counts[stop : stop + 1]), times)
        reached = next_row[0] - pd.Timedelta(1, "us") if waiting else None
        return Stretch(None, slice(0, 0), reached, last)
    if grid.regular:
        table = padded(table, watch.cursor, need.until if waiting else None, champion.step)
    # A verdict of drift also asks how rough the readings of the last `regroup` were.
    since = watch.cursor - champion.regroup - champion.step
    found = champion.assess(masked(table, list(masks)), explained=False, since=since)
    labels = nanoseconds(found.prepared.times)
    start = int(labels.searchsorted(watch.cursor.value, "right"))
    settled = found.prepared.settled
    if waiting:
        horizon = need.until - look_ahead(champion) if grid.regular else need.until
        settled = int(labels.searchsorted(horizon.value, "right"))
    reached = found.prepared.times[settled - 1] if waiting else None
    return Stretch(found, slice(start, max(start, settled)), reached, last)


def _relabelled(times: pd.DatetimeIndex, like: pd.Timestamp) -> pd.DatetimeIndex:
    """The same clock times in the zone of `like`, where only one of the two has a zone."""
    return times.tz_localize(
        like.tz, ambiguous=np.ones(len(times), bool), nonexistent="shift_forward"
    )


def padded(
    table: pd.DataFrame, cursor: pd.Timestamp, until: pd.Timestamp | None, step: pd.Timedelta
) -> pd.DataFrame:
    """Add blank rows that make the grid span the stretch, and keep a gap from being refused."""
    counts = nanoseconds(times_of(table))
    first = min([cursor.value, *counts[:1]])
    last = counts[-1] if until is None else until.value
    marks = np.array([first, last])
    if len(counts) * _SPARSEST * step.value < last - first:
        marks = np.append(np.arange(first, last, _SPARSEST * step.value), last)
    if np.isin(marks, counts[[0, -1]] if len(counts) else []).all():
        return table
    blank = from_nanoseconds(marks, times_of(table))
    return table.reindex(times_of(table).union(blank))
