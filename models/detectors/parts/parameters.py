"""Checks on a detector's parameters, which users type. They run in `fit`, as in scikit-learn."""

import math
from numbers import Integral, Real

from ....errors import InputError


def whole_number(name: str, value: object, least: int = 1, most: int = 100_000) -> int:
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {value!r}.")
    return int(value)


def positive_number(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a number above zero, not {value!r}.")
    return float(value)
