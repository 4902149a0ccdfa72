"""Alarms about the readings themselves: a dead or frozen sensor, and a silent feed."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...settings import Settings
from ..arrays import Flags, Ints, runs
from ..frames import nanoseconds
from ..periods import Period
from ..preparation.contract import Contract
from ..preparation.prepare import Prepared
from ..preparation.windows import due_outside
from ..stored import Stored
from .episodes import Alarm, Book, Episodes, Grouping, Kind, alarm_key
from .kinds import DEAD, FROZEN, SILENCE
from .sensor_faults import Mask

_RARE_GAPS = 2
"""So many of the longest gaps in training are taken for outages, not for the logger's habit."""


def _heard(prepared: Prepared) -> Flags:
    signs = prepared.observed, prepared.stuck, prepared.impossible
    return np.asarray(np.any([sign.any(axis=1) for sign in signs], axis=0))


def _longest_habit(lengths: Ints) -> int:
    return int(np.sort(lengths)[-1 - _RARE_GAPS]) if len(lengths) > _RARE_GAPS else 0


@dataclass
class Patience(Stored):
    """How long readings may stay away: twice as long as they used to, or one regrouping period."""

    feed: pd.Timedelta
    sensors: list[int]
    """In rows that other sensors filled."""

    @classmethod
    def learn(cls, prepared: Prepared, step: pd.Timedelta, regroup: pd.Timedelta) -> "Patience":
        heard = _heard(prepared)
        pause = pd.Timedelta(_longest_habit(np.diff(nanoseconds(prepared.times[heard]))))
        working = heard & ~prepared.off
        gaps = [runs(~column[working]) for column in prepared.observed.T]
        rows = [max(2 * _longest_habit(b - a), regroup // step, 1) for a, b in gaps]
        return cls(max(2 * pause, regroup), rows)

    def chosen(self, settings: Settings, step: pd.Timedelta) -> "Patience | None":
        if isinstance(settings.silence, str):
            return self if settings.silence == "auto" else None
        limit = max(pd.Timedelta(settings.silence), step)
        return Patience(limit, [limit // step] * len(self.sensors))


@dataclass(frozen=True)
class OutageLimits:
    patience: Patience | None
    contract: Contract
    step: pd.Timedelta
    regroup: int
    version: int
    maintenance: tuple[str, ...] = ()
    masks: Sequence[Mask] = ()
    """Where a sensor's values are missing on purpose."""
    withheld: Sequence[Period] = ()
    """Where rows came and were refused, in order."""


@dataclass
class Outages(Stored):
    """What is known of missing readings, carried from one batch of rows to the next."""

    heard: pd.Timestamp
    """The latest row that held a reading."""
    dead: dict[str, Episodes] = field(default_factory=dict)
    frozen: dict[str, Episodes] = field(default_factory=dict)
    lags: dict[str, int] = field(default_factory=dict)
    """For a sensor whose readings come after the others', by how many rows."""

    def upgrade(self) -> None:
        """Read the state of a release that knew no `lags`."""
        vars(self).setdefault("lags", {})

    def feed(self, book: Book, limits: OutageLimits, prepared: Prepared, part: slice) -> None:
        """Write what the rows in `part` change into `book`."""
        heard = part.start + np.flatnonzero(_heard(prepared)[part])
        if len(heard):
            self._gaps(book, limits, prepared.times[heard])
            self._sensors(book, limits, prepared, heard[~prepared.off[heard]])

    def expect(
        self, book: Book, limits: OutageLimits, last: pd.Timestamp, now: pd.Timestamp
    ) -> None:
        """Raise the alarm that the gap after the `last` reading will show once it has ended."""
        if limits.patience is None:
            return
        patience = limits.patience.feed
        for first, end in limits.withheld:
            if first - last <= patience:
                last = max(last, end)
        if now - last > patience and now > (
            due := due_outside(limits.maintenance, last, patience, now)
        ):
            alarm = _silence(last, due, limits.version)
            book.setdefault(alarm.key, alarm)

    def last_read(self, sensor: str | None) -> pd.Timestamp:
        """When a sensor's readings stopped or, if they have not, the latest row."""
        episodes = self.dead.get(sensor or "")
        return episodes.streak_start if episodes and episodes.streak_start else self.heard

    def heard_late(
        self, book: Book, prepared: Prepared, late: Flags, cursor: pd.Timestamp, step: pd.Timedelta
    ) -> None:
        """Take a missing sensor for slow, and not for dead, once its readings come `late`."""
        given = prepared.observed | prepared.stuck
        for name in self.dead.keys() & set(prepared.sensors):
            episodes = self.dead[name]
            if (missed_from := episodes.streak_start) is None:
                continue
            read = prepared.times[late & given[:, prepared.sensors.index(name)]]
            if not len(read := read[read >= missed_from]):
                continue
            episodes.close(book)
            self.lags[name] = (cursor - read[0]) // step + 1
            still_missing = max((cursor - read[-1]) // step, 1)
            self.dead[name] = Episodes(streak=still_missing, streak_start=read[-1] + step)

    def forget(self, book: Book, sensors: list[str]) -> None:
        """Close the alarms of sensors other than these."""
        for watched in (self.dead, self.frozen):
            for name in set(watched) - set(sensors):
                watched.pop(name).close(book)

    def _gaps(self, book: Book, limits: OutageLimits, times: pd.DatetimeIndex) -> None:
        if limits.patience:
            gaps = np.diff(nanoseconds(times), prepend=self.heard.value)
            for place in np.flatnonzero(gaps > limits.patience.feed.value).tolist():
                self.expect(book, limits, times[place - 1] if place else self.heard, times[place])
        # Rows that were only delayed end a silence too, though they leave no gap.
        for alarm in [a for a in book.values() if a.kind == SILENCE and a.open]:
            if alarm.start.value < times[-1].value:
                end = times[int(nanoseconds(times).searchsorted(alarm.start.value, "right"))]
                book[alarm.key] = replace(alarm, end=max(end, alarm.raised_at), open=False)
        self.heard = times[-1]

    def _sensors(self, book: Book, limits: OutageLimits, prepared: Prepared, places: Ints) -> None:
        times = prepared.times[places]
        stuck = prepared.stuck[places]
        missing = ~prepared.observed[places] & ~stuck
        for sensor, first, last in limits.masks:
            if sensor in prepared.sensors:
                counts = nanoseconds(times)
                within = (counts >= first) & (counts - limits.step.value <= last)
                missing[within, prepared.sensors.index(sensor)] = False

        def follow(watched: dict[str, Episodes], rule: Grouping, flags: Flags) -> None:
            assert rule.sensor is not None
            if rule.sensor in watched or flags.any():
                episodes = watched.setdefault(rule.sensor, Episodes())
                episodes.feed(book, rule, times, flags)
                if episodes.idle:
                    del watched[rule.sensor]

        def grouping(kind: Kind, name: str, rows: int, delay: pd.Timedelta | None) -> Grouping:
            # After a pause in the feed, it takes the whole delay to see that a sensor still sticks.
            regroup = limits.regroup + (delay // limits.step if delay else 0)
            return Grouping(kind, limits.version, rows, regroup, name, delay)

        for place, (name, terms) in enumerate(limits.contract.terms.items()):
            follow(self.frozen, grouping(FROZEN, name, 1, terms.stuck_after), stuck[:, place])
            if limits.patience:
                rows = limits.patience.sensors[place] + self.lags.get(name, 0)
                follow(self.dead, grouping(DEAD, name, rows, None), missing[:, place])
                if name not in self.dead:
                    self.lags.pop(name, None)
            elif name in self.dead:
                self.dead.pop(name).close(book)


def _silence(last: pd.Timestamp, due: pd.Timestamp, version: int) -> Alarm:
    return Alarm(alarm_key(SILENCE, last), SILENCE, last, due, due, True, version=version)
