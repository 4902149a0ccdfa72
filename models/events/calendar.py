"""Cutting a log's time into periods, and those into the slots in which exposure is reckoned."""

import math
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pandas as pd

from ...errors import InputError
from ..arrays import Ints

HOUR = 3_600 * 10**6
DAY = 24 * HOUR
WEEK = 168 * HOUR
MONTH = 30 * DAY + 1
"""Stands for calendar months, wherever a length of time in microseconds is asked for."""

_A_MONDAY = 4 * DAY
_MOST_SLOTS = 200_000


@dataclass(frozen=True)
class Calendar:
    """A log's periods, and the slots within them.

    Times are microseconds. Edges are one more than the periods or slots between them.
    """

    length: int
    edges: Ints
    slots: Ints
    """Cut short at the start and the end of the log. A slot belongs to the period it starts in."""
    step: int
    """What one timestamp stands for: a week in a table of weekly counts."""

    def slot_of(self, times: Ints) -> Ints:
        return np.clip(np.searchsorted(self.slots, times, "right") - 1, 0, len(self.slots) - 2)

    def period_of_slots(self) -> Ints:
        return np.searchsorted(self.edges, self.slots[:-1], "right") - 1


def microseconds(times: pd.Series) -> Ints:
    return times.to_numpy("datetime64[us]").astype(np.int64)


def on_the_beat(times: Ints) -> tuple[Ints, int]:
    """The times, less the hour by which summer time shifts daily stamps, and their common step."""
    distinct = np.sort(pd.unique(times))
    if len(distinct) < 2:
        return times, 0
    days = distinct[0] + (distinct - distinct[0] + DAY // 2) // DAY * DAY
    if np.isin(np.abs(distinct - days), (0, HOUR)).all() and np.diff(days).all():
        # Local midnight may be the evening before in UTC.
        days = (days + 3 * HOUR) // DAY * DAY
        months = _months(days)
        if np.diff(days).min() >= 28 * DAY and _monthly(days):
            days = months.astype("datetime64[us]").astype(np.int64)
            return days[np.searchsorted(distinct, times)], MONTH
        times = days[np.searchsorted(distinct, times)]
        distinct = days
    return times, int(np.gcd.reduce(np.diff(distinct)))


def _months(times: Ints) -> "np.ndarray[tuple[int], np.dtype[np.datetime64]]":
    return times.astype("datetime64[us]").astype("datetime64[M]")


def _monthly(days: Ints) -> bool:
    dates = pd.DatetimeIndex(days.astype("datetime64[us]"))
    return bool(dates.is_month_end.all() or dates.day.nunique() == 1)


def after(times: Ints, step: int) -> Ints:
    if step == MONTH:
        return (_months(times) + 1).astype("datetime64[us]").astype(np.int64)
    return times + step


def calendar_for(first: int, last: int, step: int, period: timedelta | str) -> Calendar:
    """Periods that start on a Monday, or with the log's own rows where those span several days."""
    if isinstance(period, timedelta):
        length = period // timedelta(microseconds=1)
    else:
        length = MONTH if period == "month" else max(WEEK, step)
    slot = DAY if length == MONTH else math.gcd(length, DAY)
    origin = first if step > DAY or not step else _A_MONDAY
    step = step or length
    edges = _edges(first, last, length, origin)
    if step >= slot:
        return Calendar(length, edges, _edges(first, last, step, first), step)
    slots = np.clip(_edges(first, last, slot, origin), first, last + step)
    return Calendar(length, edges, slots, step)


def _edges(first: int, last: int, length: int, origin: int) -> Ints:
    if length == MONTH:
        start, end = _months(np.array([first, last]))
        return np.arange(start, end + 2).astype("datetime64[us]").astype(np.int64)
    if (last - first) // length > _MOST_SLOTS:
        raise InputError(
            f"The log runs from {pd.Timestamp(first, unit='us')} to {pd.Timestamp(last, unit='us')}"
            ", which is too many periods. Choose a longer --period, or correct a stray time."
        )
    return origin + length * np.arange((first - origin) // length, (last - origin) // length + 2)
