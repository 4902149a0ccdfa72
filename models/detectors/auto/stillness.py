"""A view of sensors that move far less than they ever did."""

from collections.abc import Collection, Iterator

import numpy as np

from ...arrays import Floats, trailing_sum
from ..base import Rows
from .lens import Lens, Sample, Sight

_LENGTH = 24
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
        ratio = (self.low + self.floor) / (_movement(rows) + self.floor)
        size = np.sqrt(np.fmax.reduce(ratio, axis=1, initial=1.0)) - 1
        yield Sight("still", size, lambda: np.fmax(ratio - 1, 0))


def _movement(rows: Rows) -> Floats:
    """The sum of squared steps in each window. NaN unless all of it was observed."""
    values = rows.values if rows.observed.all() else np.where(rows.observed, rows.values, np.nan)
    steps = np.full_like(values, np.nan)
    np.square(values[1:] - values[:-1], out=steps[1:])
    return trailing_sum(steps, _LENGTH)
