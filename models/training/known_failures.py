"""Which entries of the failure log a training uses, and how far back their windows reach."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, counted
from ...settings import Settings
from ...settings.values import roughly
from ..alarms.failures import Failure, failures_from_log
from ..periods import Period, inside

_MONTH = pd.Timedelta(days=30)
_LONGEST_LEAD = pd.Timedelta(days=60)
_MOST_IN_WINDOWS = 0.4
"""The share of the rows that windows may take, so that most are left to learn from."""
_SHORTENINGS = 40


def default_lead(span: pd.Timedelta) -> pd.Timedelta:
    """2% of the history, plus a third of what it has beyond a month, and at most 60 days.

    Only a history of months can show a fault that takes weeks.

    >>> [default_lead(pd.Timedelta(days=days)).days for days in (25, 90, 365)]
    [0, 21, 60]
    """
    beyond = max(span - _MONTH, pd.Timedelta(0))
    return min(span // 50 + beyond // 3, _LONGEST_LEAD)


def label_lead(lead: pd.Timedelta, settings: Settings) -> pd.Timedelta:
    """The lead before a labelled stretch: of a default lead, only its 2% of the history.

    A label marks the rows in which a fault shows, and not a breakdown at the end of it.

    >>> label_lead(default_lead(pd.Timedelta(days=100)), Settings()).round("h")
    Timedelta('2 days 00:00:00')
    """
    if settings.lead != "auto":
        return lead
    span = (lead + _MONTH / 3) / (1 / 50 + 1 / 3)
    return min(lead, (span / 50).floor("s"))


def failures_in(
    times: pd.DatetimeIndex, log: Any, lead: pd.Timedelta, linger: pd.Timedelta, notices: list[str]
) -> list[Failure]:
    """The failures whose windows reach into the rows. Only a log wholly before them is refused."""
    if log is None:
        return []
    if isinstance(log, list) and all(isinstance(item, Failure) for item in log):
        return sorted(failure for failure in log if failure.end >= times[0])
    failures = failures_from_log(log, times.tz, lead, linger)
    earlier = sum(failure.end < times[0] for failure in failures)
    later = sum(failure.begin > times[-1] for failure in failures)
    if failures and earlier == len(failures):
        raise InputError(
            f"The failure log lies outside the data: its failures run from {failures[0].time} to "
            f"{failures[-1].end}, and the data from {times[0]} to {times[-1]}. Check the dates and "
            "the asset, or train without the log."
        )
    if earlier:
        notices.append(f"{earlier} of the log's {len(failures)} failures lie outside the data.")
    if later:
        notices.append(later_notice(later, len(failures)))
    return [f for f in failures if f.begin <= times[-1] and f.end >= times[0]]


def later_notice(later: int, logged: int) -> str:
    """Says that so many entries of the log played no part in the training."""
    return (
        f"The log has {later} of its {counted(logged, 'failure')} after the training rows. "
        "Monitoring uses each from its own time on."
    )


def leaving_room(
    failures: Sequence[Failure], times: pd.DatetimeIndex, notices: list[str]
) -> list[Failure]:
    """The failures, with the windows that `lead` opened shortened until most rows lie outside.

    A `begin` that the log gives is kept, and no lead falls below 2% of the history.
    """
    leads = [failure.time - failure.begin for failure in failures if failure.begin_assumed]
    shortest = (times[-1] - times[0]) // 50
    if not leads or max(leads) <= shortest or _share(failures, times) <= _MOST_IN_WINDOWS:
        return list(failures)
    for nanoseconds in np.linspace(max(leads).value, shortest.value, _SHORTENINGS):
        lead = pd.Timedelta(int(nanoseconds)).floor("s")
        shortened = sorted(_with_lead(failure, lead) for failure in failures)
        if _share(shortened, times) <= _MOST_IN_WINDOWS:
            break
    notices.append(
        f"To leave enough rows to learn from, this training opens a failure's window "
        f"{roughly(lead)} before it, and not {roughly(max(leads))}. Set `lead` to choose."
    )
    return shortened


def _share(failures: Sequence[Failure], times: pd.DatetimeIndex) -> float:
    return float(inside(times, [failure.window for failure in failures]).mean())


def _with_lead(failure: Failure, lead: pd.Timedelta) -> Failure:
    if not failure.begin_assumed:
        return failure
    return replace(failure, begin=max(failure.begin, failure.time - lead))


def joined_windows(failures: Sequence[Failure]) -> list[Period]:
    """The failures' windows in order, with those that overlap made one."""
    joined: list[Period] = []
    for begin, end in sorted(failure.window for failure in failures):
        if joined and begin <= joined[-1][1]:
            begin, earlier_end = joined.pop()
            end = max(end, earlier_end)
        joined.append((begin, end))
    return joined
