"""Numbers and sentences as one would say them in the workshop."""

from __future__ import annotations

import math
import re
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from ...settings.values import roughly

if TYPE_CHECKING:
    from ..features.measures import Measure
    from .quantities import Feature, Finding

_MACHINES = re.compile("motor|pump|fan|compressor|engine|blower", re.IGNORECASE)
_OUR_OPENING = re.compile(f"the ({_MACHINES.pattern}|machine) (runs|rests) ")
_EFFORT = re.compile("current|power|speed|rpm|torque", re.IGNORECASE)
_EFFORT_UNITS = ("A", "W", "kW", "rpm")
_FIFTHS = ("first", "second", "third", "fourth", "last")
_TIME_UNITS = {3600.0: "h", 60.0: "min"}
_FIELD = re.compile(r"\{\{|\{(sensor|actual|range|too)\}")


def rounded(low: float, high: float) -> float:
    """The number with the fewest digits from `low` up to, but short of, `high`: near the middle.

    >>> rounded(0.31, 7.9), rounded(71.24, 71.38)
    (4.0, 71.3)
    """
    if high <= low:
        return float(low)
    first = -math.ceil(math.log10(high - low))
    tries = (round((low + high) / 2, digits) for digits in range(first, first + 4))
    # The middle half, so that the next reading on either side is unlikely to cross it.
    margin = (high - low) / 4
    return next((float(n) + 0.0 for n in tries if low + margin <= n < high - margin), float(low))


def with_unit(number: str, unit: str | None) -> str:
    return f"{number}{'' if unit == '%' else ' '}{unit}" if unit else number


def time_text(seconds: float) -> str:
    return roughly(timedelta(seconds=seconds))


def display_size(value: float, feature: Feature) -> float:
    """The size of the unit in which a rule states the value."""
    return next((size for size in _TIME_UNITS if feature.lasting and value >= 2 * size), 1.0)


def amount_text(value: float, feature: Feature) -> str:
    size = display_size(value, feature)
    return with_unit(f"{value / size:,.12g}", _TIME_UNITS.get(size, feature.unit))


def moment_text(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M}"


def number_text(value: float, resolution: float) -> str:
    """With just the digits that show a difference of `resolution`.

    >>> number_text(8.1234, 0.2), number_text(-0.001, 0.2), number_text(101325.4, 30)
    ('8.1', '0', '101,325')
    """
    resolution = max(resolution, 1e-9 * abs(value)) or 1
    decimals = max(-math.floor(math.log10(resolution / 2)), 0)
    if decimals > 9 or abs(value) >= 1e12:
        return f"{value:.4g}"
    text = f"{round(value, decimals) + 0.0:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def finding_text(finding: Finding) -> str:
    feature = finding.feature
    actual = finding.actual
    low, _, high = finding.expected
    if math.isnan(actual):
        return f"{feature.sensor} was abnormal just before, and then gave no reading"
    if math.isnan(low + high):
        return f"{feature.sensor} was abnormal, with no stored rows to say what is usual"
    if feature.lasting:
        said = time_text(actual)
        ends = [time_text(low), time_text(high)]
        if ends[0].split()[1] == ends[1].split()[1] and ends[0] != ends[1]:
            ends[0] = ends[0].split()[0]
    else:
        sizes = [high - low, max(actual - high, low - actual), abs(actual) / 10]
        resolution = min((size for size in sizes if size > 0), default=0.0)
        ends = [number_text(end, resolution) for end in (low, high)]
        said = with_unit(number_text(actual, max(resolution, sizes[1] / 5e3)), feature.unit)
    if feature.unfinished is not None and feature.unfinished[finding.row]:
        said = f"at least {said}"
    words = {"sensor": feature.sensor, "actual": said, "range": " to ".join(dict.fromkeys(ends))}
    words["too"] = {"high": "too long", "low": "too briefly", None: "as usual"}[finding.direction]
    template = feature.template
    if finding.direction is None:
        template = template.replace(", expected {range}", ", within the usual {range}")
    return _FIELD.sub(lambda field: words.get(field[1], "{"), template)


def _literal(text: str) -> str:
    """A user's text as part of a template."""
    return text.replace("{", "{{")


def _machine(sensor: str) -> str:
    named = _MACHINES.search(sensor)
    return f"the {named[0].lower() if named else 'machine'}"


def lasting_template(sensor: str, unit: str | None, state: str, high: bool) -> str:
    """The sentence for a sensor that stays on or off. Only one of effort speaks of running."""
    fact = f"{_literal(state)} for {{actual}}, expected {{range}}"
    if _EFFORT.search(sensor) or unit in _EFFORT_UNITS:
        return f"{_machine(sensor)} {'runs' if high else 'rests'} too long: {{sensor}} was {fact}"
    return f"{{sensor}} stays {'high' if high else 'low'} too long: it was {fact}"


def cycle_template(measure: Measure, sensor: str, cycle: str) -> str:
    if measure.sensor is None:
        verb, truth = ("runs", "held") if measure.phase == "running" else ("rests", "was false")
        return (
            f"{_machine(sensor)} {verb} {{too}}: "
            f"{_literal(cycle)} {truth} for {{actual}}, expected {{range}}"
        )
    if measure.statistic == "share":
        return f"{{sensor}} was on for {{actual}} of the {measure.phase} time, expected {{range}}"
    if measure.statistic != "mean":
        extreme = "lowest" if measure.statistic == "min" else "highest"
        return f"{{sensor}} was {{actual}} at its {extreme} in the cycle, expected {{range}}"
    if measure.phase == "running":
        when = "early in the run" if measure.part == 1 else "late in the run"
    else:
        when = f"in the {_FIFTHS[measure.part - 1]} fifth of the idle time"
    return f"{{sensor}} was {{actual}} {when}, expected {{range}}"


def capitalised(text: str) -> str:
    """The text as the start of a sentence. A sensor's name keeps its spelling."""
    return f"T{text[1:]}" if _OUR_OPENING.match(text) else text
