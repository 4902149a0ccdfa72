"""The level below which a sensor is at rest, as a speed or a current is while its motor stands."""

import numpy as np

from ..arrays import Floats

_FEWEST_READINGS = 30
_LEAST_SHARE = 0.005
"""Of the readings, on each side of the level."""
_HEIGHTS = np.array([0.005, 0.01, 0.02, 0.04, 0.08, 0.16])
"""The edges of the bands that are tried, as shares of the span above the floor."""
_EMPTY, _THIN = 0.005, 0.15
"""A band's readings, as a share of all those below it."""


def rest_level(readings: Floats, highest_floor: float) -> float | None:
    """A round number just above the floor at which the `readings` pile up, if they do.

    The floor may be as far from zero as `highest_floor`, which is a share of the top reading.

    >>> speed = np.repeat([0.0, 1400.0, 1500.0], 20)
    >>> rest_level(speed, 0.05), rest_level(np.linspace(0, 1500, 1000), 0.05)
    (200.0, None)
    """
    if len(readings) < _FEWEST_READINGS:
        return None
    lowest, top = np.quantile(readings, [_LEAST_SHARE, 1 - _LEAST_SHARE])
    if top <= max(lowest, 0) or abs(lowest) > highest_floor * top:
        return None
    # Noise, and what a standing generator draws, lie below zero.
    floor = max(lowest, 0)
    edges = floor + _HEIGHTS * (top - floor)
    below = (readings[:, None] <= edges).sum(axis=0)
    shares = np.diff(below) / np.maximum(below[:-1], 1)
    empty = np.flatnonzero(shares <= _EMPTY)
    thin = np.flatnonzero(shares <= _THIN)
    if not len(thin):
        return None
    # In a clear gap, keep far from the noise. Without one, give up as few rows as possible.
    band = empty[-1] if len(empty) else thin[0]
    return _roundest(edges[band], edges[band + 1])


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits near the middle of the range."""
    rounded = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18))
    return next((number for number in rounded if low <= number <= high), float(low))
