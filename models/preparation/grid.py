"""The regular grid of times that rows are binned to."""

from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from ...errors import InputError
from ...settings.values import roughly
from ..arrays import Floats, Ints
from ..frames import nanoseconds, place_of, times_of
from ..stored import Stored

MOST_ROWS = 50_000_000
MOST_CELLS = 500_000_000
_SPARSE_ROWS = 1_000_000
_FINE_ROWS = 100_000
_SPARSEST = 100
_WEEK = pd.Timedelta(weeks=1).value
_PERIODS, _FEWEST_READINGS = 20, 10
"""The logger's pace is measured in each twentieth of the history that has ten readings."""
_LASTING = 0.2
"""The share of those periods from which a slower pace sets the step."""
_SLOWER = 1.9
"""Twice as slow, less jitter. A smaller difference still leaves most bins with a reading."""
_ROUND_SECONDS = np.concatenate(
    [
        np.outer([1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1], [1, 2, 5]).ravel(),
        np.outer([1, 60], [1, 2, 3, 5, 10, 15, 20, 30]).ravel(),
        3_600 * np.array([1, 2, 3, 4, 6, 8, 12, 24, 48, 168, 720]),
    ]
)


@dataclass
class Grid(Stored):
    """Bins of one `step`, each named by its end, so that no bin holds a later reading.

    Where `regular` is false the rows stay as they come, and `step` is only their usual spacing.
    """

    step: pd.Timedelta
    phase: int = 0
    regular: bool = True

    @classmethod
    def learn(cls, frame: pd.DataFrame, step: timedelta | str) -> "Grid":
        counts = nanoseconds(times_of(frame))
        if isinstance(step, timedelta):
            size = pd.Timedelta(step).value
            if int(counts[-1] - counts[0]) > _FINE_ROWS * size:
                _refuse_too_fine(step, pd.Timedelta(int(np.median(np.diff(counts)))))
            return cls(pd.Timedelta(size), _phase(counts, size))
        size = _usual_step(_most_logged(frame))
        # Months differ in length, so no step would keep the dates of monthly rows.
        by_calendar = size > _WEEK and bool((np.diff(counts) % size).any())
        if step == "none" or by_calendar:
            return cls(pd.Timedelta(size), regular=False)
        if slow := _slow_periods(frame, size):
            counts = np.concatenate(slow)
            size = _usual_step(counts)
        return cls(pd.Timedelta(size), _phase(counts, size))

    def rows_in(self, duration: timedelta) -> int:
        return int(pd.Timedelta(duration) // self.step)

    def first_needed(self, times: pd.DatetimeIndex, since: pd.Timestamp | None) -> int:
        """The place of the first of the `times` from `since` on, which was reckoned in steps.

        Rows that stay as they come may lie any time apart, so then all of them may be needed.
        """
        return place_of(since, times) if since and self.regular else 0

    def labels(self, counts: Ints) -> Ints:
        """The end of the bin that each time falls in."""
        return counts + (self.phase - counts) % self.step.value if self.regular else counts

    def span(self, counts: Ints, columns: int) -> tuple[Ints, Ints]:
        """The grid's times from the first to the last of `counts`, and each count's place."""
        if not self.regular or not len(counts):
            return counts, np.arange(len(counts))
        labels = self.labels(counts)
        places = (labels - labels[0]) // self.step.value
        length = int(places[-1]) + 1
        if not self.holds(counts, columns):
            jump = int(np.diff(counts).argmax())
            raise InputError(
                f"{len(counts):,} rows would make a grid of {length:,} steps of "
                f"{roughly(self.step)}, which is too large. The longest gap runs from "
                f"{pd.Timestamp(counts[jump])} to {pd.Timestamp(counts[jump + 1])}. Correct a "
                "stray time, or set a longer `step`, or 'none'."
            )
        return labels[0] + np.arange(length) * self.step.value, places

    def holds(self, counts: Ints, columns: int) -> bool:
        """Whether the grid over these sorted times is neither too large nor nearly empty."""
        if not self.regular or not len(counts):
            return True
        first, last = self.labels(counts[[0, -1]]).tolist()
        length: int = (last - first) // self.step.value + 1
        sparse = length > max(_SPARSE_ROWS, _SPARSEST * len(counts))
        return not (sparse or length > MOST_ROWS or length * columns > MOST_CELLS)


def _refuse_too_fine(step: timedelta, spacing: timedelta) -> None:
    if spacing > _SPARSEST * step:
        raise InputError(
            f"The rows are usually {roughly(spacing)} apart, so a grid in steps of {roughly(step)} "
            "is too large and nearly empty. Set a longer `step`, or 'none'."
        )


class Bins:
    """Readings' ascending `places` among `length` bins. Most have a bin to themselves."""

    def __init__(self, places: Ints, length: int) -> None:
        self.places = places
        self.length = length
        self.shared = np.flatnonzero(np.bincount(places)[places] > 1)

    def fill(self, out: Floats, column: Floats, held: bool) -> None:
        """The mean of each bin's known values, or if `held` the last. NaN if there is none."""
        if len(column) == self.length and not len(self.shared):
            out[:] = column
            return
        out[:] = np.nan
        out[self.places] = column
        known = self.shared[~np.isnan(column[self.shared])]
        bins = self.places[known]
        readings = column[known]
        last = np.diff(bins, append=self.length) > 0
        if held:
            out[bins[last]] = readings[last]
        else:
            numbers: Ints = np.cumsum(last) - last
            out[bins[last]] = np.bincount(numbers, readings) / np.bincount(numbers)


def _most_logged(frame: pd.DataFrame) -> Ints:
    """The times at which the most often logged sensor was read."""
    readings = frame.count().sort_index()
    return nanoseconds(times_of(frame))[frame[readings.idxmax()].notna()]


def _slow_periods(frame: pd.DataFrame, usual: int) -> list[Ints]:
    """The times of readings in the periods when the logger ran at a slower pace, if that lasted.

    Most rows come from the faster periods, but at their step the others would be nearly empty.
    """
    counts = nanoseconds(times_of(frame))
    edges = counts.searchsorted(np.linspace(counts[0], counts[-1], _PERIODS + 1).astype(np.int64))
    periods = [_most_logged(frame.iloc[start:stop]) for start, stop in pairwise(edges)]
    periods = [times for times in periods if len(times) >= _FEWEST_READINGS]
    if not periods:
        return []
    paces = np.array([np.median(np.diff(times)) for times in periods])
    pace = np.quantile(paces, 1 - _LASTING, method="higher")
    if pace < _SLOWER * usual:
        return []
    alike = (paces > pace / _SLOWER) & (paces < pace * _SLOWER)
    return [periods[place] for place in np.flatnonzero(alike)]


def _usual_step(counts: Ints) -> int:
    """The spacing of these times: as it is if steady, or else rounded."""
    gaps = np.diff(counts)
    median = int(np.quantile(gaps, 0.5, method="lower"))
    if np.mean(gaps == median) >= 0.5 or median > 2 * _WEEK:
        return median
    nearest = _ROUND_SECONDS[np.abs(np.log(_ROUND_SECONDS * 1e9 / median)).argmin()]
    return round(float(nearest) * 1e9)


def _phase(counts: Ints, step: int) -> int:
    """Where bins end: on the logger's beat, or just after it if that jitters."""
    phases, often = np.unique(counts % step, return_counts=True)
    if often.max() > 0.8 * len(counts):
        return int(phases[often.argmax()])
    free = np.diff(phases, append=phases[0] + step)
    if free.max() < step / 2:
        return 0
    # Of a jittering beat, leave room for a reading later than any seen so far.
    margin = step // 10 if len(phases) > 2 else 0
    return int((phases[free.argmax()] + margin) % step)
