"""Taking new rows into an asset's history, and keeping track of how promptly they come."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta, tzinfo
from statistics import median_high

import numpy as np
import pandas as pd

from ...errors import counted, listing
from ...infra.store import assets, feeds
from ...models.frames import nanoseconds, times_of
from ...models.lifecycle.late import joined
from ..asset import Asset
from .clock_faults import first_in_future, now_in
from .comparing import changes_by

_DELAYS_KEPT = 5
_SLACK = 0.2


@dataclass
class Arrival:
    """How many rows of a batch were new, and how many brought readings for a time now past."""

    new: int = 0
    late: int = 0
    notices: list[str] = field(default_factory=list)


def take_in(asset: Asset, rows: pd.DataFrame, cursor: pd.Timestamp) -> Arrival:
    """Store what is new in the rows. Those at or before the `cursor` are noted as late.

    The history is written last, since a repeated run would find nothing new after that.
    """
    rows = _without_rows_to_come(asset.in_its_zone(rows), asset.champion().model.sensors)
    rows, future = _apart_from_future(asset, rows, cursor)
    changes = changes_by(asset, rows)
    times = times_of(changes.rows)
    late = times[times <= cursor]
    _note(asset, late, changes.readings, bool(len(future)))
    asset.workspace.table(asset.name, "future").add(future, overwrite=True)
    asset.workspace.table(asset.name, "superseded").add(changes.superseded)
    new = asset.history.add(changes.rows, overwrite=True)
    fresh = new[new > cursor]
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
            late_rows=record.late_rows + len(late),
        )
    return Arrival(len(fresh), len(late), _notices(future, changes.superseded))


def note_late_training_rows(asset: Asset, rows: pd.DataFrame, cursor: pd.Timestamp) -> None:
    """Have the next run judge the readings that a training file adds behind the `cursor`."""
    added = changes_by(asset, rows.loc[:cursor], correct=False)
    _note(asset, times_of(added.rows), added.readings, any_future=False)


def _apart_from_future(
    asset: Asset, rows: pd.DataFrame, cursor: pd.Timestamp
) -> tuple[pd.DataFrame, pd.DataFrame]:
    record = asset.record()
    span = asset.history.span()
    last = max(cursor, span[1]) if span else cursor
    delays = record.delays if record else []
    cut = first_in_future(times_of(rows), last, delays, asset.champion().model.step)
    return rows.iloc[:cut], rows.iloc[cut:]


def _note(asset: Asset, late: pd.DatetimeIndex, readings: int, any_future: bool) -> None:
    """Store the work that the rows bring, before they are stored themselves."""
    step = asset.champion().model.step
    with asset.store.writing() as transaction, feeds.changing(transaction, asset.name) as feed:
        if len(late):
            counts = nanoseconds(late)
            spans = np.vstack([*feed.late, np.column_stack([counts, counts])])
            feed.late = joined(spans, step.value).tolist()
        if readings or any_future:
            feed.running_ahead = not readings
            feed.counts["waiting"] = feed.counts.get("waiting", 0) + readings


def _notices(future: pd.DataFrame, superseded: pd.DataFrame) -> list[str]:
    notices = []
    if len(future):
        rows = counted(len(future), "row")
        notices.append(f"Set aside {rows} for good, dated in the future from {future.index[0]} on.")
    if len(superseded):
        counts = superseded.count()
        notices.append(
            f"Other values came for {counted(int(counts.sum()), 'stored reading')} of "
            f"{listing(counts.index[counts > 0], most=6)}, from {superseded.index[0]} on. They are "
            "taken as corrections. If they are none, check the logger's clock and whose file it is."
        )
    return notices


def _without_rows_to_come(rows: pd.DataFrame, sensors: list[str]) -> pd.DataFrame:
    """Drop the blank rows with which a daily export runs on to midnight.

    A later one fills them in.
    """
    if rows.empty or rows.index[-1] <= now_in(times_of(rows).tz):
        return rows
    read = np.flatnonzero(rows.filter(sensors).notna().any(axis=1))
    return rows.iloc[: read[-1] + 1 if len(read) else 0]


def delay_of(time: pd.Timestamp) -> float:
    """Return how many seconds old a row with this time is now."""
    return (now_in(time.tz) - time).total_seconds()


def overdue_until(delays: list[float], zone: tzinfo | None) -> datetime | None:
    """Return the time, by the data's own clock, up to which rows should have come by now.

    Rows are usually some time old when they come: exports are made daily, a logger keeps another
    zone's time, or the file is history. Only a wait well beyond that is silence.
    """
    if not delays:
        return None
    usual = median_high(delays)
    return now_in(zone) - timedelta(seconds=usual + _SLACK * abs(usual))
