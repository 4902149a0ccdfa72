"""A bounded sample of an asset's stored rows, judged again by one model."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ..arrays import Flags
from ..features.cycles import CycleEvidence, Cycles
from ..frames import nanoseconds, times_of
from ..model import Assessment, Model

Read = Callable[[pd.Timestamp, pd.Timestamp, int], pd.DataFrame]
"""Gives the raw rows between two times, ends included, and so many more rows ahead of them."""

WINDOWS = (12, 48)
"""The rows over which a small shift is averaged, or a sensor's movement is measured."""

_ROWS = 500
_CYCLES = 60
_MOST_CELLS_OF_CYCLES = 300_000
_PLACES = (1.0, 0.0, 0.62, 0.24, 0.85, 0.47)
"""Where in the training period to look. Unevenly, so as not to keep time with the day or week."""


def reader_of(rows: pd.DataFrame) -> Read:
    counts = nanoseconds(times_of(rows))

    def read(since: pd.Timestamp, until: pd.Timestamp, before: int) -> pd.DataFrame:
        first = max(int(counts.searchsorted(since.value)) - before, 0)
        return rows.iloc[first : counts.searchsorted(until.value, "right")]

    return read


@dataclass
class Excerpt:
    """Consecutive rows. Those before `since` are only context."""

    model: Model
    found: Assessment
    since: pd.Timestamp
    learnt: bool
    """Whether they are from the training period, and so show what is usual."""

    def own(self, times: pd.Index) -> Flags:
        return nanoseconds(pd.DatetimeIndex(times)) >= self.since.value

    @cached_property
    def cycles(self) -> CycleEvidence:
        assert isinstance(self.model.detector, Cycles)
        return self.model.detector.describe(self.found.prepared.rows())


class Archive:
    """Cuts excerpts out of the stored rows. What it reads depends on the model and times alone."""

    def __init__(self, model: Model, read: Read) -> None:
        self.model = model
        self.read = read
        rows = _ROWS
        self._places = list(_PLACES)
        if isinstance(model.detector, Cycles):
            wanted = _CYCLES * int(model.detector.rhythm_.usual[-1])
            rows = max(min(wanted, _MOST_CELLS_OF_CYCLES // len(model.sensors)), rows)
            del self._places[2:]
        self.length = rows * model.step

    @cached_property
    def usual(self) -> list[Excerpt]:
        """The training period, or parts from all over a long one."""
        first = self.model.trained_from
        last = self.model.trained_until
        spans = [(first, last)]
        if last - first > len(self._places) * self.length:
            steps = (last - first - self.length) // self.model.step
            starts = [first + int(place * steps) * self.model.step for place in self._places]
            spans = [(start, start + self.length) for start in starts]
        return self.excerpts(spans, learnt=True)

    def excerpts(
        self, spans: Iterable[tuple[pd.Timestamp, pd.Timestamp]], learnt: bool = False
    ) -> list[Excerpt]:
        """One for each span that has rows. Spans that overlap are joined."""
        joined: list[tuple[pd.Timestamp, pd.Timestamp]] = []
        for since, until in sorted(spans):
            if joined and since <= joined[-1][1]:
                joined[-1] = joined[-1][0], max(until, joined[-1][1])
            else:
                joined.append((since, until))
        found = (self._excerpt(since, until, learnt) for since, until in joined)
        return [excerpt for excerpt in found if excerpt]

    def after_training(self, since: pd.Timestamp) -> pd.Timestamp:
        """The time `since`, or the end of training if later, so that no row is sampled twice."""
        return max(since, self.model.trained_until + pd.Timedelta(1, "us"))

    def _excerpt(self, since: pd.Timestamp, until: pd.Timestamp, learnt: bool) -> Excerpt | None:
        model = self.model
        before = 0 if model.preparation.grid.regular else model.memory + max(WINDOWS)
        rows = self.read(since - model.context - max(WINDOWS) * model.step, until, before)
        if not len(rows):
            return None
        # Files from before a sensor was added lack its column.
        rows = model.preparation.columns(rows).reindex(columns=model.sensors)
        return Excerpt(model, model.assess(rows), since, learnt)
