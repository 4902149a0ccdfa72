"""Tells row counters, running totals and identifiers from sensors."""

import re

import numpy as np

from .cells import Floats, is_unnamed
from .words import fold, is_named, names_time, split_unit, vocabulary, words_in

_COUNTER = vocabulary("""
    index idx id no nr num number n row rowid rownumber record recordid recordnumber recno rn seq
    sequence sample samplenumber scan line entry entryid item count counter level0 lfdnr
""")
_IDENTIFIER = vocabulary("id serial sn version firmware")
_TOTAL = re.compile(
    r"total|cumul|accum|counter|odomet|mileage|uptime|runtime|runhours|hours|hourmeter|energ|"
    r"[kmg]wh|zahler|betriebs|laufzeit|summe|compteur|contador|starts|cycles"
)


def why_not_a_sensor(name: str, unit: str, numbers: Floats) -> str | None:
    """What the column is instead, judged by its values in order of time."""
    head = numbers[:200]
    steps = np.diff(head[~np.isnan(head)])
    if min((steps < 0).sum(), (steps > 0).sum()) > 5:
        return None
    values = numbers[~np.isnan(numbers)]
    if not len(values):
        return None
    steps = np.diff(values)
    rises, falls = int((steps > 0).sum()), int((steps < 0).sum())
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
    resets = int((values[1:] < 0.1 * values[:-1]).sum())
    if hinted and falls == resets and falls <= rises / 20:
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
