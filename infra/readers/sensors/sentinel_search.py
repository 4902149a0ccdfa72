"""Recognises the numbers that loggers write when they have no reading."""

from collections.abc import Collection

import numpy as np

from ....models.sentinels import LIKELY, SURE
from ..cells import Floats

_HUGE = 1e29


def find_sentinels(numbers: Floats, low: float, high: float) -> list[float]:
    """Find the usual codes that stand apart from a column's other values."""
    if not (_code(low) or _code(high)):
        return []
    values = np.unique(numbers[~np.isnan(numbers)])
    first = 0
    last = len(values)
    while first < last and _code(values[first]):
        first += 1
    while first < last and _code(values[last - 1]):
        last -= 1
    rest = (float(values[first]), float(values[last - 1])) if first < last else None
    codes = [*values[:first].tolist(), *values[last:].tolist()]
    return [code for code in codes if stands_apart(code, rest)]


def later_sentinels(
    numbers: Floats, rest: tuple[float, float] | None, seen: Collection[float]
) -> list[float]:
    """Find codes by the first file's range alone, so that batches cannot change the result."""
    outside = numbers if rest is None else numbers[(numbers < rest[0]) | (numbers > rest[1])]
    found = np.unique(outside[np.isin(outside, [*SURE, *seen]) | (np.abs(outside) >= _HUGE)])
    return [code for code in found.tolist() if stands_apart(code, rest)]


def stands_apart(code: float, rest: tuple[float, float] | None) -> bool:
    """Say whether a code lies far outside the range of the `rest` of the readings."""
    if abs(code) >= _HUGE:
        return True
    if rest is None or rest[0] == rest[1]:
        return _usual(code) in SURE and (rest is None or abs(code - rest[0]) > abs(code) / 4)
    low, high = rest
    if code < low:
        return low > code / 2 or low - code > 2 * (high - low)
    return code - high > max(high - low, code / 4) / (2 if _usual(code) in SURE else 1)


def _usual(value: float) -> float:
    """Undo the error of single precision, from which 888.8 comes back as 888.79998779."""
    return round(value, 2) if abs(round(value, 2) - value) < 1e-7 * abs(value) else value


def _code(value: float) -> bool:
    return abs(value) >= _HUGE or _usual(float(value)) in (*SURE, *LIKELY)
