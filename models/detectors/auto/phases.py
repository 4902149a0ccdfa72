"""A view of on/off sensors that stay in one state for too long."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from ...arrays import Flags, Floats, Ints, runs
from ...stored import Stored
from ..base import Rows
from .lens import Lens, Sight

_CLEAR_SPLIT = 0.85
_MOST_IN_BETWEEN = 0.03
_FEWEST_RUNS = 6
_MOST_UNITS = 8
_LONGEST_MEMORY = 4_096


@dataclass
class Phase(Stored):
    """One state of one sensor, and for how many rows it usually lasts."""

    column: int
    high: bool
    split: float
    other_level: float
    """The usual standardised value in the other state."""
    usual: float
    longest: int
    unit: float
    """How much longer than the `longest` counts as one step of the score."""

    @property
    def reach(self) -> int:
        return min(int(self.longest + _MOST_UNITS * self.unit), _LONGEST_MEMORY)

    def lasted(self, values: Floats) -> Ints:
        """For how many rows it has held by each row, up to `reach`. A gap starts the count anew."""
        column, places = values[:, self.column], np.arange(len(values))
        holds = column > self.split if self.high else column <= self.split
        return np.minimum(places - np.maximum.accumulate(np.where(holds, -1, places)), self.reach)


class Phases(Lens):
    """A compressor with a leak reads nothing unusual: it just never stops."""

    def __init__(self, phases: list[Phase]) -> None:
        self.phases = phases

    @property
    def memory(self) -> int:
        return max((phase.reach for phase in self.phases), default=0)

    @property
    def views(self) -> list[str]:
        return ["overlong"] if self.phases else []

    def look(self, rows: Rows, views: Collection[str]) -> Iterator[Sight]:
        excess = np.zeros(rows.values.shape, order="F")
        for phase in self.phases:
            over = (phase.lasted(rows.values) - phase.longest) / phase.unit
            # The count ends at its reach, and by then the score has to pass any threshold.
            size = 1 + over + np.maximum(over - 2, 0) ** 2
            excess[:, phase.column] += size * (rows.observed[:, phase.column] & (over > 0))

        def expected() -> Floats:
            values = np.full_like(excess, np.nan)
            for phase in self.phases:
                values[phase.lasted(rows.values) > phase.longest, phase.column] = phase.other_level
            return values

        yield Sight("overlong", excess.max(axis=1), lambda: excess**2, expected)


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


def phases_of(column: int, values: Floats, low: float, high: float) -> Iterator[Phase]:
    """Those of a two-level sensor's states that came often enough to know their length."""
    split = (low + high) / 2
    states: list[tuple[bool, Flags, float]] = [
        (True, values > split, low),
        (False, values <= split, high),
    ]
    for is_high, holds, other in states:
        starts, stops = runs(holds)
        if len(starts) < _FEWEST_RUNS:
            continue
        lengths = np.sort(stops - starts)
        longest, top = int(lengths[-1]), lengths[-min(len(lengths) // 2, 20) - 1 :]
        # Where lengths vary much, a new record is no surprise.
        unit = max(2.5 * float(np.mean(top[1:] - top[0])), longest / 4, 3)
        if longest + _MOST_UNITS / 2 * unit <= _LONGEST_MEMORY:
            yield Phase(column, is_high, split, other, float(np.median(lengths)), longest, unit)
