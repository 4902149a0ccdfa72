"""The depot's own rules: a condition on the readings, and how long it must hold.

They see raw rows, not the model's grid, so no training, filling or verdict changes what they say.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...errors import InputError
from ...settings import Settings
from ..arrays import Flags, Floats, Ints, runs
from ..expressions import Expression
from ..frames import nanoseconds, sensor_table, times_of
from ..preparation.contract import Contract
from ..preparation.derived import Signals, derive, inputs_of, parse_signals
from ..preparation.windows import covered
from ..stored import Stored
from .episodes import Alarm, Book, alarm_key
from .kinds import RULE

_LEAST_PAUSE_STEPS = 6
_PAUSE_SHARE = 4


@dataclass(frozen=True)
class Feed:
    """What rules need to know of an asset's readings."""

    contract: Contract
    step: pd.Timedelta
    hold: pd.Timedelta
    """How long a reading stands, for a rule whose sensors are read at different moments."""
    regroup: pd.Timedelta

    def hold_of(self, sensor: str) -> pd.Timedelta:
        """The `hold`, or longer for a tag that is logged on change."""
        terms = self.contract.terms.get(sensor)
        return max(self.hold, terms.held_for) if terms and terms.held_for else self.hold


@dataclass
class RuleState(Stored):
    """One rule, as of the latest row in which it could be checked."""

    rule: str
    last: int = 0
    since: pd.Timestamp | None = None
    """When the condition began to hold, if it holds."""
    met: bool = False
    key: str | None = None

    def close(self, book: Book) -> None:
        if self.key in book:
            book[self.key] = replace(book[self.key], open=False)
        self.key = None


@dataclass
class RuleStates(Stored):
    """The state of every rule, carried from one batch of rows to the next."""

    by_name: dict[str, RuleState] = field(default_factory=dict)

    def feed(
        self,
        book: Book,
        settings: Settings,
        feed: Feed,
        rows: pd.DataFrame,
        after: pd.Timestamp | None = None,
    ) -> None:
        """Write what the sorted rows `after` that time change into `book`.

        Those of the `hold` before it are context.
        """
        for name, rule_state in list(self.by_name.items()):
            if rule_state.rule != str(settings.rules.get(name)):
                self.by_name.pop(name).close(book)
        if not settings.rules:
            return
        columns = dict.fromkeys([*feed.contract.sensors, *rows.columns, *settings.ignore])
        sensors = [name for name in columns if name not in settings.signals]
        signals = parse_signals(settings.signals, sensors)
        for name, rule in settings.rules.items():
            condition = _condition(name, rule.when, [*sensors, *signals])
            times, holds = _checks(condition, signals, feed, rows, after)
            if len(times):
                holds &= ~covered(times, settings.maintenance)
                like = Alarm("", RULE, times[0], times[0], times[0], True)
                like = replace(like, rule=name, sensor=condition.sensors[0])
                like = replace(like, severity=rule.severity or settings.severity)
                rule_state = self.by_name.setdefault(name, RuleState(str(rule)))
                _follow(rule_state, book, like, pd.Timedelta(rule.lasting), feed, times, holds)


def _condition(name: str, text: str, columns: Sequence[str]) -> Expression:
    try:
        return Expression(text, columns)
    except InputError as error:
        raise InputError(f"Rule {name!r}: {error}") from None


def _checks(
    condition: Expression,
    signals: Signals,
    feed: Feed,
    rows: pd.DataFrame,
    after: pd.Timestamp | None,
) -> tuple[pd.DatetimeIndex, Flags]:
    """The times at which a new reading settles the condition, and whether it holds then."""
    names = inputs_of(condition.sensors, signals)
    table = sensor_table(rows.reindex(columns=names), names)
    counts = nanoseconds(times_of(table))
    read = np.zeros(len(table), bool)
    columns = {}
    for name in names:
        values = table[name].to_numpy()
        if terms := feed.contract.terms.get(name):
            values = np.where(terms.impossible(values), np.nan, values)
        read |= ~np.isnan(values)
        columns[name] = _held(counts, values, feed.hold_of(name).value)
    derive(columns, signals)
    truth = condition(columns)
    known = read & ~np.isnan(truth) & (after is None or counts > after.value)
    return times_of(table)[known], truth[known] != 0


def _latest(flags: Flags) -> Ints:
    """For each row, the place of the latest true one so far, or -1."""
    return np.maximum.accumulate(np.where(flags, np.arange(len(flags)), -1))


def _held(counts: Ints, values: Floats, hold: int) -> Floats:
    latest = _latest(~np.isnan(values))
    return np.where((latest >= 0) & (counts - counts[latest] <= hold), values[latest], np.nan)


def _follow(
    rule_state: RuleState,
    book: Book,
    like: Alarm,
    lasting: pd.Timedelta,
    feed: Feed,
    times: pd.DatetimeIndex,
    holds: Flags,
) -> None:
    counts = nanoseconds(times)
    carried = rule_state.since
    # What happened in a gap is unknown, so the count starts again. It ends no alarm, though.
    pause = max(feed.hold, _LEAST_PAUSE_STEPS * feed.step, lasting / _PAUSE_SHARE)
    unbroken = np.diff(counts, prepend=rule_state.last) <= pause.value
    began = _latest(holds & ~(unbroken & np.append(carried is not None, holds[:-1])))
    since = np.where(began >= 0, counts[began], carried.value if carried else 0)
    failed = _latest(~holds)
    met = _latest(holds & (counts - since >= lasting.value)) > failed
    met |= rule_state.met & (failed < 0)

    def start_of(place: int) -> pd.Timestamp:
        return carried if carried and began[place] < 0 else times[began[place]]

    def close_if_over(place: int) -> None:
        alarm = book.get(rule_state.key or "")
        if alarm and failed[place] >= 0 and times[failed[place]] - alarm.end >= feed.regroup:
            rule_state.close(book)

    for first, stop in zip(*(edges.tolist() for edges in runs(met)), strict=True):
        close_if_over(first)
        if (alarm := book.get(rule_state.key or "")) is None:
            key = alarm_key(RULE, start_of(first), like.rule)
            alarm = replace(like, key=key, start=start_of(first), raised_at=times[first])
        book[alarm.key] = replace(alarm, end=times[stop - 1])
        rule_state.key = alarm.key
    close_if_over(-1)
    rule_state.last = int(counts[-1])
    rule_state.met = bool(met[-1])
    rule_state.since = start_of(-1) if holds[-1] else None
