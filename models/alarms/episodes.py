"""Alarms: abnormal rows, grouped into episodes."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...settings.severity import Severity
from ..arrays import Flags, Floats, runs
from ..stored import Stored
from .kinds import Kind as Kind
from .meanings import Verdict, meaning


@dataclass(frozen=True)
class Alarm:
    """One episode. While it is `open`, its `end` is the latest row that belongs to it."""

    key: str
    """Unique within an asset, and the same whenever the same rows are judged again."""
    kind: Kind
    start: pd.Timestamp
    raised_at: pd.Timestamp
    end: pd.Timestamp
    open: bool
    peak: float | None = None
    sensor: str | None = None
    version: int | None = None
    verdict: Verdict | None = None
    judged_by: Literal["auto", "user"] | None = None
    """Stays "user" when they take a verdict back, so that no automatic one replaces it."""
    severity: Severity = "warning"
    rule: str | None = None
    """The name of the user's rule that raised it."""
    repaired_at: pd.Timestamp | None = None
    after_repair: float | None = None
    """The worst sensor's share of its limit after that repair, once it is known."""
    component: str | None = None
    """The part of the machine that it is about. None if it is about all of it."""
    reopened: int = 0
    """How many times it has come back."""
    readings: dict[str, dict[str, Any]] | None = None
    """The `first`, `worst` and `latest` reading, each with what was expected then."""
    reopened_at: pd.Timestamp | None = None
    """When it last came back."""

    @property
    def harmless(self) -> bool:
        return meaning(self.verdict).harmless


Book = dict[str, Alarm]
"""An asset's alarms, by key."""


def alarm_key(kind: Kind, start: pd.Timestamp, sensor: str | None = None) -> str:
    moment = start if start.tz is None else start.tz_convert("UTC").tz_localize(None)
    return "/".join([kind, moment.isoformat(), *([sensor] if sensor else [])])


def in_order(alarms: Iterable[Alarm]) -> list[Alarm]:
    return sorted(alarms, key=lambda alarm: (alarm.raised_at.value, alarm.key))


def alarm_table(alarms: Iterable[Alarm]) -> pd.DataFrame:
    columns = [field.name for field in fields(Alarm)]
    table = pd.DataFrame([vars(alarm) for alarm in in_order(alarms)], columns=columns)
    for name in ("start", "raised_at", "end", "repaired_at", "reopened_at"):
        table[name] = pd.to_datetime(table[name]).dt.as_unit("ns")
    texts = dict.fromkeys(
        ("key", "kind", "sensor", "verdict", "judged_by", "severity", "rule", "component"), "str"
    )
    numbers = dict.fromkeys(("peak", "after_repair"), "float64")
    table = table.astype(texts | numbers | {"open": "bool", "reopened": "int64"})
    added = ["component", "reopened", "readings", "reopened_at"]
    return table[[*columns[1 : -len(added)], "key", *added]]


@dataclass(frozen=True)
class Grouping:
    """How abnormal rows become alarms of one kind."""

    kind: Kind
    version: int
    persistence: int
    """So many abnormal rows in a row raise an alarm."""
    regroup: int
    """So many other rows close it."""
    sensor: str | None = None
    unnoticed: pd.Timedelta | None = None
    """How long the trouble had lasted when its first row was flagged."""
    component: str | None = None
    recent: Callable[[Alarm], bool] | None = None
    """Whether an alarm ended so lately that new trouble in its component reopens it."""


@dataclass
class Episodes(Stored):
    """The episode in the making, carried from one batch of rows to the next.

    It sees judged rows only. A gap or a stop says nothing of health, so it ends no alarm.
    """

    key: str | None = None
    quiet: int = 0
    streak: int = 0
    streak_start: pd.Timestamp | None = None
    streak_peak: tuple[float, str] | None = None

    @property
    def idle(self) -> bool:
        return self.key is None and not self.streak

    def feed(
        self,
        book: Book,
        rule: Grouping,
        times: pd.DatetimeIndex,
        abnormal: Flags,
        blame: tuple[Floats, NDArray[Any]] | None = None,
    ) -> list[tuple[str, slice]]:
        """Write what the rows change into `book`, and return the rows that each alarm gained.

        `blame` has each row's score, and the sensor most at fault in it.
        """
        gained = []
        done = 0
        for start, stop in zip(*(edges.tolist() for edges in runs(abnormal)), strict=True):
            self._rest(book, rule, start - done)
            if not self.streak:
                self.streak_start = times[start]
                self.streak_peak = None
            if blame is not None:
                self._note_peak(blame[0][start:stop], blame[1][start:stop])
            first = min(start + max(rule.persistence - self.streak - 1, 0), stop)
            self.streak += stop - start
            self._wait(book, rule, first - start)
            if first < stop:
                gained.append((self._extend(book, rule, times, first, stop), slice(first, stop)))
            done = stop
        self._rest(book, rule, len(abnormal) - done)
        return gained

    def close(self, book: Book) -> None:
        """End the open alarm here: the next abnormal rows raise another."""
        self._end(book)
        self.streak = 0

    def _end(self, book: Book) -> None:
        if self.key in book:
            book[self.key] = replace(book[self.key], open=False)
        self.key = None
        self.quiet = 0

    def _rest(self, book: Book, rule: Grouping, rows: int) -> None:
        if rows:
            self.streak = 0
            self.streak_start = None
            self.streak_peak = None
            self._wait(book, rule, rows)

    def _wait(self, book: Book, rule: Grouping, rows: int) -> None:
        if self.key is not None:
            self.quiet += rows
            if self.quiet >= rule.regroup + rule.persistence - 1:
                self._end(book)

    def _note_peak(self, scores: Floats, sensors: NDArray[Any]) -> None:
        top = int(np.argmax(scores))
        if self.streak_peak is None or scores[top] > self.streak_peak[0]:
            self.streak_peak = float(scores[top]), str(sensors[top])

    def _extend(
        self, book: Book, rule: Grouping, times: pd.DatetimeIndex, first: int, stop: int
    ) -> str:
        alarm = book.get(self.key or "")
        end = times[stop - 1]
        if alarm is None:
            assert self.streak_start is not None
            start = self.streak_start - (rule.unnoticed or pd.Timedelta(0))
            key = alarm_key(rule.kind, start, rule.sensor or rule.component)
            alarm = _reopened(book, rule, times[first]) or Alarm(
                key=key,
                kind=rule.kind,
                start=start,
                raised_at=times[first],
                end=end,
                open=True,
                sensor=rule.sensor,
                version=rule.version,
                component=rule.component,
            )
        if self.streak_peak and (alarm.peak is None or self.streak_peak[0] > alarm.peak):
            alarm = replace(alarm, peak=self.streak_peak[0], sensor=self.streak_peak[1])
        book[alarm.key] = replace(alarm, end=end)
        self.key = alarm.key
        self.quiet = 0
        return alarm.key


def _reopened(book: Book, rule: Grouping, at: pd.Timestamp) -> Alarm | None:
    """The component's latest alarm, open again, if it ended lately and nobody has settled it."""
    if rule.recent is None:
        return None
    own = [a for a in book.values() if a.kind == rule.kind and a.component == rule.component]
    latest = max(own, key=lambda alarm: alarm.end.value, default=None)
    if latest is None or not (meaning(latest.verdict).reopens and rule.recent(latest)):
        return None
    return replace(latest, open=True, reopened=latest.reopened + 1, reopened_at=at)
