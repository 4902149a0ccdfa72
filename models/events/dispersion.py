"""How bursty a code is: its variance over its mean, learnt with due doubt from few cells."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats

_PRIOR_CELLS = 4.0
_WELL_MEASURED = 10


def typical(measured: Floats, evidence: Floats, otherwise: float = 1.0) -> float:
    """The median over the codes that enough cells speak for, or else over all that were seen."""
    for enough in (_WELL_MEASURED, 2):
        if (evidence >= enough).any():
            return float(np.median(measured[evidence >= enough]))
    return otherwise


def cautious(
    measured: Floats, prior: Floats | float, cells: Floats, busy: Floats, events: Floats
) -> Floats:
    """The dispersion to score with, when `busy` of the measured `cells` held the `events`.

    A code that has seldom been seen is taken to be like the others. The estimate is then widened
    by its own uncertainty, as Student's t widens the normal: at one in a million, a variance s² in
    the estimate's logarithm costs about a factor of 1 + 7 s².
    """
    shrunk = np.maximum((_PRIOR_CELLS * prior + busy * measured) / (_PRIOR_CELLS + busy), 1)
    # Bursts of uneven size add to the kurtosis, and so to the error of a measured variance.
    bursts = np.maximum(busy, events / shrunk) + 2 * _PRIOR_CELLS
    uncertainty = 2 / (cells + 2 * _PRIOR_CELLS) + 2 * (1 - 1 / shrunk) / bursts
    widened: Floats = shrunk * (1 + 7 * uncertainty)
    return widened


def share(part: NDArray[Any], whole: NDArray[Any]) -> Floats:
    """part / whole, and 0 where there is no whole."""
    shape = np.broadcast_shapes(np.shape(part), np.shape(whole))
    result: Floats = np.divide(part, whole, out=np.zeros(shape), where=whole > 0)
    return result
