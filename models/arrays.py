"""Array types, and the operations on runs and windows of rows that several stages share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Ints = NDArray[np.int64]
AS_ZERO = 1e-30
"""A value that a controller filters down to zero can linger near 1e-38, or below."""


def runs(flags: Flags) -> tuple[Ints, Ints]:
    """Where each stretch of true values starts, and where it stops (exclusive).

    >>> runs(np.array([True, True, False, True]))
    (array([0, 3]), array([2, 4]))
    """
    padded = np.zeros(len(flags) + 2, bool)
    padded[1:-1] = flags
    edges = np.flatnonzero(padded[1:] != padded[:-1])
    return edges[::2], edges[1::2]


def cover(length: int, starts: Ints, stops: Ints) -> Flags:
    """Flags that are true inside any of the given stretches: the inverse of `runs`."""
    opened = np.bincount(np.clip(starts, 0, length), minlength=length + 1)
    closed = np.bincount(np.clip(stops, 0, length), minlength=length + 1)
    return np.cumsum(opened - closed)[:length] > 0


def positions(length: int, starts: Ints, stops: Ints) -> Ints:
    """Where `cover` is true, for ascending stretches. Far quicker if they are few and short.

    >>> positions(6, np.array([-1, 1, 5]), np.array([2, 3, 9]))
    array([0, 1, 2, 5])
    """
    stops = np.minimum(stops, length)
    starts = np.maximum(starts, np.append(0, stops[:-1]))
    firsts, within = spread_out(starts, stops - starts)
    return firsts + within


def spread_out(items: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """Each item `counts` times, and a count from zero within each.

    >>> spread_out(np.array([7, 9]), np.array([2, 1]))
    (array([7, 7, 9]), array([0, 1, 0]))
    """
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(items, counts), within


def windows(values: Floats, length: int) -> Floats:
    """For each row, the `length` rows that end in it, oldest first: (rows, length, columns).

    Places before the first row hold NaN. The result is a read-only view of one padded copy.
    """
    padded = np.concatenate([np.full((length, values.shape[1]), np.nan), values])
    view = np.lib.stride_tricks.sliding_window_view(padded, length, axis=0)
    return view[1:].transpose(0, 2, 1)


def trailing_sum(values: Floats, length: int) -> Floats:
    """The sum of each row and the `length - 1` before it.

    Sums of doubled spans are combined, rather than a running total differenced, so that a row's
    result is the same to the last bit whatever came before its window.
    """
    total = np.zeros_like(values)
    span = values
    width = 1
    done = 0
    while done < min(length, len(values)):
        if length & width:
            total[done:] += span[: len(values) - done]
            done += width
        if done < length:
            doubled = span.copy(order="K")
            doubled[width:] += span[:-width]
            span = doubled
            width = 2 * width
    return total


def centre_and_scale(values: Floats) -> tuple[Floats, Floats]:
    """Each column's mean and standard deviation, over its known values.

    A constant column gets a scale so small that any real change in it stands out.
    """
    known = ~np.isnan(values)
    count = np.maximum(known.sum(axis=0), 1)
    centre = np.sum(values, axis=0, where=known) / count
    scale = np.sqrt(np.sum((values - centre) ** 2, axis=0, where=known) / count)
    size = np.abs(centre)
    constant = scale <= np.maximum(1e-12 * size, AS_ZERO)
    return centre, np.where(constant, 1e-3 * np.where(size < AS_ZERO, 1, size), scale)


def evenly(count: int, most: int) -> Ints:
    """At most `most` positions, spread evenly over `count`."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def spread_over(count: int, most: int) -> Ints:
    """One position in each equal part, but not in step: that could keep time with a season."""
    if count <= most:
        return np.arange(count)
    golden = np.arange(most) * (np.sqrt(5) - 1) / 2 % 1
    return np.unique(((np.arange(most) + golden) * count / most).astype(np.int64))
