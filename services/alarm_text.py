"""An alarm in words: the same on the terminal, on a page and in a notification."""

from collections.abc import Mapping
from typing import Any

from ..infra.store.alarms import AlarmRecord
from ..models.alarms.meanings import REPAIRED
from ..models.wear import BACK_TO_NORMAL

NOTABLE_SHARE = 0.05
"""The share of the blame from which a sensor is worth showing."""


def headline(alarm: AlarmRecord) -> str:
    """Say in a few words what kind of trouble it is, and where."""
    if alarm.traits.declared and alarm.sensor:
        return f"{alarm.sensor} was replaced"
    formula = alarm.details.get("rule", alarm.rule)
    rule = alarm.rule if formula == alarm.rule else f"{alarm.rule} ({formula})"
    said = alarm.traits.headline.format_map({**alarm.details, "sensor": alarm.sensor, "rule": rule})
    return f"{said} (found late)" if alarm.late else said


def repair_outcome(alarm: AlarmRecord) -> str | None:
    """Say what came of the repair, if the alarm was judged `repaired`."""
    if alarm.verdict != REPAIRED:
        return None
    if alarm.after_repair is None:
        return "Not checked yet: monitoring compares the rows after it with their expected values."
    far = f"{alarm.after_repair:.0%} of its limit"
    if alarm.after_repair >= BACK_TO_NORMAL:
        return f"Not back to normal: a sensor stayed at {far}."
    # Levels are only means. They show neither noise nor spikes, nor what a rule asks.
    if alarm.open:
        return f"In doubt: no sensor's mean is beyond {far}, but the alarm is still going on."
    return f"Back to normal: no sensor is beyond {far}."


def sentence_of(alarm: AlarmRecord) -> str:
    """Return the alarm's explanation, or else say what kind of trouble it is."""
    if sentence := alarm.details.get("explanation", {}).get("sentence"):
        if alarm.late:
            sentence = f"Found late, in readings that came after their time. {sentence}"
        if not alarm.readings:
            return str(sentence)
        # Late, since a list of alarms without readings needs no NumPy.
        from ..models.explanations.course import with_course

        return with_course(str(sentence), alarm.readings, _units(alarm))
    said = headline(alarm)
    # A sensor's or a rule's name keeps its spelling.
    about_the_asset = (alarm.traits.feed_stopped or alarm.traits.declared) and not alarm.sensor
    return said.capitalize() if about_the_asset else said


def course_of(alarm: AlarmRecord) -> dict[str, str]:
    """Word the alarm's first, worst and latest reading."""
    from ..models.explanations.course import course_texts

    return course_texts(alarm.readings, _units(alarm))


def _units(alarm: AlarmRecord) -> dict[str, str]:
    return dict(alarm.details.get("explanation", {}).get("units", {}))


def notable_sensors(explanation: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """Pick the first suspect, those out of range, and those with a fair share of the blame."""
    ranked: list[Mapping[str, Any]] = explanation.get("sensors", [])
    return ranked[:1] + [
        one for one in ranked[1:] if one["direction"] or one["share"] >= NOTABLE_SHARE
    ]
