"""Tells counters, running totals, identifiers and parts of the date from sensors."""

import re
from collections.abc import Collection, Iterable, Mapping

import numpy as np
import pandas as pd

from ....errors import listing
from ....models.headers import fold, is_named, names_time, split_unit, vocabulary, words_in
from ....settings import ReadSettings, Settings
from ..cells import Floats, is_unnamed
from .date_parts import Calendar

_COUNTER = vocabulary("""
    index idx id no nr num number n row rowid rownumber record recordid recordnumber recno rn seq
    sequence sample samplenumber scan line entry entryid item count counter level0 lfdnr
""")
_IDENTIFIER = vocabulary("id serial sn version firmware")
_TOTAL = re.compile(
    r"total|cumul|accum|counter|odomet|mileage|uptime|runtime|runhours|hours|hourmeter|energ|"
    r"[kmg]wh|zahler|betriebs|laufzeit|summe|compteur|contador|starts|cycles|pulses|count$|"
    r"^rain|^precip"
)
_RISES_A_RESET = 5
"""A total of the day, logged hourly, may rise in only a few of the hours."""
_REGISTERS = sorted(
    [2.0**bits for bits in (8, 10, 12, 14, 15, 16, 20, 23, 24, 31, 32)]
    + [2.0**bits / scale for bits in (16, 32) for scale in (10, 100, 1_000)]
    + [10.0**digits for digits in range(3, 13)]
)
"""Where counters roll over: binary registers, those with a decimal point, and dials."""
_FEWEST_RISES = 20
_BACKWARDS = 0.005
"""The share of steps that may not fit a counter, as after a gap or a restart."""


def find_non_sensors(
    columns: Iterable[tuple[str, str, Floats]],
    times: pd.DatetimeIndex,
    kept: Collection[str],
    settings: ReadSettings,
) -> dict[str, str]:
    """Say what each column is that is no sensor. A column is a name, a unit and values."""
    calendar = Calendar(times)
    reasons = {}
    sensors = 0
    for name, unit, numbers in columns:
        if name in kept or _is_in_use(name, settings):
            sensors += not (isinstance(settings, Settings) and name in settings.conditions)
        elif calendar.is_repeated_by(name, numbers):
            reasons[name] = "a part of the date or time"
        elif _rolls_over(numbers):
            reasons[name] = "a counter that rolls over"
        elif reason := why_not_a_sensor(name, unit, numbers):
            reasons[name] = reason
        else:
            sensors += 1
    # With nothing else to watch, they are what the user means.
    return reasons if sensors else {}


def non_sensor_notices(reasons: Mapping[str, str], remedy: str = "") -> list[str]:
    """Word a notice for each kind of column that was set aside."""
    kinds = {what: [n for n in reasons if reasons[n] == what] for what in reasons.values()}
    return [
        f"Not a sensor but {what}: {listing(names, most=30)}{remedy}."
        for what, names in kinds.items()
    ]


def _is_in_use(name: str, settings: ReadSettings) -> bool:
    if not isinstance(settings, Settings):
        return False
    return name in settings.conditions or settings.in_formula(name)


def _rolls_over(numbers: Floats) -> bool:
    """Say whether the values only rise, once each fall is taken as a register's overflow."""
    span = np.fmax.reduce(numbers, initial=-np.inf) - np.fmin.reduce(numbers, initial=np.inf)
    register = next((size for size in _REGISTERS if size >= span), None)
    # The first rows are enough to tell most sensors.
    if register is None or (np.diff(numbers[:2_000]) % register > register / 2).sum() > 500:
        return False
    values = numbers[~np.isnan(numbers)]
    steps = np.diff(values)
    rises = steps[steps > 0]
    falls = steps[steps < 0]
    if len(rises) < max(_FEWEST_RISES, len(falls)) or not len(falls):
        return False
    if np.mean(steps % register > register / 2) > _BACKWARDS:
        return False
    # A level that is filled and dumped falls by any amount. A counter goes on at its usual pace.
    at_its_pace = np.median(falls + register) <= 2 * np.quantile(rises, 0.99)
    like_a_gauge = register <= 1_024 and (values != values.round()).any()
    return bool(at_its_pace and not like_a_gauge)


def why_not_a_sensor(name: str, unit: str, numbers: Floats) -> str | None:
    """Say what a column is if it is no sensor, by its values in order of time."""
    head = numbers[:200]
    steps = np.diff(head[~np.isnan(head)])
    if min((steps < 0).sum(), (steps > 0).sum()) > len(head) / _RISES_A_RESET:
        return None
    values = numbers[~np.isnan(numbers)]
    if not len(values):
        return None
    steps = np.diff(values)
    rises = int((steps > 0).sum())
    falls = int((steps < 0).sum())
    whole = bool((values == values.round()).all())
    if not rises and not falls:
        words = [word for word in words_in(name) if word not in ("number", "no")]
        return "an identifier" if values[0] and _IDENTIFIER & set(words[-1:]) else None
    named = is_named(name, _COUNTER) or not fold(name) or name.startswith(("Unnamed: ", "__index"))
    by_one = max((steps == 1).mean(), (steps == -1).mean()) > 0.95
    if whole and named and (by_one or max(rises, falls) == len(steps)):
        return "a row counter"
    if whole and (steps == 1).all() and len(values) >= (3 if is_unnamed(name) else 20):
        return "a row counter"
    if values.min() < 0 or rises < 3:
        return None
    hinted = _TOTAL.search(fold(name + unit)) or unit.lower() in ("wh", "km", "h", "m³", "m3")
    # A total falls only when it is reset, and then nearly to zero.
    resets = int((values[1:] < 0.25 * values[:-1]).sum())
    if hinted and falls == resets and falls <= rises / _RISES_A_RESET:
        return "a running total"
    if falls:
        return None
    if names_time(split_unit(name)[0]) or (named and whole):
        return "a running total"
    # A quantity that creeps up evenly may be a fault, and stays.
    uneven = steps.std() > 0.1 * steps.mean() and not _is_smooth(steps)
    return "a running total" if rises >= 50 and not unit and (uneven or whole) else None


def _is_smooth(steps: Floats) -> bool:
    return bool(np.abs(np.diff(steps)).mean() < 0.05 * steps.mean())
