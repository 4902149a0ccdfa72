"""What became of an asset's readings, and how much of its time was watched."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..alarms.episodes import Alarm
from ..alarms.kinds import FROZEN
from ..alarms.sensor_faults import Mask, masked, masks
from ..arrays import Flags, Ints
from ..frames import nanoseconds, sensor_table, times_of
from ..model import Model
from .late import joined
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
    rows = model.preparation.columns(rows)
    return sensor_table(rows if list(rows) == names else rows.reindex(columns=names), names)


class States(NamedTuple):
    """Each step's state by its latest judgement, and whether that was `late`, in order of time."""

    ends: Ints
    state: NDArray[np.object_]
    late: Flags

    def of_each(self, counts: Ints) -> tuple[NDArray[np.object_], Flags]:
        """The same for the step that each raw row falls in. A step is named by its end."""
        places = self.ends.searchsorted(counts)
        return np.append(self.state, "no_data")[places], np.append(self.late, False)[places]


def latest_states(first: pd.DataFrame, late: pd.DataFrame) -> States:
    """Put first and late scores together. Where there are both, the late one counts."""
    parts = [scores for scores in (late, first) if len(scores)]
    ends = np.concatenate([np.empty(0, np.int64), *(nanoseconds(times_of(p)) for p in parts)])
    state = np.concatenate([np.empty(0, object), *(p["state"].to_numpy(object) for p in parts)])
    ends, places = np.unique(ends, return_index=True)
    return States(ends, state[places], places < len(late))


def tally(
    rows: pd.DataFrame, states: States, began: int, model: Model, alarms: Iterable[Alarm]
) -> pd.DataFrame:
    """Count the readings of judged rows by hour and fate. Each is counted once.

    Those up to the time that monitoring `began` are only history to train on.
    """
    table = readings_in(rows, model)
    counts = nanoseconds(times_of(table))
    terms = model.preparation.contract.terms
    values = table.to_numpy()
    wrong = np.column_stack(
        [terms[n].impossible(values[:, i]) for i, n in enumerate(table.columns)]
    )
    given = ~np.isnan(values)
    trusted = ~np.isnan(masked(table, _distrusted(alarms)).to_numpy())
    state, late = states.of_each(counts)
    used = (trusted & ~wrong).sum(axis=1)
    columns = {fate: np.zeros(len(table), np.int64) for fate in FATES}
    for name, fate in _FATE_OF_STATE.items():
        columns[fate] += used * (state == name)
    columns["scored_late"] = columns["scored"] * late
    columns["scored"] *= ~late
    columns["impossible"] = (given & wrong).sum(axis=1)
    columns["distrusted"] = (given & ~wrong & ~trusted).sum(axis=1)
    found = np.column_stack(list(columns.values()))
    found[counts <= began] = 0
    found[:, FATES.index("earlier")] = np.where(counts <= began, given.sum(axis=1), 0)
    hours, firsts = np.unique(counts - counts % HOUR, return_index=True)
    return pd.DataFrame(np.add.reduceat(found, firsts), hours.view("M8[ns]"), list(FATES))


def _distrusted(alarms: Iterable[Alarm]) -> list[Mask]:
    book = {alarm.key: alarm for alarm in alarms}
    frozen = [alarm for alarm in book.values() if alarm.kind == FROZEN]
    return masks(book) + [Mask(a.sensor or "", a.raised_at.value, a.end.value) for a in frozen]


class RecentRows:
    """The latest rows with a reading that the cursor has passed, and whether each was watched."""

    def __init__(self, rows: pd.DataFrame, states: States, model: Model) -> None:
        table = readings_in(rows, model)
        self.model = model
        self.counts: Ints = nanoseconds(times_of(table))[~np.isnan(table.to_numpy()).all(axis=1)]
        state, _ = states.of_each(self.counts)
        self.watched: Flags = np.isin(state, _WATCHED)
        self.off: Flags = state == "off"

    def watched_spans(self) -> list[list[int]]:
        """The periods in which rows came and were judged, or showed the machine off."""
        grid = self.model.preparation.grid
        ends = np.unique(grid.labels(self.counts[self.watched]))
        # Without a grid, the step is only the usual spacing, which half of all rows exceed.
        reach = self.model.step.value * (1 if grid.regular else 2)
        spans = joined(np.column_stack([ends - reach, ends]), 0).tolist() if len(ends) else []
        return list(spans)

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
