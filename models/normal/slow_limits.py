"""How far a sensor's level may be from its expected value before that is a slow fault."""

from collections.abc import Mapping
from statistics import NormalDist

import numpy as np
import pandas as pd

from ...errors import listing
from ...settings import Settings
from ...settings.margins import Margin
from ...settings.values import Rate
from ..arrays import Floats, evenly
from ..components import component_of, unmatched
from .naming import is_temperature

SLOW_SHARE = 0.5
"""Of the false-alarm budget. The detector has the rest."""
_LEAST_IN_BLOCKS, _LEAST_IN_STEPS = 3.0, 5.0
"""Without a margin, the least departure that matters: in standard deviations of a block's mean,
and in steps of the sensor's resolution."""
_WANDER = 8.0
"""A year can take the weather this many of one season's standard deviations from its mean."""
_SPIKY = 10
_MOST_ROWS = 20_000
_COLD = 2.0
"""A temperature that runs cold is seldom a fault, and its limit is this much further off."""


def margins_of(margins: Mapping[str, Margin], sensors: list[str]) -> Floats:
    """A row for the low side and one for the high side: 0 if not given, infinite if left out."""
    table = np.zeros((2, len(sensors)))
    patterns = {pattern: [pattern] for pattern in margins}
    for place, sensor in enumerate(sensors):
        if (pattern := component_of(sensor, patterns)) is not None:
            sides = margins[pattern].below, margins[pattern].above
            table[:, place] = [np.inf if side is None else side for side in sides]
    return table


def unmatched_margins(settings: Settings, sensors: list[str]) -> list[str]:
    """The notice about margins that mean none of the sensors."""
    unknown = unmatched({"": list(settings.margins)}, sensors)
    return [f"`margins` names no sensor with {listing(unknown)}."] if unknown else []


def budget_factor(rate: Rate, window: pd.Timedelta, windows: float, sensors: int) -> float:
    """How many standard deviations keep so many sensors' levels to their share of the budget.

    It is a quantile of Student's t, as the deviation was measured on so few `windows`.
    """
    chance = np.clip(SLOW_SHARE * rate.within(window) / (2 * sensors), 1e-12, 0.01)
    z = -NormalDist().inv_cdf(float(chance))
    freedom = max(windows - 1, 4)
    # Fisher's expansion, which spares every command the import of SciPy.
    return z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)


def wandering(offsets: Floats, means: Floats, unexplained: Floats) -> Floats:
    """From 0 to 1 for each sensor: how surely it follows something slow that is not measured.

    Its held-out `offsets` over days are then nearly as large as the block `means` of its errors,
    and those are most of what it does: `unexplained` is their share of its own movement.
    """
    lasting = size_of(offsets) / np.maximum(size_of(means), 1e-300)
    return np.asarray(
        np.interp(lasting, [0.4, 0.6], [0, 1]) * np.interp(unexplained, [0.55, 0.8], [0, 1])
    )


def learn_limits(
    offsets: Floats,
    means: Floats,
    factor: float,
    wander: Floats,
    steps: Floats,
    names: list[str],
    given: Floats,
) -> Floats:
    """The limits for both sides, from held-out `offsets` over days and the block `means` of errors.

    `wander` is the standard deviation of what follows an unmeasured cause. That may be the season,
    of which the history shows only a part. `steps` are the resolutions, and `given` the margins.
    """
    unsaid = ~given.any(axis=0)
    matters = np.maximum(_LEAST_IN_BLOCKS * size_of(means), _LEAST_IN_STEPS * steps)
    limit = np.max([factor * size_of(offsets), unsaid * matters, _WANDER * wander, steps], axis=0)
    cold = np.array([is_temperature(name) for name in names]) & unsaid
    return np.stack([np.where(cold, _COLD * limit, limit), limit])


def knee(errors: Floats) -> float:
    """Where a sensor's errors must turn logarithmic for its largest to look like another's.

    One sensor that spikes by nature would otherwise set the threshold for all. Infinite for most.
    """
    errors = errors[~np.isnan(errors)]
    if not len(errors) or not (spread := float(errors.std())):
        return np.inf
    largest = np.abs(errors).max()
    errors = errors[evenly(len(errors), _MOST_ROWS)]
    usual = max(1.48 * float(np.median(np.abs(errors))), spread / 20)
    found = np.inf
    for size in (16, 8, 4, 2, 1):
        if largest <= _SPIKY * spread if np.isinf(found) else _is_tame(largest, errors, found):
            break
        found = size * usual
    return found


def _is_tame(largest: float, errors: Floats, knee: float) -> bool:
    return bool(np.arcsinh(largest / knee) <= _SPIKY * np.arcsinh(errors / knee).std())


def resolution(values: Floats) -> Floats:
    """For each column, the smallest step between two of its readings."""
    steps = np.diff(np.sort(values, axis=0), axis=0)
    smallest = np.where(steps > 0, steps, np.inf).min(axis=0, initial=np.inf)
    return np.where(np.isfinite(smallest), smallest, 0)


def size_of(table: Floats) -> Floats:
    """The root mean square of each column's known cells."""
    counts = np.maximum((~np.isnan(table)).sum(axis=0), 1)
    return np.asarray(np.sqrt(np.nansum(table**2, axis=0) / counts))
