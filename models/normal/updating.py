"""Learning new conditions, while the levels and limits stay those of the first history."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..detectors.rows import Rows
from ..frames import in_zone
from ..periods import Period
from .behaviour import NormalBehaviour
from .departures import novel_rows
from .regression import Basis, Regression, solve

_WINDOWS_A_PERIOD = 2
"""A later period has a level of its own for so long: ten days at most."""
_MOST_PENALTY = 1.0

Doubted = tuple[Period, Flags]
"""A time, and the sensors whose readings in it are not to be learnt."""


def with_rows(normal: NormalBehaviour, rows: Rows, wanted: Flags) -> NormalBehaviour:
    """With the `wanted` ones of these rows in its sample. They are not learnt until `refitted`."""
    assert normal.sample is not None
    if not normal.regressions:
        return normal
    novel = novel_rows(normal, rows, normal.fitted(rows)[1])
    sample = normal.sample.extended(rows, wanted, novel, normal.inputs, normal.centre, normal.scale)
    return replace(normal, sample=sample)


def refitted(normal: NormalBehaviour, doubted: Sequence[Doubted], seed: int) -> NormalBehaviour:
    """Fitted to its sample, less what is doubted today, even if that was learnt before."""
    sample = normal.sample
    assert sample is not None
    periods = sample.periods(_WINDOWS_A_PERIOD * normal.window.length)
    targets = sample.targets - normal.offsets(sample.counts) / normal.scale
    later = np.flatnonzero(periods != 0)
    counts = sample.counts[later]
    for period, sensors in doubted:
        first, last = (in_zone(edge, normal.first.tz).value for edge in period)
        if len(rows := later[counts.searchsorted(first) : counts.searchsorted(last, "right")]):
            targets[np.ix_(rows, sensors)] = np.nan
    inputs = sample.inputs.astype(np.float64)
    regressions = [_refitted(old, inputs, targets, periods, seed) for old in normal.regressions]
    return replace(normal, regressions=regressions)


def _refitted(
    old: Regression, inputs: Floats, targets: Floats, periods: Ints, seed: int
) -> Regression:
    # Conditions in which most sensors were in doubt have not been learnt, and stay new.
    taught = (periods == 0) | (np.isnan(targets[:, old.targets]).mean(axis=1) < 1)
    inputs = inputs[np.ix_(taught, old.columns)]
    targets = targets[np.ix_(taught, old.targets)]
    basis, features = Basis.learn(inputs, periods[taught], seed)
    # What was straight within the first history's range need not be so in a wider one.
    penalties = np.minimum(old.penalties, _MOST_PENALTY)
    weights, intercepts = solve(features, len(old.columns), targets, periods[taught], penalties)
    return replace(old, basis=basis, weights=weights, intercepts=np.nan_to_num(intercepts))
