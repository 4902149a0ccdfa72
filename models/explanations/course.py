"""How an alarm has gone since it was raised, in words."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any, Literal

from .wording import moment_text, number_text, with_unit

Readings = Mapping[str, Mapping[str, Any]]
Trend = Literal["growing", "steady", "easing"]

_NOISE = 5.0
"""The spreads by which two readings may differ by chance."""
_MOVED = 0.25
"""The share by which the departure over days must change to show a trend."""


def reading_text(reading: Mapping[str, Any], units: Mapping[str, str]) -> str:
    """One reading of an alarm beside its band.

    >>> reading = {"sensor": "oil", "value": 85.0, "low": 73.2, "high": 77.1, "time": "2024-03-01"}
    >>> reading_text(reading, {"oil": "°C"})
    'oil was 85 °C at 2024-03-01 00:00, expected 73 to 77'
    >>> reading_text(reading | {"value": 77.4}, {})
    'oil was 77.4 at 2024-03-01 00:00, expected 73.2 to 77.1'
    """
    width = reading["high"] - reading["low"]
    beyond = max(reading["value"] - reading["high"], reading["low"] - reading["value"])
    fine = min(max(beyond, width / 100), width) if beyond > 0 else width
    sensor = reading["sensor"]
    value, low, high = (number_text(reading[name], fine) for name in ("value", "low", "high"))
    when = moment_text(datetime.fromisoformat(reading["time"]))
    return f"{sensor} was {with_unit(value, units.get(sensor))} at {when}, expected {low} to {high}"


def departure_text(reading: Mapping[str, Any], units: Mapping[str, str]) -> str:
    """How far a reading lay from its expected value, in the sensor's unit.

    >>> reading = {"sensor": "oil", "value": 85.0, "expected": 75.2, "low": 73.2, "high": 77.1}
    >>> departure_text(reading, {"oil": "°C"})
    '+10 °C'
    """
    departure = reading["value"] - reading["expected"]
    size = number_text(abs(departure), min(reading["high"] - reading["low"], abs(departure) / 2))
    return with_unit(f"{'−' if departure < 0 else '+'}{size}", units.get(reading["sensor"]))


def trend_of(readings: Readings) -> Trend | None:
    """Where an alarm is heading. None while it has one reading only.

    Single readings show a quick change, and the departure over the last days a slow one.
    """
    first, worst, latest = (readings[name] for name in ("first", "worst", "latest"))
    if latest["time"] == first["time"]:
        return None
    if worst["spreads"] - latest["spreads"] > max(_NOISE, worst["spreads"] / 2):
        return "easing"
    if latest["spreads"] - first["spreads"] > _NOISE:
        return "growing"
    # After a sudden step, the departure over days rises only because it is catching up.
    crept_in = abs(first.get("offset", 0)) > abs(first["value"] - first["expected"]) / 2
    if crept_in and first["sensor"] == latest["sensor"] and "offset" in latest:
        change = abs(latest["offset"]) - abs(first["offset"])
        if abs(change) > _MOVED * abs(first["offset"]):
            return "growing" if change > 0 else "easing"
    return "steady"


def course_texts(readings: Readings | None, units: Mapping[str, str]) -> dict[str, str]:
    """The first, worst and latest reading, under those names. Empty if the alarm has none."""
    return {name: reading_text(reading, units) for name, reading in (readings or {}).items()}


def with_course(sentence: str, readings: Readings | None, units: Mapping[str, str]) -> str:
    """The sentence about an alarm's start, and its worst and latest reading if those came later."""
    if not readings:
        return sentence
    texts = course_texts(readings, units)
    told = {readings["first"]["time"]}
    for name, opening in (("worst", "At worst"), ("latest", "Last")):
        if readings[name]["time"] not in told:
            sentence += f" {opening}, {texts[name]}."
            told.add(readings[name]["time"])
    return sentence
