"""One step of monitoring: a pure function from a state and new rows to the next state."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import pairwise

import numpy as np
import pandas as pd

from ...settings import Settings
from ..alarms.episodes import Alarm, Grouping, in_order
from ..alarms.outages import Limits
from ..alarms.sensor_faults import follow_faulty
from ..arrays import Ints
from ..frames import in_zone, nanoseconds
from ..model import Assessment, Model
from ..wear.record import duty_table
from ..wear.repairs import check_repairs
from . import depot, timing
from .baseline import SHORTEST_TO_SHARE
from .drift import Drift
from .judging import culprits, moved_together, stayed_level, strains
from .stretch import LONGEST_LISTED_GAP, assess_stretch
from .watch import Request, Watch, equipment


@dataclass
class Step:
    """Store `watch` and `alarms` together, or neither."""

    watch: Watch
    scores: pd.DataFrame
    """As `predict` gives them, for the rows that this step judged."""
    alarms: list[Alarm]
    """Those that it raised or changed."""
    drifts: list[Drift]
    more: bool
    """Whether to step again, once any request is answered."""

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
) -> Step:
    """Judge the settled rows after the cursor, up to the first retraining that they call for.

    `rows` holds at least those of `rows_needed`, and `alarms` are all of the asset's. With `now`,
    the time by the data's own clock, a feed that has stopped raises its alarm before it resumes.
    """
    stored = {alarm.key: alarm for alarm in alarms}
    run = _Run(watch.copy(), champion, version, dict(stored), settings)
    scores, more = (None, True) if run.watch.request else run.judge(rows, now)
    if scores is None:
        scores = _no_scores(champion)
    depot.rate_new(run.book, stored, settings, version)
    changed = in_order(alarm for key, alarm in run.book.items() if alarm != stored.get(key))
    return Step(run.watch, scores, changed, run.drifts, more)


def _no_scores(champion: Model) -> pd.DataFrame:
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
    ) -> None:
        self.watch, self.champion, self.book, self.settings = watch, champion, book, settings
        self.baseline, self.usual = equipment(champion)
        self.drifts: list[Drift] = []
        regroup = max(champion.regroup // champion.step, 1)
        self.rule = Grouping("anomaly", version, champion.settings.persistence, regroup)
        patience = self.usual.patience.chosen(settings, champion.step)
        self.masks, unread = depot.masks_in_force(book, champion)
        contract, maintenance = champion.preparation.contract, champion.preparation.maintenance
        self.limits = Limits(
            patience, contract, champion.step, regroup, version, maintenance, unread
        )
        watch.wear = watch.wear.follow(champion.sensors, self.usual.pace.block)
        self._follow_verdicts()
        heard = watch.verdicts
        timing.adopt(watch, book, champion, version)
        self.doubted = depot.reopen_undone_renewal(watch, book, champion)
        if watch.request is None:
            timing.hear_verdicts(watch, book, champion)
        # A verdict is acted on at once. All else waits for the end of a block.
        if heard != watch.verdicts and watch.wish and watch.wish.reason in ("verdict", "overhaul"):
            timing.ask_if_due(watch, champion, settings)

    def _follow_verdicts(self) -> None:
        follow_faulty(self.book, self.watch.episodes, self.watch.cursor)
        check_repairs(self.book, self.watch.wear, self.baseline, self.watch.cursor)

    def judge(self, rows: pd.DataFrame, now: datetime | None) -> tuple[pd.DataFrame | None, bool]:
        before = self.watch.cursor
        outcome = self._score(rows, now)
        depot.check_rules(self.watch, self.book, self.champion, self.settings, rows, before)
        self._follow_verdicts()
        return outcome

    def _score(self, rows: pd.DataFrame, now: datetime | None) -> tuple[pd.DataFrame | None, bool]:
        watch, scores = self.watch, None
        stretch = assess_stretch(watch, self.champion, rows, self.masks)
        if stretch.found is not None and stretch.new.stop > stretch.new.start:
            done = slice(stretch.new.start, self._walk(stretch.found, stretch.new))
            scores = self._listed(stretch.found, done)
            watch.outages.feed(self.book, self.limits, stretch.found.prepared, done)
        if watch.request:
            return scores, True
        if stretch.reached is not None:
            watch.cursor = max(watch.cursor, stretch.reached)
            return scores, True
        if now is not None:
            last = max(watch.outages.heard, stretch.last_reading or watch.outages.heard)
            watch.outages.expect(self.book, self.limits, last, in_zone(now, last.tz))
        return scores, False

    def _listed(self, found: Assessment, done: slice) -> pd.DataFrame:
        table, heard = found.table().iloc[done], found.prepared.observed[done].any(axis=1)
        counts = nanoseconds(found.prepared.times[done])
        last = np.maximum.accumulate(np.where(heard, counts, self.watch.outages.heard.value))
        near = counts - last <= LONGEST_LISTED_GAP * self.champion.step.value
        return table[near | found.prepared.stuck[done].any(axis=1)]

    def _walk(self, found: Assessment, new: slice) -> int:
        """Go through the rows block by block, and return where it stopped."""
        watch, rows, score = self.watch, found.prepared.rows(), found.evidence.score
        self.found, self.abnormal = found, found.alarm
        self.flagged, self.at_ease = strains(self.baseline, self.usual, rows)
        blame = culprits(self.baseline, rows, found.evidence.parts, self.flagged & self.abnormal)
        self.blamed = np.array(self.champion.sensors, object)[blame]
        shares = np.column_stack([self.abnormal, self.flagged & ~self.abnormal])
        table = np.column_stack(
            [rows.values, score, np.where(np.isnan(score)[:, None], np.nan, shares)]
        )
        judged = ~np.isnan(score) & rows.observed.any(axis=1)
        duty = duty_table(rows, self.champion.settings.cycle)
        numbers = self.usual.pace.numbers(found.prepared.times)
        edges = new.start + 1 + np.flatnonzero(np.diff(numbers[new]))
        for start, stop in pairwise([new.start, *edges.tolist(), new.stop]):
            if watch.blocks.current not in (None, numbers[start]):
                self._end_block()
                if watch.request:
                    return int(start)
            watch.blocks.add(int(numbers[start]), table[start:stop])
            watch.wear.note_duty(duty[start:stop])
            self._group(start + np.flatnonzero(judged[start:stop]))
            watch.cursor = found.prepared.times[stop - 1]
        return int(new.stop)

    def _group(self, places: Ints) -> None:
        episodes = self.watch.episodes
        if episodes.idle and not self.abnormal[places].any():
            return
        alarm = self.book.get(episodes.key or "")
        if alarm and alarm.repaired_at:
            # What outlasts a repair, and the model's memory of the fault, is a new alarm.
            over = alarm.repaired_at + self.champion.memory * self.champion.step
            if (later := self.found.prepared.times[places] > over).any():
                self._feed(places[~later])
                if episodes.key == alarm.key:
                    episodes.close(self.book)
                places = places[later]
        elif alarm and alarm.verdict == "drift" and alarm.judged_by == "auto":
            # A fault that sets in under cover of drift gets an alarm of its own.
            faulty = np.flatnonzero(self.flagged[places] & self.abnormal[places])
            if len(faulty):
                self._feed(places[: faulty[0]])
                if episodes.key == alarm.key:
                    episodes.close(self.book)
                places = places[faulty[0] :]
        self._feed(places)

    def _feed(self, places: Ints) -> None:
        times = self.found.prepared.times[places]
        blame = self.found.evidence.score[places], self.blamed[places]
        episodes = self.watch.episodes
        abnormal = self.abnormal[places] | self.doubted
        for key, part in episodes.feed(self.book, self.rule, times, abnormal, blame):
            self.watch.cases.note(key, self.at_ease[places[part]])

    def _end_block(self) -> None:
        watch, blocks = self.watch, self.watch.blocks
        kept = blocks.close(self.usual.pace.block // self.champion.step)
        means = blocks.means[-1:, :-1]
        watch.wear.close(int(blocks.numbers[-1]) if kept else None, means, self.champion.step)
        self._follow_verdicts()
        together = kept and bool(watch.cases.pending) and self._moved_together()
        drifted, parted = watch.cases.decide(self.book, together)
        if parted:
            watch.episodes.close(self.book)
        if not kept:
            return
        blocks.drifted[-1] = drifted
        self._accept_if_level()
        timing.note_news(watch, self.book, self.settings)
        if drift := timing.look_for_drift(watch, self.champion, self.settings):
            self.drifts.append(drift)
        timing.ask_if_due(watch, self.champion, self.settings)

    def _moved_together(self) -> bool:
        named = self.baseline.relations.conditions.any()
        if self.usual.pace.history < SHORTEST_TO_SHARE and not named:
            return False
        # A few days show so little weather that it alarms without moving any sensor far.
        if timing.is_young(self.champion) and len(self.champion.sensors) > 1:
            return True
        deviation = self.usual.levels.deviations(self.watch.blocks)[-1]
        return moved_together(self.baseline, self.usual, deviation)

    def _accept_if_level(self) -> None:
        alarm, wait = self.book.get(self.watch.episodes.key or ""), self.settings.accept_after
        if wait is None or alarm is None or alarm.judged_by or alarm.end - alarm.start < wait:
            return
        if stayed_level(self.baseline, self.usual, self.watch.blocks, pd.Timedelta(wait)):
            self.book[alarm.key] = replace(alarm, verdict="new-normal", judged_by="auto")
            timing.hear_verdicts(self.watch, self.book, self.champion)
