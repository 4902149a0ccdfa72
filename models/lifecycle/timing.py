"""When to retrain: on drift, on schedule, after a verdict, and again as data accrues."""

from hashlib import sha256

import numpy as np
import pandas as pd

from ...settings import Settings
from ..alarms.episodes import Book
from ..alarms.verdicts import latest_overhaul
from ..model import Model
from .drift import Blocks, Drift
from .gate import Decision
from .judging import level_from
from .watch import Watch, Wish, equipment

_WEEK_OF_BLOCKS = 28
_DAY_OF_BLOCKS = 4
_OFTEN_ALARMED = 0.25
_OFTEN_MISSED = 0.1
_REST = pd.Timedelta(days=1)


def adopt(watch: Watch, book: Book, champion: Model, version: int) -> None:
    """Follow a change of champion, whoever made it. Going back to an older one pins it."""
    expected, watch.promoted = watch.promoted or watch.version, None
    if version == watch.version == expected:
        return
    usual = equipment(champion)[1]
    rolled_back = version < expected
    watch.version, watch.blocks = version, Blocks.empty(len(champion.sensors))
    watch.drift = watch.request = watch.wish = None
    watch.trained_at, watch.news = watch.cursor, 0
    watch.pinned_until = watch.cursor + usual.pace.month if rolled_back else None
    watch.outages.forget(book, champion.sensors)
    # What the new champion still finds abnormal is not covered by a verdict on the old one's alarm.
    if (alarm := book.get(watch.episodes.key or "")) and alarm.harmless:
        watch.episodes.close(book)
    if not rolled_back:
        watch.verdicts = ""
        if usual.era is not None and is_young(champion):
            age = champion.trained_until - usual.era
            watch.wish = Wish("more data", usual.era + min(4 * age, usual.pace.month))


def is_young(model: Model) -> bool:
    """Whether it was trained so soon after an abrupt change that it has seen little."""
    usual = equipment(model)[1]
    return usual.era is not None and model.trained_until - usual.era < usual.pace.month / 2


def hear_verdicts(watch: Watch, book: Book, champion: Model) -> None:
    """Wish for a retraining if verdicts have changed what the champion should have learnt."""
    given = [a for a in book.values() if a.judged_by == "user" or a.verdict == "new-normal"]
    digest = sha256(repr(sorted((a.key, a.verdict or "") for a in given)).encode()).hexdigest()
    if digest == watch.verdicts:
        return
    watch.verdicts = digest
    if wish := _wish_from_verdicts(watch, book, champion):
        watch.wish, watch.pinned_until = wish, None
    elif watch.wish and watch.wish.reason in ("verdict", "overhaul"):
        watch.wish = None


def _wish_from_verdicts(watch: Watch, book: Book, champion: Model) -> Wish | None:
    baseline, usual = equipment(champion)
    renewal = latest_overhaul(book.values())
    if renewal and renewal.key != baseline.overhaul and renewal.start > baseline.first:
        since = renewal.start
        if renewal.kind == "anomaly" and renewal.open:
            since = level_from(baseline, usual, watch.blocks, since)
        return Wish("overhaul", since + usual.pace.relearn, since, abrupt=True)
    learnt = [book[key] for key in [*usual.lessons, *baseline.excused] if key in book]
    renewed = book.get(baseline.overhaul or "") if baseline.earlier else None
    if any(not a.harmless for a in learnt) or (renewed and renewed.verdict != "new-normal"):
        return Wish("verdict", watch.cursor)
    # A model trained by hand has learnt what its user meant it to.
    vouched = champion.trained_from if champion.guarded else champion.trained_until
    for alarm in book.values():
        unlearnt = alarm.end > vouched and alarm.key not in usual.lessons
        lasting = alarm.open or alarm.end - alarm.start >= usual.pace.block
        excused = alarm.verdict in ("false", "drift") and alarm.judged_by == "user"
        if alarm.kind == "anomaly" and excused and unlearnt and lasting:
            recent = watch.blocks.alarmed[-_DAY_OF_BLOCKS:]
            if alarm.open and len(recent) and recent.mean() > 0.5:
                return Wish("verdict", alarm.start + usual.pace.relearn, alarm.start, abrupt=True)
            return Wish("verdict", watch.cursor, alarm.start)
    return None


def look_for_drift(watch: Watch, champion: Model, settings: Settings) -> Drift | None:
    """At the end of a block: the change that has come to light, reported once."""
    usual, blocks = equipment(champion)[1], watch.blocks
    deviations = usual.levels.deviations(blocks)
    signals, ages = usual.levels.moved(deviations)
    # The champion's own trouble is proof enough, where a wandering signal would take ADWIN weeks.
    drifted = np.flatnonzero(blocks.drifted[::-1][:_WEEK_OF_BLOCKS]) + 1
    blind = (blocks.missed[-_DAY_OF_BLOCKS:] > _OFTEN_MISSED).sum() >= _DAY_OF_BLOCKS - 1
    troubled = blind or len(drifted) >= _DAY_OF_BLOCKS
    if not (troubled or len(signals)):
        watch.drift = None
        if watch.wish and watch.wish.reason == "drift":
            watch.wish = None
        return None
    known = watch.drift
    if not (known or troubled or usual.levels.confirmed(deviations, signals, ages)):
        return None
    age = int(ages[0] if len(ages) else drifted.max(initial=_DAY_OF_BLOCKS))
    age = min(age, len(blocks.numbers))
    ago = watch.cursor.value - int(blocks.numbers[-age]) * usual.pace.block.value
    sensors = [champion.sensors[s] for s in signals if s < len(champion.sensors)]
    at = known.at if known else watch.cursor
    watch.drift = Drift(at, watch.cursor - pd.Timedelta(ago), sensors)
    if settings.retrain == "drift" and (watch.wish is None or watch.wish.reason == "more data"):
        watch.wish = Wish("drift", watch.cursor)
    return None if known else watch.drift


def note_news(watch: Watch, book: Book, settings: Settings) -> None:
    """Count the block just ended, unless an alarm that waits for a verdict fills it."""
    alarm = book.get(watch.episodes.key or "")
    waiting = alarm is not None and not alarm.harmless and watch.blocks.alarmed[-1] > _OFTEN_ALARMED
    watch.news += int(
        settings.learn_alarms or not waiting or watch.blocks.missed[-1] > _OFTEN_MISSED
    )


def ask_if_due(watch: Watch, champion: Model, settings: Settings) -> None:
    pace, wish = equipment(champion)[1].pace, watch.wish
    if settings.retrain == "never":
        return
    if wish and wish.reason != "drift":
        if watch.cursor >= wish.due and (watch.news or not wish.tries or wish.abrupt):
            watch.ask(wish.reason, wish.since, wish.abrupt)
        if watch.request or wish.reason == "overhaul":
            return
    since, abrupt = _change(watch, champion, settings)
    if abrupt and since is not None and watch.cursor < since + pace.relearn:
        return
    if not isinstance(settings.retrain, str):
        if watch.cursor >= watch.trained_at + settings.retrain and watch.news:
            watch.ask("schedule", since, abrupt)
    elif wish and wish.reason == "drift":
        fresh = not wish.tries or watch.news >= _DAY_OF_BLOCKS
        rested = watch.cursor >= watch.trained_at + min(pace.relearn, _REST)
        if fresh and watch.cursor >= wish.due and (rested or not watch.requests):
            watch.ask("drift", since, abrupt)


def _change(watch: Watch, champion: Model, settings: Settings) -> tuple[pd.Timestamp | None, bool]:
    """When the known drift began, and whether it was a jump to another harmless level."""
    if watch.drift is None or settings.learn_alarms:
        return None, False
    block, blocks = equipment(champion)[1].pace.block, watch.blocks
    after = blocks.numbers * block.value >= watch.drift.since.value
    share = np.mean((blocks.alarmed * blocks.drifted)[after]) if after.any() else 0
    # A young champion has just not seen every level yet, and must keep the one that it knows.
    if share < _OFTEN_ALARMED or is_young(champion):
        return watch.drift.since, False
    return watch.drift.since + block, True


def request_retraining(watch: Watch, champion: Model, settings: Settings) -> Watch:
    """Ask for a challenger now, for a schedule that goes by the clock rather than by the data."""
    watch = watch.copy()
    if watch.request is None:
        wish = watch.wish if watch.wish and watch.wish.reason == "overhaul" else None
        since, abrupt = (wish.since, True) if wish else _change(watch, champion, settings)
        watch.ask("schedule", since, abrupt)
    return watch


def after_retraining(
    watch: Watch, champion: Model, decision: Decision | None, version: int | None = None
) -> Watch:
    """Answer the request: with the gate's decision on challenger `version`, or None for none.

    `champion` is the one that the request was made under.
    """
    watch, pace = watch.copy(), equipment(champion)[1].pace
    watch.request, watch.trained_at, watch.news = None, watch.cursor, 0
    if decision and decision.promote:
        watch.promoted, watch.wish = version, None
    elif watch.wish and watch.wish.due <= watch.cursor:
        if watch.wish.reason == "more data" and watch.wish.tries:
            watch.wish = None
            return watch
        # One that passed waits for a person, who needs no second one like it.
        pause = pace.month * (1 if decision and decision.passed else 1.5**watch.wish.tries / 28)
        watch.wish.due = watch.cursor + min(pause, pace.month).ceil("us")
        watch.wish.tries = min(watch.wish.tries + 1, 10)
    return watch
