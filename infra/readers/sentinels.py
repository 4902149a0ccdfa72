"""Recognises the numbers that loggers write when they have no reading."""

from collections.abc import Collection

import numpy as np

from .cells import Floats

# No instrument reports these by chance, so a column that holds nothing else is unplugged.
_SURE = (
    *(-999.0, -999.9, -999.99, -999.25, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0),
    *(-9999999.0, -6999.0, -7999.0, -8888.0, -888.8, -88.8, -99.99, -99.9, 888.8, 8888.0),
    *(999.9, 999.99, 9999.0, 9999.9, 9999.99, 99999.0, 999999.0, -32768.0, -32767.0, -3276.8),
    *(3276.7, 6553.5, -2147483648.0, 2147483647.0, 4294967295.0, -1e10, 1e10),
)
# These are also set points and full scales, so they count only beside varying readings.
_LIKELY = (-200.0, -99.0, -127.0, -888.0, 7999.0, 32767.0, 65535.0)
_HUGE = 1e29


def find_sentinels(numbers: Floats, low: float, high: float) -> list[float]:
    """The usual codes that stand apart from a column's other values, given its extremes."""
    if not (_code(low) or _code(high)):
        return []
    values = np.unique(numbers[~np.isnan(numbers)])
    first, last = 0, len(values)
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
    """Judged by the first file's range alone, so it cannot matter how later rows are batched."""
    outside = numbers if rest is None else numbers[(numbers < rest[0]) | (numbers > rest[1])]
    found = np.unique(outside[np.isin(outside, [*_SURE, *seen]) | (np.abs(outside) >= _HUGE)])
    return [code for code in found.tolist() if stands_apart(code, rest)]


def stands_apart(code: float, rest: tuple[float, float] | None) -> bool:
    if abs(code) >= _HUGE:
        return True
    if rest is None or rest[0] == rest[1]:
        return _usual(code) in _SURE and (rest is None or abs(code - rest[0]) > abs(code) / 4)
    low, high = rest
    if code < low:
        return low > code / 2 or low - code > 2 * (high - low)
    return code - high > max(high - low, code / 4) / (2 if _usual(code) in _SURE else 1)


def _usual(value: float) -> float:
    """888.8 comes back from single precision as 888.79998779."""
    return round(value, 2) if abs(round(value, 2) - value) < 1e-7 * abs(value) else value


def _code(value: float) -> bool:
    return abs(value) >= _HUGE or _usual(float(value)) in (*_SURE, *_LIKELY)
