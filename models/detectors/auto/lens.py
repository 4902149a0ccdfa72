"""What the parts of `auto` have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from itertools import cycle, pairwise
from typing import NamedTuple, Self

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...stored import Stored
from ..rows import Rows

_FEWEST_TO_SPARE = 600


class Sight(NamedTuple):
    """What one view finds in some rows."""

    view: str
    size: Floats
    """For each row, how unusual it is."""
    blame: Callable[[], Floats]
    """For each cell, a weight of zero or more. Worked out only for an explanation."""
    expected: Callable[[], Floats] | None = None
    """For each cell, the standardised value that this view would have found normal."""
    follows: bool = False
    """Whether that value follows a lasting fault, as a forecast does."""


class Lens(Stored, ABC):
    """A model of normal standardised rows, which gives one or more views of other rows."""

    @property
    @abstractmethod
    def memory(self) -> int: ...

    @property
    @abstractmethod
    def views(self) -> list[str]: ...

    @abstractmethod
    def look(self, rows: Rows, views: Collection[str]) -> Iterator[Sight]: ...

    def without(self, sample: "Sample", fold: int) -> Self:
        """This lens as it would be had it never seen that fold of its history."""
        return self

    def forget(self) -> None:
        """Let go of what only `without` needs."""
        return


class MainLens(Lens):
    """The lens that knows the season, and says how the views' blame adds up."""

    @property
    @abstractmethod
    def calendar(self) -> str:
        """The period of its season, or "none"."""

    @abstractmethod
    def usual(self, rows: Rows) -> Floats:
        """The standardised value that is usual for each cell at its time."""

    @abstractmethod
    def blame(self, rows: Rows, sights: list[Sight], squares: list[Floats]) -> Floats:
        """For each cell, a weight: each view hands its part of the squared score to sensors."""


class Sample(NamedTuple):
    """The standardised rows to learn from, each with its place in the whole history."""

    stretches: Rows
    """Consecutive rows, with a blank one wherever some were skipped."""
    stretch_places: Ints
    scattered: Rows
    """Single rows from all over the history."""
    scattered_places: Ints
    step: int
    """Nanoseconds between rows, or 0 if they have no times."""
    folds: list[Flags]
    """Blocks of time, as flags over the whole history. Each is left out of one fit."""

    def stretch_folds(self) -> list[slice]:
        """The part of `stretches` that lies in each fold."""
        ends = np.cumsum([fold[self.stretch_places].sum() for fold in self.folds]).tolist()
        return [slice(start, stop) for start, stop in pairwise([0, *ends])]

    @property
    def short(self) -> bool:
        """Whether a fold is too few rows to tell a mean. Folds then share that of all."""
        return len(self.stretches) < _FEWEST_TO_SPARE


def fading_sum(values: Floats, length: int, decay: float = 1.0) -> Floats:
    """The sum of each row and those before it, each weighing `decay` times the next.

    `length` is a power of two. Rows before the first count as zero, so a short past adds nothing.
    """
    values = np.asfortranarray(values)
    span, buffers = 1, cycle([np.empty_like(values), np.empty_like(values)])
    while span < length:
        doubled = next(buffers)
        # The columns are added end to end, in one sweep, and their first rows then put right.
        source, target = values.ravel("F"), doubled.ravel("F")[span:]
        earlier = source[:-span]
        if decay != 1:
            earlier = np.multiply(earlier, decay**span, out=target)
        np.add(source[span:], earlier, out=target)
        doubled[:span] = values[:span]
        values, span = doubled, 2 * span
    return values
