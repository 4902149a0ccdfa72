"""A view of sensors that move far less than they ever did."""

from collections.abc import Collection, Iterator

import numpy as np

from ...arrays import Floats, Ints
from ..rows import Rows
from .lens import Lens, Sample, Sight, fading_sum

_THIRD = 8
_LENGTH = 3 * _THIRD
_RARE = 0.005
_FLOOR = 0.02
_FEWEST_WINDOWS = 4 * _LENGTH


class Stillness(Lens):
    """Compares each sensor's movement with the least that is usual, and takes the mean of all.

    A flat feed, or a machine that has stopped responding, stays within every limit.
    """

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
        cells, ratios = self.too_still(rows)
        squares = np.log(ratios) ** 2
        size = np.sqrt(np.bincount(cells[0], squares, len(rows)) / len(rows.names))

        def blame() -> Floats:
            weights = np.zeros(rows.values.shape, order="F")
            weights[cells] = squares
            return weights

        yield Sight("still", size, blame)

    def too_still(self, rows: Rows) -> tuple[tuple[Ints, Ints], Floats]:
        """The cells that moved less than is usual, and how many times less."""
        movement = _movement(rows)
        columns, places = np.divmod(np.flatnonzero((movement < self.low).T), len(rows))
        floor = self.floor[columns]
        return (places, columns), (self.low[columns] + floor) / (movement[places, columns] + floor)


def _movement(rows: Rows) -> Floats:
    """The sum of squared steps in each window. NaN unless all of it was observed."""
    values = rows.values if rows.observed.all() else np.where(rows.observed, rows.values, np.nan)
    values = np.asfortranarray(values)
    movement = np.empty_like(values)
    # The columns lie end to end. What spills from one into the next is in rows that are blanked.
    readings, steps = values.ravel("F"), movement.ravel("F")
    steps[:1] = 0
    np.square(np.subtract(readings[1:], readings[:-1], out=steps[1:]), out=steps[1:])
    thirds = fading_sum(steps, _THIRD)
    np.add(thirds[2 * _THIRD :], thirds[_THIRD:-_THIRD], out=steps[2 * _THIRD :])
    steps[2 * _THIRD :] += thirds[: -2 * _THIRD]
    movement[:_LENGTH] = np.nan
    return movement
