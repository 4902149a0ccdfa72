"""Keeping what is said to be expected within what a sensor can read."""

import numpy as np

from ..arrays import Floats
from ..model import Model

_NEAR_ZERO = 0.05
"""A sensor rests at zero if its lowest healthy readings lie this close, as a share of its range."""


def floored(expected: Floats, reading: float, model: Model, sensor: int) -> Floats:
    """Lift expected values to the level at which the sensor rests, if that is zero.

    A fitted relation and its band know nothing of a motor that draws no less than no current.
    A reading below that level shows that it is no floor.
    """
    if model.usual is None:
        return expected
    low = model.usual.extent.low[sensor]
    high = model.usual.extent.high[sensor]
    floor = min(low, 0.0)
    if abs(low) > _NEAR_ZERO * (high - low) or reading < floor:
        return expected
    return np.asarray(np.maximum(expected, floor))
