"""Gaps in one sensor's readings, and the readings around each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints, spread_out
from ..stored import Stored

_CELLS_AT_ONCE = 2_048


@dataclass(frozen=True)
class Context(Stored):
    """How many readings on each side of a gap a filler may use, and their usual distance in rows.

    A reading beyond as many usual distances is left out, so a fill never waits long for one.
    """

    before: int
    after: int
    spacing: int = 1

    @property
    def rows_before(self) -> int:
        return (self.before - 1) * self.spacing

    @property
    def rows_after(self) -> int:
        return (self.after - 1) * self.spacing


@dataclass
class Neighbours:
    """For each cell to fill, a row of the readings around its gap, oldest first."""

    offsets: Ints
    """In rows from the cell. Zero where there is no reading."""
    values: Floats
    """Where there is no reading, the last one before the gap."""
    last: int
    """The column of the last reading before the gap. The next holds the first after it."""

    @property
    def present(self) -> Flags:
        return np.not_equal(self.offsets, 0)

    def nearest(self, count: int) -> "Neighbours":
        """Only the `count` on each side."""
        part = slice(max(self.last + 1 - count, 0), self.last + 1 + count)
        return Neighbours(self.offsets[:, part], self.values[:, part], self.last - part.start)


@dataclass
class Gaps:
    """Cells to fill. Each has its row, and the numbers of the two readings that bound its gap."""

    rows: Ints
    left: Ints
    right: Ints

    def neighbours(self, known: Ints, readings: Floats, context: Context) -> Iterator[Neighbours]:
        """A part of the cells at a time, given the rows of all readings and their values."""
        for _, offsets, numbers in self.sources(known, context):
            yield Neighbours(offsets, readings[numbers], context.before - 1)

    def sources(self, known: Ints, context: Context) -> Iterator[tuple[Ints, Ints, Ints]]:
        """For a part of the cells at a time: their rows, and their neighbours' offsets and numbers.

        Sensors that were read in the same rows have these in common.
        """
        for start in range(0, len(self.rows), _CELLS_AT_ONCE):
            part = slice(start, start + _CELLS_AT_ONCE)
            left = self.left[part, None]
            right = self.right[part, None]
            wanted = np.hstack(
                [left + np.arange(1 - context.before, 1), right + range(context.after)]
            )
            numbers = wanted.clip(0, len(known) - 1)
            rows = known[numbers]
            present = (
                (numbers == wanted)
                & (rows >= known[left] - context.rows_before)
                & (rows <= known[right] + context.rows_after)
            )
            offsets = (rows - self.rows[part, None]) * present
            yield self.rows[part], offsets, np.where(present, numbers, left)


def short_gaps(known: Ints, longest: int) -> Gaps:
    """The cells of every gap of up to `longest` rows between the readings in rows `known`."""
    lengths = np.diff(known) - 1
    left = np.flatnonzero((lengths > 0) & (lengths <= longest))
    left, within = spread_out(left, lengths[left])
    return Gaps(known[left] + 1 + within, left, left + 1)


def usual_spacing(known: Ints) -> int:
    """The median distance between readings, by counting: sorting so many equal ones is slow."""
    counts = np.bincount(np.diff(known)).cumsum()
    return max(int(np.searchsorted(counts, (len(known) - 1) / 2)), 1)


def distinct(offsets: Ints) -> tuple[Ints, Ints]:
    """The distinct rows, and which of them each row is. Most gaps look alike."""
    packed = np.ascontiguousarray(offsets).view(f"V{offsets.itemsize * offsets.shape[1]}").ravel()
    _, firsts, kinds = np.unique(packed, return_index=True, return_inverse=True)
    return offsets[firsts], kinds
