"""What became of an asset's readings, and how much of its time was watched."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ..alarms.episodes import Alarm
from ..alarms.kinds import FROZEN
from ..alarms.sensor_faults import Mask, masked, masks
from ..arrays import Flags, Ints
from ..frames import nanoseconds, sensor_table, times_of
from ..model import Model
from .watch import profile_of

HOUR = pd.Timedelta(hours=1).value
FATES = (
    *("earlier", "scored", "scored_late"),
    *("machine_off", "warming_up", "impossible", "distrusted", "unusable"),
)
"""What can become of a stored reading that the cursor has passed. They are a tally's columns."""

_FATE_OF_STATE = {"ok": "scored", "alarm": "scored", "off": "machine_off"}
_FATE_OF_STATE |= {"warming_up": "warming_up", "no_data": "unusable"}
_WATCHED = ("ok", "alarm", "off")
_SLOWER = 1.9
"""Twice the usual time from row to row, less jitter."""
_SLOW_GAPS = 4
"""So many long gaps in a row are a new pace, and no longer a few lost rows."""
_HABIT = 0.9


def readings_in(rows: pd.DataFrame, model: Model) -> pd.DataFrame:
    """The columns that the model reads from the feed, as numbers."""
    names = [name for name in model.sensors if name not in model.preparation.signals]
    return sensor_table(model.preparation.columns(rows).reindex(columns=names), names)


def latest_states(first: pd.DataFrame, late: pd.DataFrame) -> pd.DataFrame:
    """Each row's `state` by its latest judgement, and whether that was `late`."""
    parts = [
        scores[["state"]].assign(late=scores is late) for scores in (first, late) if len(scores)
    ]
    if not parts:
        return pd.DataFrame({"state": [], "late": []}, pd.DatetimeIndex([]), dtype=object)
    both = pd.concat(parts)
    return both[~both.index.duplicated(keep="last")].sort_index()


def _of_each(rows: pd.DataFrame, states: pd.DataFrame) -> pd.DataFrame:
    """The state of the step that each raw row falls in. A step is named by its end."""
    places = nanoseconds(times_of(states)).searchsorted(nanoseconds(times_of(rows)))
    found = states.reset_index(drop=True).reindex(places)
    return found.fillna({"state": "no_data", "late": False}).astype({"late": bool})


def tally(
    rows: pd.DataFrame, states: pd.DataFrame, began: int, model: Model, alarms: Iterable[Alarm]
) -> pd.DataFrame:
    """Count the readings of judged rows by hour and fate. Each is counted once.

    Those up to the time that monitoring `began` are only history to train on.
    """
    table = readings_in(rows, model)
    counts = nanoseconds(times_of(table))
    terms = model.preparation.contract.terms
    wrong = np.column_stack([terms[n].impossible(table[n].to_numpy()) for n in table.columns])
    given = table.notna().to_numpy()
    trusted = masked(table, _distrusted(alarms)).notna().to_numpy()
    own = _of_each(table, states)
    fates = own["state"].map(_FATE_OF_STATE).to_numpy(object, copy=True)
    fates[(fates == "scored") & own["late"].to_numpy()] = "scored_late"
    used = (trusted & ~wrong).sum(axis=1)
    columns = {fate: np.where(fates == fate, used, 0) for fate in FATES}
    columns["impossible"] = (given & wrong).sum(axis=1)
    columns["distrusted"] = (given & ~wrong & ~trusted).sum(axis=1)
    found = pd.DataFrame(columns, pd.DatetimeIndex((counts - counts % HOUR).view("M8[ns]")))
    found.loc[counts <= began] = 0
    found["earlier"] = np.where(counts <= began, given.sum(axis=1), 0)
    return found.groupby(level=0).sum()


def _distrusted(alarms: Iterable[Alarm]) -> list[Mask]:
    book = {alarm.key: alarm for alarm in alarms}
    frozen = [alarm for alarm in book.values() if alarm.kind == FROZEN]
    return masks(book) + [Mask(a.sensor or "", a.raised_at.value, a.end.value) for a in frozen]


class RecentRows:
    """The latest rows with a reading that the cursor has passed, and whether each was watched."""

    def __init__(self, rows: pd.DataFrame, states: pd.DataFrame, model: Model) -> None:
        table = readings_in(rows, model).dropna(how="all")
        self.model = model
        self.counts: Ints = nanoseconds(times_of(table))
        state = _of_each(table, states)["state"]
        self.watched: Flags = state.isin(_WATCHED).to_numpy()
        self.off: Flags = state.eq("off").to_numpy()

    def watched_share(self, since: int, until: int) -> float | None:
        """The share of a period in which rows came and were judged, or showed the machine off."""
        if until <= since:
            return None
        grid = self.model.preparation.grid
        ends = np.unique(grid.labels(self.counts[self.watched]))
        # Without a grid, the step is only the usual spacing, which half of all rows exceed.
        reach = self.model.step.value * (1 if grid.regular else 2)
        starts = np.maximum(ends - reach, np.append(since, ends[:-1]))
        covered = ends.clip(since, until) - starts.clip(since, until)
        return round(float(covered.sum() / (until - since)), 3)

    def unjudged_since(self) -> int | None:
        """The time from which rows have kept coming, for too long, without any being judged."""
        first = np.flatnonzero(np.append(True, self.watched))[-1]
        unjudged = self.counts[first:]
        if len(unjudged) and unjudged[-1] - unjudged[0] > longest_start(self.model).value:
            return int(unjudged[0])
        return None

    def slower_step(self, usual: pd.Timedelta) -> pd.Timedelta | None:
        """The time from row to row, if all of the latest have come far more slowly than `usual`."""
        gaps = np.diff(self.counts)[-_SLOW_GAPS:]
        # Many loggers slow down while their machine stands.
        resting = self.off[-_SLOW_GAPS:].any()
        if resting or len(gaps) < _SLOW_GAPS or gaps.min() < _SLOWER * usual.value:
            return None
        return pd.Timedelta(int(np.median(gaps)))


def longest_start(model: Model) -> pd.Timedelta:
    """How long rows may rightly go unjudged, as they do after a stop or a gap."""
    patience = profile_of(model).patience.feed
    return patience + model.preparation.warm_up + model.core.memory * model.step


def usual_gap(trained_on: pd.DataFrame, model: Model) -> pd.Timedelta:
    """The time from row to row that the feed seldom exceeded in training."""
    gaps = np.diff(nanoseconds(times_of(readings_in(trained_on, model).dropna(how="all"))))
    return max(model.step, pd.Timedelta(int(np.quantile(gaps, _HABIT)) if len(gaps) else 0))
