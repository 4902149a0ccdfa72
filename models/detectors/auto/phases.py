"""A view of on/off sensors that stay in one state for too long."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats, Ints, runs
from ...stored import Stored
from ..rows import Rows
from .lens import Sight

_CLEAR_SPLIT = 0.85
_MOST_IN_BETWEEN = 0.03
_FEWEST_RUNS = 6
_MOST_UNITS = 8
_LONGEST_MEMORY = 4_096


@dataclass
class Phase(Stored):
    """One state of one sensor, and for how many rows it may last."""

    column: int
    high: bool
    split: float
    """Between the two states, in the sensor's own unit."""
    other_level: float
    """The usual standardised value in the other state."""
    longest: int
    unit: float
    """How much longer than the `longest` counts as one step of the score."""

    @property
    def reach(self) -> int:
        return min(int(self.longest + _MOST_UNITS * self.unit), _LONGEST_MEMORY)

    def overruns(self, values: Floats) -> Iterator[tuple[slice, Ints]]:
        """The rows by which it has held for longer than ever, and for how long, up to `reach`.

        A gap starts the count anew.
        """
        starts, stops = runs(_holds(values[:, self.column], self.high, self.split))
        for run in np.flatnonzero(stops - starts > self.longest):
            lasted = np.arange(self.longest, stops[run] - starts[run]) + 1
            yield slice(starts[run] + self.longest, stops[run]), np.minimum(lasted, self.reach)


def overlong(phases: list[Phase], rows: Rows, count: int) -> Sight:
    """The view of the last `count` of some rows, which are not standardised.

    A compressor with a leak reads nothing unusual: it just never stops.
    """
    found = [(phase, *run) for phase in phases for run in phase.overruns(rows.values)]
    shape, last = rows.values.shape, slice(len(rows) - count, None)
    excess = np.zeros(shape, order="F") if found else np.broadcast_to(0.0, shape)
    for phase, span, lasted in found:
        over = (lasted - phase.longest) / phase.unit
        # The count ends at its reach, and by then the score has to pass any threshold.
        size = 1 + over + np.maximum(over - 2, 0) ** 2
        excess[span, phase.column] = size * rows.observed[span, phase.column]

    def expected() -> Floats:
        values = np.full(shape, np.nan, order="F")
        for phase, span, _ in found:
            values[span, phase.column] = phase.other_level
        return values[last]

    worst = excess[last].max(axis=1) if found else np.zeros(count)
    return Sight("overlong", worst, lambda: excess[last] ** 2, expected)


def _holds(values: Floats, high: bool, split: float) -> Flags:
    return values > split if high else values <= split


def two_levels(values: Floats) -> tuple[float, float] | None:
    """The means of a sensor's low and high state, if it has two with next to nothing between."""
    ordered = np.sort(values[~np.isnan(values)])
    if len(ordered) < 2 * _FEWEST_RUNS or ordered[0] == ordered[-1]:
        return None
    below = np.arange(1, len(ordered))
    sums = np.cumsum(ordered)
    low, high = sums[:-1] / below, (sums[-1] - sums[:-1]) / below[::-1]
    explained = below * below[::-1] / len(ordered) ** 2 * (high - low) ** 2
    best = explained.argmax()
    middle, gap = (low[best] + high[best]) / 2, high[best] - low[best]
    in_between = np.mean(np.abs(ordered - middle) < 0.1 * gap)
    if explained[best] < _CLEAR_SPLIT * ordered.var() or in_between > _MOST_IN_BETWEEN:
        return None
    return float(low[best]), float(high[best])


def phases_of(
    column: int, values: Floats, levels: tuple[float, float], centre: float, scale: float
) -> Iterator[Phase]:
    """Those of a two-level sensor's states that came often enough to know their length.

    Its `levels` were standardised with `centre` and `scale`, and its `values` were not.
    """
    split = float(centre + scale * sum(levels) / 2)
    for is_high, other in zip((True, False), levels, strict=True):
        starts, stops = runs(_holds(values, is_high, split))
        if len(starts) < _FEWEST_RUNS:
            continue
        lengths = np.sort(stops - starts)
        longest, top = int(lengths[-1]), lengths[-min(len(lengths) // 2, 20) - 1 :]
        # Where lengths vary much, a new record is no surprise.
        unit = max(2.5 * float(np.mean(top[1:] - top[0])), longest / 4, 3)
        if longest + _MOST_UNITS / 2 * unit <= _LONGEST_MEMORY:
            yield Phase(column, is_high, split, other, longest, unit)
