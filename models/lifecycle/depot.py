"""The depot's part in a step of monitoring: its rules, severities and distrusted sensors."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...settings import Settings
from ..alarms.episodes import Book
from ..alarms.kinds import ANOMALY, OUTAGES, RULE
from ..alarms.meanings import meaning
from ..alarms.rules import Feed
from ..alarms.sensor_faults import Mask, follow_replaced, masks
from ..alarms.severity import higher
from ..frames import by_time, nanoseconds, times_of, zoned_like
from ..model import Model
from ..preparation.derived import under_first_names
from .renewals import has_learnt, renewal_keys
from .watch import Watch

_EVER = np.iinfo(np.int64)


def masks_in_force(book: Book, champion: Model) -> tuple[list[Mask], list[Mask]]:
    """The readings to hide from the champion, and the values whose absence raises no alarm."""
    follow_replaced(book, lambda record: has_learnt(champion, record))
    hidden = masks(book)
    # A signal goes missing with its inputs, which have alarms of their own.
    return hidden, hidden + [
        Mask(name, _EVER.min, _EVER.max) for name in champion.preparation.signals
    ]


def reopen_undone_renewals(
    watch: Watch, book: Book, champion: Model, components: dict[str, str]
) -> list[str]:
    """Reopen the alarms whose `new-normal` was learnt and then taken back, and return their keys.

    That champion's silence says nothing of the trouble, so such an alarm lasts while it reigns.
    """
    undone = [
        alarm
        for key in renewal_keys(champion)
        if (alarm := book.get(key)) and alarm.kind == ANOMALY and meaning(alarm.verdict).reopens
    ]
    for alarm in undone:
        if alarm.key not in watch.casebook.keys and alarm.sensor in components:
            watch.casebook.resume(book, alarm.key, components[alarm.sensor])
            book[alarm.key] = replace(alarm, end=max(alarm.end, watch.cursor), open=True)
    return [alarm.key for alarm in undone]


def check_rules(
    watch: Watch,
    book: Book,
    champion: Model,
    settings: Settings,
    rows: pd.DataFrame,
    after: pd.Timestamp,
) -> None:
    """Check the rules on the raw rows that the cursor has just passed, which are now final."""
    preparation = champion.preparation
    step = champion.step
    feed = Feed(preparation.contract, step, preparation.filling.reach * step, champion.regroup)
    like = pd.DatetimeIndex([after])
    passed = pd.DataFrame(index=like[:0], columns=rows.columns, dtype=float)
    if settings.rules and len(rows) and watch.cursor > after:
        rows = zoned_like(by_time(rows), like)
        counts = nanoseconds(times_of(rows))
        hold = max(map(feed.hold_of, champion.sensors))
        passed = rows[(counts >= (after - hold).value) & (counts <= watch.cursor.value)]
    watch.rules.feed(book, settings, feed, under_first_names(passed, settings.aliases), after)


def rate_new(book: Book, before: Book, settings: Settings, version: int) -> None:
    """Give each new alarm its version and its severity.

    A case keeps a higher severity that it has earned. A lost reading is never critical.
    """
    for key in book.keys() - before.keys():
        alarm = replace(book[key], version=version)
        severity = settings.severity
        if alarm.kind in OUTAGES and severity == "critical":
            severity = "warning"
        elif alarm.kind == ANOMALY and alarm.component is not None:
            floor = severity if "severity" in settings.model_fields_set else "info"
            severity = higher(alarm.severity, floor)
        book[key] = alarm if alarm.kind == RULE else replace(alarm, severity=severity)
