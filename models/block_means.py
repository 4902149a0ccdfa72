"""Means over blocks of time, on which slow evidence, drift and wear are judged."""

import numpy as np

from .arrays import Floats, Ints

_LEAST_KNOWN = 0.25
"""With less of its rows than this, a block's mean does not compare with the others'."""


def block_means(table: Floats, firsts: Ints, rows_a_block: int = 1) -> Floats:
    """The mean of the known cells from each of the rows `firsts` to the next.

    It is NaN where none are known, or fewer than a quarter of `rows_a_block`.

    >>> block_means(np.array([1, 3, np.nan, 5]), np.array([0, 2, 3])).tolist()
    [2.0, nan, 5.0]
    """
    if not len(firsts):
        return np.empty((0, *table.shape[1:]))
    known = ~np.isnan(table)
    sums = np.add.reduceat(np.where(known, table, 0), firsts, axis=0)
    counts = np.add.reduceat(known, firsts, axis=0, dtype=np.float64)
    return means_from_sums(sums, counts, rows_a_block)


def means_from_sums(sums: Floats, counts: Floats, rows_a_block: int) -> Floats:
    """The same means, for a block whose rows were added up as they came."""
    enough = counts >= max(_LEAST_KNOWN * rows_a_block, 1)
    return np.where(enough, sums / np.maximum(counts, 1), np.nan)
