"""How many injected faults a model catches."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Ints, evenly
from ..faults import Fault, inject
from ..frames import nanoseconds
from ..model import Model
from ..preparation import Prepared

_TRIALS = 60
_PLACES = 6
_KINDS = ("step", "ramp", "spike", "step", "noise")
_SIZES = (0.75, 12.0)
"""In standard deviations. Every trial has its own size, so that the share moves smoothly."""
_GOLDEN = (5**0.5 - 1) / 2
_LONGEST = 240
_WEEK = pd.Timedelta(weeks=1).value
_MOST_CELLS = 2_000_000
_MOST_TIME = pd.Timedelta(days=10_000)


def sensitivity(model: Model, prepared: Prepared, use: Flags, scale: Floats) -> tuple[float, float]:
    """The share of faults in single sensors that it catches in the rows of `use`.

    An alarm that would have come anyway catches nothing. The second number is the share of the
    trials that were spoilt in this way.
    """
    candidates = np.flatnonzero(use)
    length = min(2 * (model.regroup // model.step), len(candidates) // 2, _LONGEST)
    length = max(length, min(2 * model.settings.persistence, len(prepared.times)))
    lasts = candidates[min(length, len(candidates)) - 1 :]
    stops = lasts[evenly(len(lasts), _PLACES)] + 1
    watched = prepared.observed[use].any(axis=0) & ~np.isin(
        model.sensors, model.settings.conditions
    )
    faults = _faults(
        np.flatnonzero(watched if watched.any() else ~watched),
        scale,
        _memory(model, prepared),
        length,
    )
    spoilt = np.resize(_raised(model, prepared, use, stops, length, []), _TRIALS)
    stops = np.resize(stops, _TRIALS)
    rows = length + _memory(model, prepared)
    size = max(min(_MOST_CELLS // (rows * len(scale)), _MOST_TIME // (rows * model.step)), 1)
    parts = [slice(first, first + size) for first in range(0, _TRIALS, size)]
    raised = [_raised(model, prepared, use, stops[part], length, faults[part]) for part in parts]
    return float(np.mean(np.concatenate(raised) & ~spoilt)), float(spoilt.mean())


def _memory(model: Model, prepared: Prepared) -> int:
    """A `regroup` far longer than the history must not make millions of blank rows."""
    return min(model.memory, max(len(prepared.times), model.detector.memory))


def _faults(sensors: Ints, scale: Floats, memory: int, length: int) -> list[Fault]:
    faults = []
    for trial, size in enumerate(np.geomspace(*_SIZES, _TRIALS)):
        sensor = sensors[int(trial * _GOLDEN % 1 * len(sensors))]
        size *= (-1) ** (trial // _PLACES) * scale[sensor]
        kind = _KINDS[trial % len(_KINDS)]
        faults.append(Fault(kind, sensor, memory, memory + length, size))
    return faults


def _raised(
    model: Model, prepared: Prepared, use: Flags, stops: Ints, length: int, faults: list[Fault]
) -> Flags:
    """Whether the `length` rows before each stop raise an alarm, with its fault if it has one."""
    # Each trial has its own copy of the rows that the model remembers, so one call scores all.
    places = stops[:, None] + np.arange(-length - _memory(model, prepared), 0)
    trials = _taken(prepared, places, model.step)
    rng = np.random.default_rng(model.settings.seed)
    for values, fault in zip(trials.values.reshape(*places.shape, -1), faults, strict=False):
        values[-length:, fault.column] = inject(values[:, fault.column], fault, rng)
    alarm = model.assess_prepared(trials).alarm.reshape(places.shape) & use[np.maximum(places, 0)]
    persistence = min(model.settings.persistence, length)
    spans = np.lib.stride_tricks.sliding_window_view(alarm[:, -length:], persistence, axis=1)
    return np.asarray(np.any(spans.all(axis=2), axis=1))


def _in_sequence(times: pd.DatetimeIndex, places: Ints, step: pd.Timedelta) -> pd.DatetimeIndex:
    """Times that rise from copy to copy, and keep each row's day of the week and time of day."""
    clock = nanoseconds(times.tz_localize(None))
    counts = clock[np.maximum(places, 0)] + np.minimum(places, 0) * step.value
    counts -= counts[:, :1] // _WEEK * _WEEK
    weeks = clock[0] // _WEEK + np.arange(len(counts)) * (counts.max() // _WEEK + 1)
    counts = np.maximum.accumulate((counts + weeks[:, None] * _WEEK).ravel())
    return pd.DatetimeIndex(counts.view("datetime64[ns]"))


def _taken(prepared: Prepared, places: Ints, step: pd.Timedelta) -> Prepared:
    """A copy for each row of `places`, end to end. A place before the first gives a blank row."""
    times = _in_sequence(prepared.times, places, step)
    real, places = places.reshape(-1, 1) >= 0, np.maximum(places.ravel(), 0)
    return replace(
        prepared,
        times=times,
        values=np.ascontiguousarray(np.where(real, prepared.values[places], np.nan)),
        observed=prepared.observed[places] & real,
        impossible=prepared.impossible[places],
        stuck=prepared.stuck[places],
        off=prepared.off[places],
        warming=prepared.warming[places],
    )
