"""An alarm in words: the same on the terminal, on a page and in a notification."""

from collections.abc import Mapping
from typing import Any

from ..infra.store.alarms import AlarmRecord
from ..models.wear import BACK_TO_NORMAL

TELLING = 0.05
"""The share of the blame from which a sensor is worth showing."""

_HEADLINES = {
    "anomaly": "{sensor} is abnormal",
    "dead": "{sensor} gives no readings",
    "frozen": "{sensor} is frozen at one value",
    "silence": "the feed is silent",
    "overhaul": "overhauled",
    "events": "{sensor}, {count:,} events where {expected:,.1f} were expected",
    "repair": "{sensor} is not back to normal after the repair",
}


def headline(alarm: AlarmRecord) -> str:
    if alarm.kind == "rule":
        says = alarm.details.get("rule", alarm.rule)
        return str(alarm.rule) if says == alarm.rule else f"{alarm.rule} ({says})"
    if alarm.kind == "overhaul" and alarm.sensor:
        return f"{alarm.sensor} was replaced"
    return _HEADLINES.get(alarm.kind, "{sensor}").format_map(
        {**alarm.details, "sensor": alarm.sensor}
    )


def repair_outcome(alarm: AlarmRecord) -> str | None:
    """What came of the repair, if the alarm was judged `repaired`."""
    if alarm.verdict != "repaired":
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
    """Its explanation, or else what kind of trouble it is."""
    if sentence := alarm.details.get("explanation", {}).get("sentence"):
        if not alarm.readings:
            return str(sentence)
        # Late, since a list of alarms without readings needs no NumPy.
        from ..models.explanations.course import with_course

        return with_course(str(sentence), alarm.readings, _units(alarm))
    said = headline(alarm)
    return said.capitalize() if alarm.kind in ("silence", "overhaul") and not alarm.sensor else said


def course_of(alarm: AlarmRecord) -> dict[str, str]:
    """Its first, worst and latest reading in words."""
    from ..models.explanations.course import course_texts

    return course_texts(alarm.readings, _units(alarm))


def _units(alarm: AlarmRecord) -> dict[str, str]:
    return dict(alarm.details.get("explanation", {}).get("units", {}))


def telling_sensors(explanation: Mapping[str, Any]) -> list[Mapping[str, Any]]:
    """The first suspect, those out of their range, and those with a fair share of the blame."""
    ranked: list[Mapping[str, Any]] = explanation.get("sensors", [])
    return ranked[:1] + [one for one in ranked[1:] if one["direction"] or one["share"] >= TELLING]
