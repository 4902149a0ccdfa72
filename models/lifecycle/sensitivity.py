"""How many injected faults a model catches."""

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Ints, evenly
from ..detectors.rows import Rows
from ..frames import nanoseconds
from ..model import Assessment, Model, score_in_blocks
from ..normal.detector import OnDepartures
from ..training.injected_faults import Fault, inject
from .watch import reference_of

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


def detector_rows(model: Model, found: Assessment) -> Rows:
    """The rows that the model's detector got, with nothing hidden by a margin."""
    if found.comparison and isinstance(model.detector, OnDepartures):
        return found.comparison.departures(for_scoring=False)
    return found.prepared.rows()


def sensitivity(model: Model, rows: Rows, use: Flags, scale: Floats) -> tuple[float, float]:
    """The share of faults in single sensors that it catches in the rows of `use`.

    `rows` are those of `detector_rows`, and `scale` has the faults' unit for each of the model's
    sensors. A step that passes the sensor's limit is caught by slow evidence. An alarm that would
    have come anyway catches nothing: the second number is the share of trials that were so spoilt.
    """
    candidates = np.flatnonzero(use)
    memory = model.core.memory
    length = min(2 * (model.regroup // model.step), len(candidates) // 2, _LONGEST)
    length = max(length, min(2 * model.settings.persistence, len(rows)))
    lasts = candidates[min(length, len(candidates)) - 1 :]
    stops = lasts[evenly(len(lasts), _PLACES)] + 1
    sensors = pd.Index(model.sensors).get_indexer(pd.Index(rows.names))
    watched = rows.observed[use].any(axis=0) & reference_of(model).watched[sensors]
    targets = np.flatnonzero(watched if watched.any() else ~watched)
    faults = _faults(targets, scale[sensors], memory, length)
    spoilt = np.resize(_raised(model, rows, use, stops, length, []), _TRIALS)
    stops = np.resize(stops, _TRIALS)
    each = length + memory
    size = max(min(_MOST_CELLS // (each * len(scale)), _MOST_TIME // (each * model.step)), 1)
    parts = [slice(first, first + size) for first in range(0, _TRIALS, size)]
    raised = np.concatenate(
        [_raised(model, rows, use, stops[part], length, faults[part]) for part in parts]
    )
    if model.guarded and model.normal:
        limits = model.normal.limits[:, sensors]
        raised |= [
            f.kind == "step" and abs(f.size) > limits[int(f.size > 0), f.column] for f in faults
        ]
    return float(np.mean(raised & ~spoilt)), float(spoilt.mean())


def _faults(sensors: Ints, scale: Floats, memory: int, length: int) -> list[Fault]:
    faults = []
    for trial, size in enumerate(np.geomspace(*_SIZES, _TRIALS)):
        sensor = sensors[int(trial * _GOLDEN % 1 * len(sensors))]
        size *= (-1) ** (trial // _PLACES) * scale[sensor]
        kind = _KINDS[trial % len(_KINDS)]
        faults.append(Fault(kind, sensor, memory, memory + length, size))
    return faults


def _raised(
    model: Model, rows: Rows, use: Flags, stops: Ints, length: int, faults: list[Fault]
) -> Flags:
    """Whether the `length` rows before each stop raise an alarm, with its fault if it has one."""
    # Each trial has its own copy of the rows that the model remembers, so one call scores all.
    places = stops[:, None] + np.arange(-length - model.core.memory, 0)
    trials = _taken(rows, places, model.step)
    rng = np.random.default_rng(model.settings.seed)
    for values, fault in zip(trials.values.reshape(*places.shape, -1), faults, strict=False):
        values[-length:, fault.column] = inject(values[:, fault.column], fault, rng)
    alarm = (score_in_blocks(model.core, trials) > model.threshold).reshape(places.shape)
    alarm &= use[np.maximum(places, 0)]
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


def _taken(rows: Rows, places: Ints, step: pd.Timedelta) -> Rows:
    """A copy for each row of `places`, end to end. A place before the first gives a blank row."""
    assert rows.times is not None
    real = places.reshape(-1, 1) >= 0
    taken = rows[np.maximum(places.ravel(), 0)]
    values = np.ascontiguousarray(np.where(real, taken.values, np.nan))
    return Rows(values, taken.observed & real, rows.names, _in_sequence(rows.times, places, step))
