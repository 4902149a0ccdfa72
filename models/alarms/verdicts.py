"""What a verdict on an alarm means for training."""

from collections.abc import Iterable
from dataclasses import replace
from typing import get_args

import pandas as pd

from ...errors import InputError, listing, suggest
from ..periods import Period
from .episodes import Alarm, alarm_key
from .failures import Failure
from .kinds import ANOMALY, EVENTS, FROZEN, OUTAGES, OVERHAUL, REPAIR, RULE
from .meanings import DRIFT, FALSE, FAULT, NEW_NORMAL, REPAIRED, SENSOR_FAULT, Verdict, meaning

VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
_RUN_UP_RANGE = 12
"""A run-up lies within this factor of the lead. With four weeks of training, that is a week."""
_LONGEST_RUN_UP, _LONGEST_OF_A_BLIP = pd.Timedelta(weeks=1), pd.Timedelta(hours=4)
"""A lead of weeks is for logged failures. Before every alarm, it would leave nothing to learn."""


_OF_READINGS = (FAULT, FALSE, SENSOR_FAULT, REPAIRED)
_FITTING: dict[str, tuple[str, ...]] = {
    ANOMALY: VERDICTS,
    REPAIR: (*_OF_READINGS, NEW_NORMAL),
    EVENTS: (FAULT, FALSE, DRIFT, NEW_NORMAL),
    OVERHAUL: (NEW_NORMAL,),
}


def verdicts_for(kind: str) -> tuple[str, ...]:
    """The verdicts that an alarm of this kind can be given.

    Nothing can be learnt from missing readings, and a user's rule is never relearnt.
    """
    return _FITTING.get(kind, _OF_READINGS)


def with_verdict(alarm: Alarm, verdict: str | None, at: pd.Timestamp | None = None) -> Alarm:
    """The alarm as a user judges it. None takes a verdict back, an automatic one too.

    `at` is the time of a repair: by default, the alarm's end.
    """
    if verdict is not None and verdict not in VERDICTS:
        raise InputError(f"Unknown verdict {verdict!r}. {suggest(verdict, VERDICTS)}")
    if alarm.kind == OVERHAUL and verdict not in (None, NEW_NORMAL):
        raise InputError(f"An overhaul cannot be judged {verdict!r}. It can only be taken back.")
    if verdict is not None and verdict not in (fitting := verdicts_for(alarm.kind)):
        missing = " is about missing readings, and" if alarm.kind in OUTAGES else ""
        raise InputError(
            f"This alarm{missing} cannot be judged {verdict!r}. Choose from {listing(fitting)}."
        )
    at = (at or alarm.end) if verdict == REPAIRED else None
    if at is not None and at <= alarm.start < alarm.end:
        raise InputError(f"A repair at {at} came before the alarm began, at {alarm.start}.")
    checked = alarm.after_repair if at == alarm.repaired_at else None
    known = next((word for word in VERDICTS if word == verdict), None)
    judged = replace(alarm, verdict=known, judged_by="user")
    return replace(judged, repaired_at=at, after_repair=checked)


def overhaul(at: pd.Timestamp, sensor: str | None = None) -> Alarm:
    """The record of an overhaul that raised no alarm: the machine is relearnt from `at` on.

    With a `sensor`, just that was replaced, and what is normal for the others stands.
    """
    key = alarm_key(OVERHAUL, at, sensor)
    return with_verdict(Alarm(key, OVERHAUL, at, at, at, False, sensor=sensor), NEW_NORMAL)


def latest_overhaul(alarms: Iterable[Alarm]) -> Alarm | None:
    renewals = [alarm for alarm in alarms if meaning(alarm.verdict).renews]
    return max(renewals, key=lambda alarm: alarm.start.value, default=None)


def not_superseded(alarms: Iterable[Alarm], relearn: pd.Timedelta) -> list[Alarm]:
    """The alarms, without the unjudged ones that an overhaul accounts for.

    Until the machine is relearnt, the old champion alarms because it is out of date.
    """
    alarms = list(alarms)
    renewals = [alarm for alarm in alarms if meaning(alarm.verdict).renews]

    def accounts_for(renewal: Alarm, alarm: Alarm) -> bool:
        whole = renewal.kind != OVERHAUL or renewal.sensor in (None, alarm.sensor)
        # Another component's trouble is part of the same change only if it began with it.
        alike = None in (renewal.component, alarm.component) or renewal.component == alarm.component
        whole &= alike or abs(alarm.start - renewal.start) < relearn
        return whole and renewal.start <= alarm.end and alarm.start < renewal.start + relearn

    return [
        alarm
        for alarm in alarms
        if alarm.kind != ANOMALY
        or alarm.verdict
        or not any(accounts_for(renewal, alarm) for renewal in renewals)
    ]


def confirmed_failures(alarms: Iterable[Alarm]) -> list[Failure]:
    """The alarms judged `fault` or `repaired`, as entries of the failure log."""
    faults = [a for a in alarms if a.kind in (ANOMALY, RULE) and meaning(a.verdict).failure]
    return sorted(Failure(a.start, a.end, a.end, a.component or "") for a in faults)


def suspect_periods(alarms: Iterable[Alarm], lead: pd.Timedelta) -> list[Period]:
    """What no model may learn from: each alarm not judged harmless, with its run-up."""
    periods = []
    for alarm in alarms:
        # A rule that only informs, such as of an open door, says nothing against the machine.
        informs = alarm.kind == RULE and alarm.severity == "info" and not alarm.verdict
        if alarm.kind in (ANOMALY, RULE) and not (alarm.harmless or informs):
            start, end = with_run_up((alarm.start, alarm.end), lead)
            # The fault was there until it was mended, even if the alarm had ended.
            mended = min(alarm.repaired_at or end, end + _longest_run_up(lead))
            periods.append((start, max(end, mended)))
        elif alarm.kind == REPAIR and not alarm.harmless:
            periods.append((alarm.start, alarm.end))
        elif alarm.kind == FROZEN and not alarm.harmless:
            # From then on the sensor is masked, and the others are as good as ever.
            periods.append((alarm.start, alarm.raised_at))
    return periods


def with_run_up(period: Period, lead: pd.Timedelta) -> Period:
    """Extend a period backwards by the time in which its fault may have been growing.

    What lasts long has probably been growing for long, and a blip has not.
    """
    start, end = period
    shortest = min(lead / _RUN_UP_RANGE, _LONGEST_OF_A_BLIP)
    return start - min(max(end - start, shortest), _longest_run_up(lead)), end


def _longest_run_up(lead: pd.Timedelta) -> pd.Timedelta:
    return min(min(lead, _LONGEST_RUN_UP) * _RUN_UP_RANGE, _LONGEST_RUN_UP)
