"""A view of sensors that move far less than they ever did."""

from collections.abc import Collection, Iterator

import numpy as np

from ...arrays import Floats
from ..base import Rows
from .lens import Lens, Sample, Sight, fading_sum

_THIRD = 8
_LENGTH = 3 * _THIRD
_RARE = 0.005
_FLOOR = 0.02
_FEWEST_WINDOWS = 4 * _LENGTH


class Stillness(Lens):
    """A frozen sensor, or a machine that has stopped responding, stays within every limit."""

    def __init__(self, sample: Sample) -> None:
        movement = _movement(sample.stretches)
        self.low, self.floor = np.zeros(movement.shape[1]), np.ones(movement.shape[1])
        for place, column in enumerate(movement.T):
            column = column[~np.isnan(column)]
            if len(column) >= _FEWEST_WINDOWS:
                self.low[place], usual = np.quantile(column, [_RARE, 0.5])
                self.floor[place] = _FLOOR * usual + 1e-12

    @property
    def memory(self) -> int:
        return _LENGTH

    @property
    def views(self) -> list[str]:
        return ["still"]

    def look(self, rows: Rows, views: Collection[str]) -> Iterator[Sight]:
        movement = _movement(rows)
        movement += self.floor
        ratio = np.divide(self.low + self.floor, movement, out=movement)
        size = np.sqrt(np.fmax.reduce(ratio, axis=1, initial=1.0)) - 1
        yield Sight("still", size, lambda: np.fmax(ratio - 1, 0))


def _movement(rows: Rows) -> Floats:
    """The sum of squared steps in each window. NaN unless all of it was observed."""
    values = rows.values if rows.observed.all() else np.where(rows.observed, rows.values, np.nan)
    steps = np.empty_like(values)
    steps[:1] = np.nan
    np.square(np.subtract(values[1:], values[:-1], out=steps[1:]), out=steps[1:])
    thirds = fading_sum(steps, _THIRD)
    steps[: 2 * _THIRD] = np.nan
    np.add(thirds[2 * _THIRD :], thirds[_THIRD:-_THIRD], out=steps[2 * _THIRD :])
    steps[2 * _THIRD :] += thirds[: -2 * _THIRD]
    return steps
