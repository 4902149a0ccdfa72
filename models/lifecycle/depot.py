"""The depot's part in a step of monitoring: its rules, severities and distrusted sensors."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...settings import Settings
from ..alarms.episodes import Book
from ..alarms.rules import Feed
from ..alarms.sensor_faults import Mask, follow_replaced, masks
from ..derived import under_first_names
from ..frames import by_time, nanoseconds, times_of, zoned_like
from ..model import Model
from .watch import Watch, equipment

_EVER = np.iinfo(np.int64)


def masks_in_force(book: Book, champion: Model) -> tuple[list[Mask], list[Mask]]:
    """The readings to hide from the champion, and the values whose absence raises no alarm."""
    follow_replaced(book, equipment(champion)[0].first)
    hidden = masks(book)
    # A signal goes missing with its inputs, which have alarms of their own.
    return hidden, hidden + [
        Mask(name, _EVER.min, _EVER.max) for name in champion.preparation.signals
    ]


def reopen_undone_renewal(watch: Watch, book: Book, champion: Model) -> bool:
    """Whether the open alarm is one whose `new-normal` was taken back after the champion learnt it.

    That champion's silence says nothing of the trouble, so the alarm lasts while it reigns.
    """
    alarm = book.get(equipment(champion)[0].overhaul or "")
    if not (alarm and alarm.kind == "anomaly" and alarm.verdict in (None, "fault")):
        return False
    if watch.episodes.key != alarm.key:
        watch.episodes.close(book)
        book[alarm.key] = replace(alarm, end=max(alarm.end, watch.cursor), open=True)
        watch.episodes.key = alarm.key
    return True


def check_rules(
    watch: Watch,
    book: Book,
    champion: Model,
    settings: Settings,
    rows: pd.DataFrame,
    after: pd.Timestamp,
) -> None:
    """Over the raw rows that the cursor has just passed, which no later batch can change."""
    preparation, step = champion.preparation, champion.step
    feed = Feed(preparation.contract, step, preparation.filling.reach * step, champion.regroup)
    like = pd.DatetimeIndex([after])
    passed = pd.DataFrame(index=like[:0], columns=rows.columns, dtype=float)
    if settings.rules and len(rows) and watch.cursor > after:
        rows = zoned_like(by_time(rows), like)
        counts = nanoseconds(times_of(rows))
        passed = rows[(counts >= (after - feed.hold).value) & (counts <= watch.cursor.value)]
    watch.rules.feed(book, settings, feed, under_first_names(passed, settings.aliases), after)


def rate_new(book: Book, before: Book, settings: Settings, version: int) -> None:
    """A lost reading is never critical, however much the machine matters."""
    for key in book.keys() - before.keys():
        alarm, severity = replace(book[key], version=version), settings.severity
        if alarm.kind in ("dead", "frozen", "silence") and severity == "critical":
            severity = "warning"
        book[key] = alarm if alarm.kind == "rule" else replace(alarm, severity=severity)
