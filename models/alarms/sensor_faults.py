"""Sensors that a user does not trust: one judged faulty, or a new one that is not learnt yet.

Their readings are masked like a dead sensor's, so that the others are still watched.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..frames import nanoseconds, times_of
from .cases import Cases
from .episodes import Alarm, Book
from .kinds import ANOMALY, OVERHAUL, is_late
from .meanings import meaning

_NEVER = np.iinfo(np.int64).max


class Mask(NamedTuple):
    sensor: str
    first: int
    last: int
    """Both in nanoseconds."""


def _is_faulty(alarm: Alarm) -> bool:
    return alarm.kind == ANOMALY and meaning(alarm.verdict).masks


def _replaced_at(alarm: Alarm, book: Book) -> pd.Timestamp | None:
    declared = [a for a in book.values() if a.kind == OVERHAUL and a.verdict]
    times = [a.start for a in declared if a.sensor in (None, alarm.sensor)]
    return min((at for at in times if at >= alarm.start), default=None)


def follow_replaced(book: Book, learnt: Callable[[Alarm], bool]) -> None:
    """Keep the record of a new sensor open until the champion has `learnt` it."""
    for record in [a for a in book.values() if a.kind == OVERHAUL and a.sensor]:
        book[record.key] = replace(record, open=bool(record.verdict) and not learnt(record))


def masks(book: Book) -> list[Mask]:
    found = []
    for alarm in book.values():
        if alarm.sensor and _is_faulty(alarm):
            end = _replaced_at(alarm, book) if alarm.open else alarm.end
            found.append(Mask(alarm.sensor, alarm.start.value, end.value if end else _NEVER))
        elif alarm.sensor and alarm.kind == OVERHAUL and alarm.open:
            found.append(Mask(alarm.sensor, alarm.start.value, _NEVER))
    return found


def masked(rows: pd.DataFrame, spans: list[Mask]) -> pd.DataFrame:
    if not (spans and len(rows)):
        return rows
    counts = nanoseconds(times_of(rows))
    rows = rows.copy(deep=False)
    for sensor, first, last in spans:
        if sensor in rows and (within := (counts >= first) & (counts <= last)).any():
            rows[sensor] = rows[sensor].mask(within)
    return rows


def follow_faulty(book: Book, cases: Cases, cursor: pd.Timestamp) -> None:
    """Keep a faulty sensor's alarm open until it is replaced, and other trouble out of it."""
    for alarm in [a for a in book.values() if a.kind == ANOMALY and a.open]:
        if _is_faulty(alarm):
            cases.close(book, alarm.key)
            at = _replaced_at(alarm, book)
            end = cursor if at is None else max(min(at, cursor), alarm.raised_at)
            book[alarm.key] = replace(alarm, end=end, open=at is None or at > cursor)
        elif alarm.key not in cases.keys and not is_late(alarm.key):
            book[alarm.key] = replace(alarm, open=False)
