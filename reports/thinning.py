"""Fewer points than rows, with every peak and every gap still there."""

import numpy as np

from ..models.arrays import Flags, Floats, Ints, runs

BUCKETS = 1_000


def bucket_starts(rows: int, buckets: int = BUCKETS) -> Ints:
    """Split the rows into equal buckets, and return the first row of each."""
    return np.arange(0, rows, _size(rows, buckets))


def _size(rows: int, buckets: int) -> int:
    return max(-(-rows // buckets), 1)


def extremes(values: Floats, buckets: int = BUCKETS) -> Ints:
    """Return the positions of each bucket's lowest and highest value, in order.

    A bucket without a value gives a position of NaN, which breaks the line.

    >>> extremes(np.array([0, 0, 9, 0, 1, -5, 1, 2, 1, 1, 1, 1.0]), buckets=2).tolist()
    [0, 2, 5, 6, 7, 11]
    """
    if len(values) <= 4 * buckets:
        return np.arange(len(values))
    size = _size(len(values), buckets)
    table = np.append(values, np.full(-len(values) % size, np.nan)).reshape(-1, size)
    unknown = np.isnan(table)
    starts = bucket_starts(len(values), buckets)
    lowest = starts + np.where(unknown, np.inf, table).argmin(axis=1)
    highest = starts + np.where(unknown, -np.inf, table).argmax(axis=1)
    return np.unique(np.concatenate([lowest, highest, [0, len(values) - 1]]))


def stretches(flags: Flags, buckets: int = BUCKETS) -> tuple[Ints, Ints]:
    """Return the first and last row of each flagged stretch.

    Those too near to tell apart are joined.
    """
    starts, stops = runs(flags)
    return joined(starts, stops - 1, len(flags) / buckets)


def joined(starts: Ints, ends: Ints, gap: float) -> tuple[Ints, Ints]:
    """Join the spans that overlap, or lie less than `gap` apart."""
    order = np.argsort(starts, kind="stable")
    starts = starts[order]
    ends = np.maximum.accumulate(ends[order])
    if not len(starts):
        return starts, ends
    apart = starts[1:] - ends[:-1] > gap
    return starts[np.append(True, apart)], ends[np.append(apart, True)]
