"""The times that maintenance windows and excluded periods cover."""

from collections.abc import Iterable, Iterator
from datetime import timedelta

import numpy as np
import pandas as pd

from ...settings.windows import Once, Recurring, parse_window
from ..arrays import Flags
from ..frames import in_zone
from ..periods import Period, inside

_DAY = pd.Timedelta(days=1)
_INSTANT = pd.Timedelta(1, "us")


def periods_of(windows: Iterable[str], since: pd.Timestamp, until: pd.Timestamp) -> list[Period]:
    """The windows' periods that touch the given time, in order and by the data's clock."""
    periods = [
        (in_zone(start, since.tz), in_zone(end, since.tz) - _INSTANT)
        for text in windows
        for start, end in _occasions(parse_window(text), since, until)
    ]
    return sorted((start, end) for start, end in periods if start <= until and end >= since)


def _occasions(
    window: Once | Recurring, since: pd.Timestamp, until: pd.Timestamp
) -> Iterator[Once]:
    if isinstance(window, Once):
        yield window
        return
    for day in pd.date_range(since.date() - _DAY, until.date() + _DAY):
        if window.weekday in (None, day.weekday()):
            yield Once(day + window.start, day + window.start + window.length)


def covered(
    times: pd.DatetimeIndex, windows: tuple[str, ...], after: timedelta = timedelta(0)
) -> Flags:
    """Which of the sorted times lie in a window, or up to `after` past its end."""
    if not windows or not len(times):
        return np.zeros(len(times), bool)
    periods = periods_of(windows, times[0] - after, times[-1])
    return inside(times, [(start, end + after) for start, end in periods])


def due_outside(
    windows: tuple[str, ...], last: pd.Timestamp, patience: pd.Timedelta, now: pd.Timestamp
) -> pd.Timestamp:
    """When patience runs out after `last`, if it starts afresh at the end of each window."""
    due = last + patience
    for start, end in periods_of(windows, last, now):
        if start <= due:
            due = max(due, end + _INSTANT + patience)
    return due
