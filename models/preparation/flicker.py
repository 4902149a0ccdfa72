"""The last digit of a sensor that rests at a level, which a detector must not take for a fault.

Such a sensor shows next to no noise, so one count of its converter would be many deviations.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Flags, Floats

_MOST_CHANGES = 0.2
"""With more changes from row to row, a count is ordinary noise and a detector learns that."""
_MOST_LEVELS, _LEAST_SHARE, _AT_REST = 5, 0.02, 0.98
"""A resting sensor spends 98% of its time at five levels or fewer, and 2% or more at each."""
_APART = 3.5
"""In counts. A sensor with levels closer than this is on the move."""
_FINEST_SHARE = 1 / 256
"""Of the level: a count of an 8-bit converter at full scale."""
_COARSEST_SHARE = 0.05
"""Of the level. A whole step from a small number is a switch or a code, and no count."""
_ROUNDING = 1e-3
"""Of a count, for readings that were kept in single precision."""


def learn_rests(readings: Floats) -> tuple[tuple[float, ...], float | None]:
    """The levels at which a sensor rests, if it does, and its count, if the readings show it."""
    readings = readings[np.isfinite(readings)]
    if len(readings) < 2 or np.mean(np.diff(readings) != 0) > _MOST_CHANGES:
        return (), None
    levels, often = np.unique(readings, return_counts=True)
    count = _count(levels, float(levels[often.argmax()]))
    shares = often / len(readings)
    rests = list[float]()
    while shares.max() >= _LEAST_SHARE and len(rests) < _MOST_LEVELS:
        rests.append(float(levels[shares.argmax()]))
        shares[_within_a_count(levels, rests[-1], count)] = 0
    crowded = count is not None and (np.diff(sorted(rests)) < _APART * count).any()
    if crowded or shares.sum() > 1 - _AT_REST:
        return (), None
    return tuple(sorted(rests)), count


def steadied(readings: Floats, rests: Sequence[float], count: float | None) -> Floats:
    """The readings, with those one count from a level of rest put on that level.

    >>> steadied(np.array([24.0, 24.1, 23.9, 24.3]), [24.0], None)
    array([24. , 24. , 24. , 24.3])
    """
    result = readings.copy()
    for level in rests:
        result[_within_a_count(readings, level, count) & ~np.isin(readings, rests)] = level
    return result


def _count(levels: Floats, usual: float) -> float | None:
    """The smallest step between two levels, unless it is too large for a converter's."""
    if len(levels) < 2:
        return None
    step = np.diff(levels).min(keepdims=True)
    small = step[0] <= min(1, _COARSEST_SHARE * abs(usual))
    return float(step[0]) if small or _looks_like_a_count(step, usual)[0] else None


def _within_a_count(readings: Floats, level: float, count: float | None) -> Flags:
    steps = np.abs(readings - level)
    if count is None:
        return _looks_like_a_count(steps, level)
    # A converter's counts are a little uneven once they are rounded to decimals.
    return steps < 1.5 * count


def _looks_like_a_count(steps: Floats, level: float) -> Flags:
    """Which steps from a level are tiny beside it, or are one in its last decimal place."""
    found = steps <= _FINEST_SHARE * abs(level)
    units = [0.1, 0.01, 0.001, 0.0001]
    if _COARSEST_SHARE * abs(level) >= 1:
        units.append(1.0)
    for unit in units:
        if abs(level / unit - round(level / unit)) < _ROUNDING:
            found |= np.abs(steps - unit) < _ROUNDING * unit
    return found
