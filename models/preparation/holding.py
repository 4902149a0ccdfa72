"""Tags that are logged only when they change: telling them from others, and holding them."""

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Ints

_MOST_READ = 0.8
"""The share of rows from which a tag counts as logged all the time."""
_FEWEST_CHANGES = 9
_FEWER_REPEATS = 2.5
"""In standard deviations below what a logger that samples by the clock would show by chance."""
_SMALL_CHANGE, _FEW_SMALL = 0.4, 0.02
"""Of sampled noise, a fifth of the changes are below 0.4 of the median. A deadband leaves none."""
_JITTER = 0.05
"""A logger on a beat spends most of its time in pauses this close to the usual one."""
_PATIENCE, _SWITCH_PATIENCE = 2, 10
"""How many times its longest pause a reading stands."""
_LONG_WEEKEND = pd.Timedelta(days=4)


def learn_held_for(counts: Ints, values: Floats, switch: bool) -> pd.Timedelta | None:
    """How long a reading stands, if the tag is logged on change. Give only rows that hold data."""
    known = np.flatnonzero(~np.isnan(values))
    if not 0 < len(known) < _MOST_READ * len(values):
        return None
    readings = values[known]
    pauses = np.diff(counts[known])
    if not (_avoids_repeats(readings, switch) or _has_deadband(readings, pauses)):
        return None
    if not switch:
        return _PATIENCE * pd.Timedelta(int(pauses.max()))
    # A switch may rest through a longer stop than any in its history.
    longest = pd.Timedelta(int(pauses.max(initial=counts[-1] - counts[known[-1]])))
    return max(_PATIENCE * longest, min(_SWITCH_PATIENCE * longest, longest + _LONG_WEEKEND))


def _avoids_repeats(readings: Floats, switch: bool) -> bool:
    """Whether a tag of few levels repeats itself too seldom to have been sampled."""
    repeats = int((np.diff(readings) == 0).sum())
    shares = np.unique(readings, return_counts=True)[1] / len(readings)
    chance = float((shares**2).sum())
    expected = chance * (len(readings) - 1)
    too_few = repeats < expected - _FEWER_REPEATS * np.sqrt(expected * (1 - chance))
    return bool(too_few) or (switch and not repeats)


def _has_deadband(readings: Floats, pauses: Ints) -> bool:
    """Whether readings come at uneven times, and never for a small change."""
    if len(pauses) < _FEWEST_CHANGES:
        return False
    on_beat = np.abs(pauses / np.median(pauses) - 1) <= _JITTER
    if pauses[on_beat].sum() > pauses.sum() / 2:
        return False
    # Many loggers also write an unchanged value once their longest wait is over.
    early = pauses < np.quantile(pauses, 0.9)
    changes = np.abs(np.diff(readings))[early if early.sum() >= _FEWEST_CHANGES else slice(None)]
    return bool(np.mean(changes <= _SMALL_CHANGE * np.median(changes)) <= _FEW_SMALL)


def hold(counts: Ints, values: Floats, impossible: Flags, held_for: pd.Timedelta) -> Floats:
    """Each reading carried forward, until the next or an impossible one, or for `held_for`."""
    logged = ~np.isnan(values) | impossible
    latest = np.maximum.accumulate(np.where(logged, np.arange(len(values)), -1))
    stands = (latest >= 0) & (counts - counts[latest] <= held_for.value)
    return np.where(stands, values[latest], np.nan)


def too_soon_to_tell(counts: Ints, heard: Flags, held_for: pd.Timedelta) -> Flags:
    """The rows where a tag's silence proves nothing, as its last reading may precede the data."""
    times = counts[heard]
    earlier = times.searchsorted(counts - held_for.value, "right")
    return np.equal(earlier, times.searchsorted(counts - 2 * held_for.value))
