"""Rows whose times cannot be taken as written: those in the future, and a repeated hour's."""

from datetime import UTC, datetime, tzinfo

import numpy as np
import pandas as pd

from ...models.arrays import Flags
from ...models.frames import nanoseconds, times_of
from ...settings.reading import parse_zone
from ..asset import Asset
from .comparing import differs, without_repeats

_CLOCK_ERROR = pd.Timedelta(hours=2)
"""Enough for a clock that drifts, or misses a change to winter time."""
_EARLIEST_ZONE = pd.Timedelta(hours=14)
_LONGEST_PAUSE_AHEAD = pd.Timedelta(days=2)


def now_in(zone: tzinfo | None) -> datetime:
    """Return the present time in a zone or, for times without one, by this computer's clock."""
    return datetime.now(UTC).astimezone(zone) if zone else datetime.now()


def first_in_future(
    times: pd.DatetimeIndex, last: pd.Timestamp, delays: list[float], step: pd.Timedelta
) -> int:
    """Find the place from which sorted times jump into the future, or else return their number.

    Such rows would carry the cursor past those yet to come. `last` is the latest stored time, and
    `delays` show how far ahead the logger's clock usually is. A feed that only runs on beyond the
    present has a clock of its own, and is believed.
    """
    slack = max(_CLOCK_ERROR, 2 * step).value
    youngest = min(delays, default=np.inf)
    present = pd.Timestamp(now_in(last.tz)) + pd.Timedelta(seconds=max(-youngest, 0))
    if last.tz is None and youngest > _CLOCK_ERROR.total_seconds():
        # No row has come fresh enough to show the logger's zone, so it may be any.
        present = pd.Timestamp(now_in(UTC)).tz_localize(None) + _EARLIEST_ZONE
    counts = nanoseconds(times)
    before = np.maximum(np.append(last.value, counts)[:-1], last.value)
    pause = np.where(before > present.value + slack, max(_LONGEST_PAUSE_AHEAD.value, slack), slack)
    jumps = np.flatnonzero((counts > present.value + slack) & (counts - before > pause))
    return int(jumps[0]) if len(jumps) else len(times)


def without_known_future(asset: Asset, rows: pd.DataFrame) -> pd.DataFrame:
    """Leave out rows once set aside as in the future, even when the clock has reached them."""
    known = asset.workspace.table(asset.name, "future").at(times_of(rows))
    return without_repeats(rows, known) if len(known) else rows


def in_their_pass(
    asset: Asset, rows: pd.DataFrame, beside: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Move rows to the second pass of an hour that the clock repeats, if the first is taken.

    A file that holds only that hour cannot show the reader which pass it is. A pass is taken by
    other values in the history, or in the rows `beside` these that are about to join it.
    """
    zone = asset.champion().reading.get("dialect", {}).get("local_zone")
    times = times_of(rows)
    if zone is None or times.tz is None or not len(rows):
        return rows
    clock = times.tz_convert(parse_zone(zone)).tz_localize(None)
    passes = [
        clock.tz_localize(parse_zone(zone), ambiguous=np.full(len(clock), summer))
        for summer in (True, False)
    ]
    # Which of the two is called summer time differs between zones.
    second = passes[0].where(passes[0] > passes[1], passes[1]).tz_convert(times.tz)
    doubtful = np.flatnonzero((second > times) & ~second.isin(times))
    if not len(doubtful):
        return rows

    def is_taken(at: pd.DatetimeIndex) -> Flags:
        placed = rows.iloc[doubtful].set_axis(at[doubtful])
        known = asset.history.at(times_of(placed))
        if beside is not None:
            known = beside.reindex(placed.index).combine_first(known)
        return differs(placed, known).any(axis=1).to_numpy()

    moved = np.zeros(len(rows), bool)
    moved[doubtful] = is_taken(times) & ~is_taken(second)
    return rows.set_axis(times.where(~moved, second)).sort_index()
