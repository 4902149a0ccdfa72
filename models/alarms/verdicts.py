"""What a verdict on an alarm means for training."""

from collections.abc import Iterable
from dataclasses import replace
from typing import get_args

import pandas as pd

from ...errors import InputError, suggest
from .episodes import Alarm, Verdict, alarm_key
from .failures import Failure, Period

VERDICTS: tuple[Verdict, ...] = get_args(Verdict)
_LONGEST_RUN_UP = 12
"""In leads. With four weeks of training, that is close to a week."""


def with_verdict(alarm: Alarm, verdict: str | None) -> Alarm:
    """The alarm as a user judges it. None takes a verdict back, an automatic one too."""
    if verdict is not None and verdict not in VERDICTS:
        raise InputError(f"Unknown verdict {verdict!r}. {suggest(verdict, VERDICTS)}")
    if alarm.kind == "overhaul" and verdict not in (None, "new-normal"):
        raise InputError(f"An overhaul cannot be judged {verdict!r}. It can only be taken back.")
    if alarm.kind not in ("anomaly", "overhaul", "events") and verdict in ("drift", "new-normal"):
        raise InputError(
            f"This alarm is about missing readings, from which no {verdict!r} can be learnt. "
            "Judge it 'fault' or 'false'."
        )
    return replace(alarm, verdict=verdict, judged_by="user")


def overhaul(at: pd.Timestamp) -> Alarm:
    """The record of an overhaul that raised no alarm: the machine is relearnt from `at` on."""
    record = Alarm(alarm_key("overhaul", at), "overhaul", at, at, at, open=False)
    return with_verdict(record, "new-normal")


def latest_overhaul(alarms: Iterable[Alarm]) -> Alarm | None:
    renewals = [alarm for alarm in alarms if alarm.verdict == "new-normal"]
    return max(renewals, key=lambda alarm: alarm.start.value, default=None)


def not_superseded(alarms: Iterable[Alarm], relearn: pd.Timedelta) -> list[Alarm]:
    """Without the unjudged alarms that an overhaul accounts for.

    Until the machine is relearnt, the old champion alarms because it is out of date.
    """
    alarms = list(alarms)
    renewals = [alarm.start for alarm in alarms if alarm.verdict == "new-normal"]
    return [
        alarm
        for alarm in alarms
        if alarm.kind != "anomaly"
        or alarm.verdict
        or not any(at <= alarm.end and alarm.start < at + relearn for at in renewals)
    ]


def confirmed_failures(alarms: Iterable[Alarm]) -> list[Failure]:
    """The alarms judged `fault`, as entries of the failure log."""
    faults = [a for a in alarms if a.kind == "anomaly" and a.verdict == "fault"]
    return sorted(Failure(alarm.start, alarm.end, alarm.end) for alarm in faults)


def suspect_periods(alarms: Iterable[Alarm], lead: pd.Timedelta) -> list[Period]:
    """What no model may learn from: each alarm not judged harmless, with its run-up."""
    periods = []
    for alarm in alarms:
        if alarm.kind == "anomaly" and not alarm.harmless:
            periods.append(with_run_up((alarm.start, alarm.end), lead))
        elif alarm.kind == "frozen" and not alarm.harmless:
            # From then on the sensor is masked, and the others are as good as ever.
            periods.append((alarm.start, alarm.raised_at))
    return periods


def with_run_up(period: Period, lead: pd.Timedelta) -> Period:
    """What lasts long has probably been growing for long, and a blip has not."""
    start, end = period
    return start - min(max(end - start, lead / _LONGEST_RUN_UP), lead * _LONGEST_RUN_UP), end
