"""The protocol that every filler follows."""

from abc import ABC, abstractmethod
from typing import ClassVar, Self

import numpy as np

from ..arrays import Floats, Ints
from ..stored import Stored
from .gaps import Neighbours


class Filler(Stored, ABC):
    """Gives a value for a cell in a gap, from the readings around that gap and nothing else."""

    local: ClassVar[bool] = True
    """Whether the two readings that bound the gap are all that it uses."""

    def fit(self, known: Ints, readings: Floats) -> Self:
        """Learn from a sensor's readings and their rows. Most need nothing."""
        return self

    @abstractmethod
    def __call__(self, around: Neighbours) -> Floats: ...


def weighted(around: Neighbours, weights: Floats) -> Floats:
    """The readings under weights that add up to one.

    Summed column by column, so that not even rounding depends on how many cells there are, and as
    differences, so that a constant stays that constant.
    """
    last = around.values[:, around.last]
    change = np.zeros(len(last))
    for values, shares in zip(around.values.T, weights.T, strict=True):
        change += shares * (values - last)
    return last + change


def kriging(offsets: Ints, between: Floats, towards: Floats, trend: int) -> tuple[Floats, Floats]:
    """The best weights that are exact on polynomials of `trend` terms, and the variance they save.

    `between` holds the covariances among the readings, and `towards` theirs with the cell.
    """
    present = offsets != 0
    size = offsets.shape[1]
    terms = offsets[:, :, None] ** np.arange(trend) * present[:, :, None]
    system = np.zeros((len(offsets), size + trend, size + trend))
    both = present[:, :, None] & present[:, None, :]
    system[:, :size, :size] = np.where(both, between, np.eye(size))
    system[:, :size, size:] = terms
    system[:, size:, :size] = terms.transpose(0, 2, 1)
    target = np.zeros((len(offsets), size + trend))
    target[:, :size] = towards * present
    target[:, size] = 1
    solution = np.linalg.solve(system, target[:, :, None])[:, :, 0]
    return solution[:, :size], (solution * target).sum(axis=1)
