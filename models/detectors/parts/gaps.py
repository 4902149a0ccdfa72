"""Where a detector's rows have holes."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Flags, Floats, Ints, trailing_sum


def whole_windows(values: Floats, window: int) -> Flags:
    """Whether something is known in each of the `window` rows that end in a row."""
    known = np.where(np.isnan(values).all(axis=1), 0.0, 1.0)
    return np.asarray(trailing_sum(known, window) == window)


def partly(lost: Flags) -> Ints:
    """The rows that have lost some of their columns, but not all."""
    return np.flatnonzero(lost.any(axis=1) & ~lost.all(axis=1))


def patterns(lost: Flags) -> Iterator[tuple[Ints, Flags]]:
    """The rows that have lost the same columns, and those columns."""
    holed = lost.any(axis=1)
    if not holed.all():
        yield np.flatnonzero(~holed), np.zeros(lost.shape[1], bool)
    if holed.any():
        _, kinds = np.unique(np.packbits(lost[holed], axis=1), axis=0, return_inverse=True)
        order = np.argsort(kinds, kind="stable")
        edges = np.flatnonzero(np.diff(kinds[order])) + 1
        for rows in np.split(np.flatnonzero(holed)[order], edges):
            yield rows, lost[rows[0]]
