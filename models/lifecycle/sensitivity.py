"""How many injected faults a model catches."""

from dataclasses import replace

import numpy as np

from ..arrays import Flags, Floats, evenly
from ..faults import Fault, inject
from ..model import Model
from ..preparation import Prepared

_TRIALS = 60
_PLACES = 6
_KINDS = ("step", "ramp", "spike", "step", "noise")
_SIZES = (0.75, 12.0)
"""The smallest and the largest fault, in standard deviations of its sensor."""
_GOLDEN = (5**0.5 - 1) / 2


def sensitivity(model: Model, prepared: Prepared, use: Flags, scale: Floats) -> tuple[float, float]:
    """The share of faults in single sensors that it catches in the rows of `use`.

    An alarm that would have come anyway catches nothing. The second number is the share of the
    trials that were spoilt in this way.
    """
    candidates = np.flatnonzero(use)
    length = max(min(2 * (model.regroup // model.step), len(candidates) // 2, 240), 1)
    length = max(length, 2 * model.settings.persistence)
    lasts = candidates[min(length, len(candidates)) - 1 :]
    watched = prepared.observed[use].any(axis=0) & ~np.isin(
        model.sensors, model.settings.conditions
    )
    sensors = np.flatnonzero(watched if watched.any() else ~watched)
    stops = lasts[evenly(len(lasts), _PLACES)] + 1
    # Each trial has its own copy of the rows that the model remembers, so one call scores all.
    copies = np.concatenate([stops, np.resize(stops, _TRIALS)])
    places = copies[:, None] + np.arange(-length - model.memory, 0)
    trials = _taken(prepared, places.ravel())
    values = trials.values.reshape(*places.shape, -1)[len(stops) :]
    rng = np.random.default_rng(model.settings.seed)
    for trial, size in enumerate(np.geomspace(*_SIZES, _TRIALS)):
        sensor = sensors[int(trial * _GOLDEN % 1 * len(sensors))]
        size *= (-1) ** (trial // _PLACES) * scale[sensor]
        fault = Fault(_KINDS[trial % len(_KINDS)], sensor, model.memory, places.shape[1], size)
        values[trial, -length:, sensor] = inject(values[trial, :, sensor], fault, rng)
    alarm = model.assess_prepared(trials).alarm.reshape(places.shape) & use[np.maximum(places, 0)]
    runs = np.lib.stride_tricks.sliding_window_view(
        alarm[:, -length:], model.settings.persistence, axis=1
    )
    raised = runs.all(axis=2).any(axis=1)
    spoilt = np.resize(raised[: len(stops)], _TRIALS)
    return float(np.mean(raised[len(stops) :] & ~spoilt)), float(spoilt.mean())


def _taken(prepared: Prepared, places: np.ndarray) -> Prepared:
    """Copies of these rows. A place before the first gives a blank one."""
    real, places = places[:, None] >= 0, np.maximum(places, 0)
    return replace(
        prepared,
        times=prepared.times[places],
        values=np.ascontiguousarray(np.where(real, prepared.values[places], np.nan)),
        observed=prepared.observed[places] & real,
        impossible=prepared.impossible[places],
        stuck=prepared.stuck[places],
        off=prepared.off[places],
        warming=prepared.warming[places],
    )
