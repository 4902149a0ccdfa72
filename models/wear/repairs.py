"""Whether a repaired machine is really back to normal."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..alarms.episodes import Alarm, Book, alarm_key
from ..alarms.kinds import REPAIR
from ..alarms.meanings import meaning
from ..arrays import Floats, Ints
from . import BACK_TO_NORMAL
from .record import Record

Levels = Callable[[Alarm, slice | Ints], Floats]
"""Gives each sensor's level over some blocks of the record: 0 outside the alarm's component."""

_BLOCKS = 8
"""How long it is watched first: two days, at the usual pace."""


def check_repairs(book: Book, record: Record, levels: Levels, now: pd.Timestamp) -> None:
    """Write each repair's outcome into `book`, once there are enough blocks after it.

    A bad one raises an alarm, which keeps the time after it out of training. That alarm lasts until
    the machine is back, or is repaired again, or someone says that it is fine as it is.
    """
    repairs = [(a.repaired_at, a.component) for a in book.values() if a.repaired_at]
    for alarm in list(book.values()):
        if alarm.repaired_at and alarm.after_repair is None:
            _check(book, alarm, record, levels, now)
    for alarm in [a for a in book.values() if a.kind == REPAIR and a.open]:
        own = [
            at for at, part in repairs if None in (part, alarm.component) or part == alarm.component
        ]
        again = [at for at in own if alarm.start < at <= now]
        if alarm.start not in own or alarm.harmless or meaning(alarm.verdict).masks:
            book[alarm.key] = replace(alarm, open=False)
        else:
            book[alarm.key] = _followed(alarm, record, levels, min(again, default=None))


def _check(book: Book, alarm: Alarm, record: Record, levels: Levels, now: pd.Timestamp) -> None:
    assert alarm.repaired_at is not None
    first = record.first_from(alarm.repaired_at)
    places = np.arange(first, len(record.numbers))
    # Without the sensor that showed the fault, all would look well.
    if alarm.sensor in record.sensors:
        places = places[~np.isnan(record.means[places, record.sensors.index(alarm.sensor)])]
    if len(places) < _BLOCKS or (first == 0 and record.trimmed):
        return
    level = levels(alarm, places[:_BLOCKS])
    worst = round(float(level.max()), 3)
    sensor = record.sensors[int(level.argmax())]
    book[alarm.key] = replace(alarm, after_repair=worst)
    if worst >= BACK_TO_NORMAL:
        key = alarm_key(REPAIR, alarm.repaired_at, alarm.component)
        at = record.end_of(places[_BLOCKS - 1], now)
        raised = Alarm(key, REPAIR, alarm.repaired_at, at, at, True, worst, sensor)
        book[key] = replace(book.get(key, raised), open=True, component=alarm.component)


def _followed(alarm: Alarm, record: Record, levels: Levels, again: pd.Timestamp | None) -> Alarm:
    """Through the blocks since it was last looked at, up to the next repair."""
    stop = record.first_from(again) if again else len(record.numbers)
    for place in range(record.first_from(alarm.end), stop):
        recent = slice(max(place + 1 - _BLOCKS, 0), place + 1)
        if levels(alarm, recent).max() < 0.8 * BACK_TO_NORMAL:
            return replace(alarm, open=False)
        alarm = replace(alarm, end=record.end_of(place, alarm.end))
    return replace(alarm, end=max(again, alarm.raised_at), open=False) if again else alarm
