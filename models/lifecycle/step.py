"""One step of monitoring: a pure function from a state and new rows to the next state."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise

import numpy as np
import pandas as pd

from ...settings import Settings
from ..alarms.episodes import Alarm, in_order
from ..alarms.failures import Failure
from ..alarms.meanings import NEW_NORMAL
from ..alarms.outages import OutageLimits
from ..alarms.sensor_faults import follow_faulty
from ..arrays import Floats, Ints
from ..frames import in_zone, nanoseconds
from ..model import Assessment, Model
from ..normal.duty import duty_table
from ..periods import Period
from ..wear.repairs import check_repairs
from . import depot, transitions
from .automatic_verdicts import stayed_level
from .casework import Casework, components_of
from .current_alarms import CurrentAlarms
from .drift import Drift
from .late import settle_late_alarms
from .stretch import LONGEST_LISTED_GAP, assess_stretch
from .watch import RENEWING, Request, Watch, profile_of, reference_of


@dataclass
class Step:
    """The outcome of one step. Store its `watch` and `alarms` together, or neither."""

    watch: Watch
    scores: pd.DataFrame
    """As `predict` gives them, for the rows that this step judged."""
    alarms: list[Alarm]
    """Those that it raised or changed."""
    drifts: list[Drift]
    more: bool
    """Whether to step again, once any request is answered."""
    rows_judged: int = 0
    """How many rows of `scores` have both a reading and a score."""

    @property
    def request(self) -> Request | None:
        return self.watch.request


def advance(
    watch: Watch,
    champion: Model,
    version: int,
    rows: pd.DataFrame,
    alarms: Iterable[Alarm],
    settings: Settings,
    now: datetime | None = None,
    failures: Sequence[Failure] = (),
    withheld: Sequence[Period] = (),
) -> Step:
    """Judge the settled rows after the cursor, up to the first retraining that they call for.

    `rows` holds at least those of `rows_needed`, and `alarms` are all of the asset's. With `now`,
    the time by the data's own clock, a feed that has stopped raises its alarm before it resumes.
    Each of the logged `failures` counts from its own time on. In the `withheld` periods rows
    came and were refused, so those are no silence.
    """
    stored = {alarm.key: alarm for alarm in alarms}
    run = _Run(watch.copy(), champion, version, dict(stored), settings, failures)
    run.limits = replace(run.limits, withheld=sorted(withheld))
    scores, more = (None, True) if run.watch.state == "requested" else run.judge(rows, now)
    if scores is None:
        scores = no_scores(champion)
    depot.rate_new(run.book, stored, settings, version)
    changed = in_order(
        alarm
        for key, alarm in run.book.items()
        if alarm is not stored.get(key) and alarm != stored.get(key)
    )
    return Step(run.watch, scores, changed, run.drifts, more, run.rows_judged)


def no_scores(champion: Model) -> pd.DataFrame:
    """A table of scores without rows."""
    kinds = {"score": "float", "threshold": "float", "alarm": "bool", "state": "str"}
    kinds |= {"sensor": "str", "filled": "bool"}
    times = pd.DatetimeIndex([champion.trained_until])[:0]
    return pd.DataFrame(index=times, columns=list(kinds)).astype(kinds)


class _Run:
    """The working copies that one step changes."""

    def __init__(
        self,
        watch: Watch,
        champion: Model,
        version: int,
        book: dict[str, Alarm],
        settings: Settings,
        failures: Sequence[Failure],
    ) -> None:
        self.watch = watch
        self.champion = champion
        self.book = book
        self.settings = settings
        self.current = CurrentAlarms(book)
        self.failures = failures
        self.failure_ends = sorted(failure.end.value for failure in failures)
        self.heard: object = None
        self.profile = profile_of(champion)
        self.drifts: list[Drift] = []
        self.rows_judged = 0
        self.components = components_of(champion, settings)
        regroup = max(champion.regroup // champion.step, 1)
        patience = self.profile.patience.chosen(settings, champion.step)
        self.masks, unread = depot.masks_in_force(book, champion)
        contract = champion.preparation.contract
        maintenance = champion.preparation.maintenance
        self.limits = OutageLimits(
            patience, contract, champion.step, regroup, version, maintenance, unread
        )
        origin = champion.normal.last if champion.normal else None
        watch.wear = watch.wear.follow(champion.sensors, self.profile.pace.block, origin)
        watch.casebook.regroup(book, self.components)
        self._follow_verdicts()
        heard = watch.verdicts
        transitions.adopt(watch, book, champion, version)
        self.doubted = depot.reopen_undone_renewals(watch, book, champion, self.components)
        if watch.state != "requested":
            transitions.hear_verdicts(watch, book, champion, failures)
        # A verdict is acted on at once. All else waits for the end of a block.
        by_verdict = watch.pending and watch.pending.reason in ("verdict", *RENEWING)
        if by_verdict and heard != watch.verdicts:
            transitions.ask_if_due(watch, champion, settings)

    def _follow_verdicts(self) -> None:
        current = self.current.alarms(self.watch.casebook.keys)
        follow_faulty(current, self.watch.casebook, self.watch.cursor)
        check_repairs(current, self.watch.wear, self._mean_levels, self.watch.cursor)
        self.book.update(current)

    def _hear_verdicts(self) -> None:
        """Go through all alarms and failures only if a verdict or a cause of renewal is new."""
        cursor = self.watch.cursor
        current = self.current.alarms(self.watch.casebook.keys).values()
        verdicts = [(a.key, a.verdict, a.judged_by, a.start <= cursor) for a in current]
        news = verdicts, bisect_right(self.failure_ends, cursor.value)
        if news != self.heard:
            transitions.hear_verdicts(self.watch, self.book, self.champion, self.failures)
        self.heard = news

    def _levels(self, alarm: Alarm, blocks: slice | Ints) -> Floats:
        """The signed levels in some blocks of the record of wear, for the alarm's component."""
        own = self.components.get(alarm.sensor or "") if alarm.component else None
        members = np.array([own in (None, name) for name in self.components.values()])
        return np.asarray(self.watch.wear.levels(reference_of(self.champion), blocks)[0] * members)

    def _mean_levels(self, alarm: Alarm, blocks: slice | Ints) -> Floats:
        return np.asarray(np.abs(self._levels(alarm, blocks).mean(axis=0)))

    def judge(self, rows: pd.DataFrame, now: datetime | None) -> tuple[pd.DataFrame | None, bool]:
        before = self.watch.cursor
        outcome = self._score(rows, now)
        depot.check_rules(self.watch, self.book, self.champion, self.settings, rows, before)
        self._follow_verdicts()
        return outcome

    def _score(self, rows: pd.DataFrame, now: datetime | None) -> tuple[pd.DataFrame | None, bool]:
        watch = self.watch
        scores = None
        stretch = assess_stretch(watch, self.champion, rows, self.masks)
        if stretch.found is not None and stretch.new.stop > stretch.new.start:
            done = slice(stretch.new.start, self._walk(stretch.found, stretch.new))
            scores = self._listed(stretch.found, done)
            watch.outages.feed(self.book, self.limits, stretch.found.prepared, done)
            settle_late_alarms(self.book, watch, self.champion)
        if watch.state == "requested":
            return scores, True
        if stretch.reached is not None:
            watch.cursor = max(watch.cursor, stretch.reached)
            return scores, True
        if now is not None:
            last = max(watch.outages.heard, stretch.last_reading or watch.outages.heard)
            watch.outages.expect(self.book, self.limits, last, in_zone(now, last.tz))
        return scores, False

    def _listed(self, found: Assessment, done: slice) -> pd.DataFrame:
        table = found.table().iloc[done]
        heard = found.prepared.observed[done].any(axis=1)
        counts = nanoseconds(found.prepared.times[done])
        last = np.maximum.accumulate(np.where(heard, counts, self.watch.outages.heard.value))
        near = counts - last <= LONGEST_LISTED_GAP * self.champion.step.value
        return table[near | found.prepared.stuck[done].any(axis=1)]

    def _walk(self, found: Assessment, new: slice) -> int:
        """Go through the rows block by block, and return where it stopped."""
        watch = self.watch
        rows = found.prepared.rows()
        score = found.evidence.score
        comparison = found.comparison
        work = Casework(watch, self.book, self.champion, self.components, found, self.doubted)
        novel = comparison.novel() if comparison else np.zeros(len(score), bool)
        shares = np.column_stack([found.alarm, novel])
        table = np.column_stack(
            [rows.values, score, np.where(np.isnan(score)[:, None], np.nan, shares)]
        )
        errors = comparison.recorded() if comparison else rows.values
        judged = ~np.isnan(score) & rows.observed.any(axis=1)
        duty = duty_table(rows, self.champion.settings.cycle)
        numbers = self.profile.pace.numbers(found.prepared.times)
        edges = new.start + 1 + np.flatnonzero(np.diff(numbers[new]))
        for start, stop in pairwise([new.start, *edges.tolist(), new.stop]):
            if watch.blocks.current not in (None, numbers[start]):
                self._end_block()
                if watch.state == "requested":
                    return int(start)
            watch.blocks.add(int(numbers[start]), table[start:stop])
            watch.wear.note(errors[start:stop], duty[start:stop])
            work.feed(start + np.flatnonzero(judged[start:stop]))
            self.rows_judged += int(judged[start:stop].sum())
            watch.cursor = found.prepared.times[stop - 1]
        return int(new.stop)

    def _end_block(self) -> None:
        watch = self.watch
        blocks = self.watch.blocks
        rows_a_block = self.profile.pace.block // self.champion.step
        kept = blocks.close(rows_a_block)
        watch.wear.close(int(blocks.numbers[-1]) if kept else None, self.champion.step)
        self._follow_verdicts()
        drifted = watch.cases.decide(self.book)
        if not kept:
            return
        blocks.drifted[-1] = drifted
        transitions.note_news(watch, self.book, self.champion, self.settings)
        self._accept_if_level()
        self._hear_verdicts()
        drift = transitions.look_for_drift(watch, self.champion, self.settings)
        if drift:
            self.drifts.append(drift)
        transitions.ask_if_due(watch, self.champion, self.settings)

    def _accept_if_level(self) -> None:
        if (wait := self.settings.accept_after) is None:
            return
        blocks = slice(-max(wait // self.profile.pace.block, 2), None)
        for alarm in [self.book[key] for key in self.watch.casebook.keys]:
            ripe = alarm.judged_by is None and alarm.end - alarm.start >= wait
            if ripe and stayed_level(self._levels(alarm, blocks)):
                self.book[alarm.key] = replace(alarm, verdict=NEW_NORMAL, judged_by="auto")
