"""Cross-validation for rows in time order."""

from collections.abc import Iterator

import numpy as np

from ...arrays import Ints, evenly


def folds(
    positions: Ints, gap: int = 0, count: int = 5, most: int = 100_000
) -> Iterator[tuple[Ints, Ints]]:
    """What to learn from and what to judge on, as indices into the ascending `positions`.

    Neighbouring rows are near copies, so shuffled folds would reward whatever memorises. Each fold
    judges a block of time instead (on `most` rows at most), and learns from no row within `gap`.

    >>> next(folds(np.arange(8), gap=1, count=4))
    (array([3, 4, 5, 6, 7]), array([0, 1]))
    """
    for block in np.array_split(np.arange(len(positions)), min(count, len(positions))):
        apart = np.maximum(positions[block[0]] - positions, positions - positions[block[-1]])
        # A history too short for the gap is still better judged without it than not at all.
        learn = np.flatnonzero(apart > (gap if apart.max() > gap else 0))
        if len(learn):
            yield learn, block[evenly(len(block), most)]
