"""An alarm in words: the same on the terminal, on a page and in a notification."""

from collections.abc import Mapping
from textwrap import shorten
from typing import Any

from ..errors import counted
from ..infra.store.alarms import AlarmRecord
from ..models.alarms.kinds import ANOMALY, DEAD, FROZEN, REPAIR, SILENCE, Kind
from ..models.alarms.meanings import REPAIRED
from ..models.wear import BACK_TO_NORMAL
from ..reports.wording import cell_text

NOTABLE_SHARE = 0.05
"""The share of the blame from which a sensor is worth showing."""
_NOTE_SHOWN = 80
_IN_THE_PAST: dict[Kind, str] = {
    ANOMALY: "{sensor} was abnormal",
    DEAD: "{sensor} gave no readings",
    FROZEN: "{sensor} was frozen at one value",
    SILENCE: "the feed was silent",
    REPAIR: "{sensor} was not back to normal after the repair",
}
"""The headlines of alarms that have ended."""


def leading_sensor(alarm: AlarmRecord) -> str | None:
    """Return the sensor that the alarm's sentence is about, so that its title names no other."""
    suspects = alarm.details.get("explanation", {}).get("sensors")
    return str(suspects[0]["sensor"]) if suspects else alarm.sensor


def headline(alarm: AlarmRecord) -> str:
    """Say in a few words what kind of trouble it is or was, and where."""
    if alarm.traits.declared and alarm.sensor:
        return f"{alarm.sensor} was replaced"
    formula = alarm.details.get("rule", alarm.rule)
    rule = alarm.rule if formula == alarm.rule else f"{alarm.rule} ({formula})"
    words = alarm.traits.headline
    words = words if alarm.open else _IN_THE_PAST.get(alarm.kind, words)
    said = words.format_map({**alarm.details, "sensor": leading_sensor(alarm), "rule": rule})
    return f"{said} (found late)" if alarm.late else said


def title_of(alarm: AlarmRecord) -> str:
    """Return the headline as the start of a line, after the component if that says more."""
    said = headline(alarm)
    if alarm.component not in (None, leading_sensor(alarm)):
        return f"{alarm.component}: {said}"
    # A sensor's or a rule's name keeps its spelling.
    about_the_asset = (alarm.traits.feed_stopped or alarm.traits.declared) and not alarm.sensor
    return said.capitalize() if about_the_asset else said


def standing_of(alarm: AlarmRecord) -> str:
    """Say how urgent the alarm is, and what has been done about it."""
    judge = "automatically" if alarm.judged_automatically else f"by {alarm.verdict_by}"
    facts = [
        alarm.severity,
        alarm.reopened and f"reopened {counted(alarm.reopened, 'time')}",
        f"judged {alarm.verdict} {judge}" if alarm.verdict else "without a verdict",
        alarm.acknowledged_at and f"acknowledged by {alarm.acknowledged_by}",
        alarm.shelved and f"shelved until {alarm.shelved_until:%Y-%m-%d %H:%M} UTC",
        alarm.note and f"with the note “{shorten(alarm.note, _NOTE_SHOWN, placeholder='…')}”",
    ]
    return ", ".join(str(fact) for fact in facts if fact)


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


def opening_of(alarm: AlarmRecord) -> str:
    """Return the alarm's explanation, or else say what kind of trouble it is.

    An outage's explanation asks for action, and is out of date once the readings are back.
    """
    if alarm.traits.outage and not alarm.open:
        said = f"{title_of(alarm)} from {cell_text(alarm.start)} to {cell_text(alarm.end)}."
        if rows := alarm.details.get("late_rows"):
            said += f" The gap was filled later, with {counted(rows, 'row')} judged."
        return said
    if not (sentence := alarm.details.get("explanation", {}).get("sentence")):
        return title_of(alarm)
    late = "Found late, in readings that came after their time. " if alarm.late else ""
    return f"{late}{sentence}"


def sentence_of(alarm: AlarmRecord) -> str:
    """Tell the whole alarm: why it was raised, its worst and latest reading, and its end."""
    sentence = opening_of(alarm)
    if "explanation" not in alarm.details or alarm.traits.outage:
        return sentence
    if alarm.readings:
        # Late, since a list of alarms without readings needs no NumPy.
        from ..models.explanations.course import with_course

        sentence = with_course(sentence, alarm.readings, _units(alarm))
    return sentence if alarm.open else f"{sentence} It ended at {cell_text(alarm.end)}."


def departures_of(alarm: AlarmRecord) -> dict[str, str]:
    """Say how far the first, worst and latest reading lay from what was expected."""
    from ..models.explanations.course import departure_text

    readings = alarm.readings or {}
    return {name: departure_text(reading, _units(alarm)) for name, reading in readings.items()}


def trend_in(alarm: AlarmRecord) -> str | None:
    """Say whether an open case is `growing`, `steady` or `easing`, if its readings show that."""
    if not (alarm.open and alarm.readings):
        return None
    from ..models.explanations.course import trend_of

    return trend_of(alarm.readings)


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
