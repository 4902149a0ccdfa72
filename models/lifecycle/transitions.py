"""The life cycle's state machine: when a challenger is asked for, and what follows.

| From      | On                                                | To        |
|-----------|---------------------------------------------------|-----------|
| watching  | drift, a verdict, an overhaul or a logged repair  | waiting   |
| watching  | the schedule                                      | requested |
| waiting   | the pending retraining falling due                | requested |
| waiting   | its cause going away                              | watching  |
| requested | a challenger that passes the gate                 | promoted  |
| requested | one that is held, or too few rows                 | waiting   |
| promoted  | the next step, which adopts the new champion      | watching  |

An open alarm is no state of its own: the other components go on learning.
"""

from collections.abc import Sequence
from hashlib import sha256

import numpy as np
import pandas as pd

from ...settings import Settings
from ..alarms.episodes import Book
from ..alarms.failures import Failure
from ..alarms.kinds import ANOMALY
from ..alarms.meanings import meaning
from ..model import Model
from .drift import Blocks, Drift
from .gate import Decision
from .renewals import excuse_keys, renewal_causes, renewal_keys
from .watch import RENEWING, PendingRetraining, Reason, Watch, profile_of, reference_of

_WEEK_OF_BLOCKS = 28
_DAY_OF_BLOCKS = 4
_OFTEN_NOVEL = _OFTEN_ALARMED = 0.25
_REST = pd.Timedelta(days=1)
_RESTS_A_LIFE = 8
"""Short of trouble, a champion reigns for this part of the time that the asset has been known."""


def adopt(watch: Watch, book: Book, champion: Model, version: int) -> None:
    """Follow a change of champion, whoever made it. Going back to an older one pins it."""
    expected = watch.promoted or watch.version
    watch.promoted = None
    if version == watch.version == expected:
        return
    rolled_back = version < expected
    watch.version = version
    watch.blocks = Blocks.empty(len(champion.sensors))
    watch.drift = watch.request = watch.pending = None
    watch.trained_at = watch.cursor
    watch.news = 0
    watch.pinned_until = watch.cursor + profile_of(champion).pace.month if rolled_back else None
    watch.outages.forget(book, champion.sensors)
    # What the new champion still finds abnormal is not covered by a verdict on the old one's alarm.
    for key in [key for key in watch.casebook.keys if book[key].harmless]:
        watch.casebook.close(book, key)
    if not rolled_back:
        watch.verdicts = ""


def hear_verdicts(watch: Watch, book: Book, champion: Model, failures: Sequence[Failure]) -> None:
    """Plan a retraining if verdicts or the log have changed what should have been learnt."""
    facts = [(a.key, a.verdict or "") for a in book.values() if a.judged_by == "user"]
    facts += [
        (one.key, "") for one in renewal_causes(book.values(), failures, champion, watch.cursor)
    ]
    digest = sha256(repr(sorted(facts)).encode()).hexdigest()
    if digest == watch.verdicts:
        return
    watch.verdicts = digest
    if pending := _called_for_by_verdicts(watch, book, champion, failures):
        watch.pending = pending
        watch.pinned_until = watch.pinned_until if pending.reason == "more data" else None
    elif watch.pending and watch.pending.reason != "drift":
        watch.pending = None


def _called_for_by_verdicts(
    watch: Watch, book: Book, champion: Model, failures: Sequence[Failure]
) -> PendingRetraining | None:
    profile = profile_of(champion)
    renewed = renewal_keys(champion)
    learnt = [book[key] for key in [*profile.lessons, *excuse_keys(champion)] if key in book]
    undone = [key for key in renewed if key in book and not meaning(book[key].verdict).renews]
    if undone or not all(alarm.harmless for alarm in learnt):
        return PendingRetraining("verdict", watch.cursor)
    wanted = [
        PendingRetraining("repair" if one.failure else "overhaul", one.at + profile.pace.relearn)
        for one in renewal_causes(book.values(), failures, champion, watch.cursor)
        if one.key not in renewed and one.at >= (profile.era or one.at)
    ]
    for alarm in book.values():
        unlearnt = alarm.end > champion.trained_from and alarm.key not in profile.lessons
        # A model trained by hand has learnt what its user meant it to.
        unlearnt &= alarm.end > champion.trained_until or profile.retrained
        lasting = alarm.open or alarm.end - alarm.start >= profile.pace.block
        excused = meaning(alarm.verdict).excuses and alarm.judged_by == "user"
        if alarm.kind == ANOMALY and excused and unlearnt and lasting:
            wanted.append(PendingRetraining("verdict", watch.cursor))
    for renewal in champion.normal.renewals if champion.normal else ():
        if renewal.offsets.any() and not renewal.final:
            wanted.append(PendingRetraining("more data", renewal.since + profile.pace.month))
    return min(wanted, key=lambda one: one.due, default=None)


def look_for_drift(watch: Watch, champion: Model, settings: Settings) -> Drift | None:
    """At the end of a block: the change that has come to light, reported once."""
    profile = profile_of(champion)
    blocks = watch.blocks
    # The champion's own trouble is proof enough, where a wandering signal would take ADWIN weeks.
    trouble = (blocks.drifted | (blocks.missed > _OFTEN_NOVEL))[::-1][:_WEEK_OF_BLOCKS]
    troubled = bool(trouble.sum() >= _DAY_OF_BLOCKS)
    due = watch.trained_at + _rest(watch, champion, troubled)
    if watch.cursor < due and not (troubled or watch.drift) and _is_seasoned(champion):
        return None
    deviations = profile.levels.deviations(blocks)
    signals, ages = profile.levels.moved(deviations)
    if not (troubled or len(signals)):
        watch.drift = None
        if watch.pending and watch.pending.reason == "drift":
            watch.pending = None
        return None
    known = watch.drift
    if not (known or troubled or profile.levels.confirmed(deviations, signals, ages)):
        return None
    age = int(ages[0] if len(ages) else np.flatnonzero(trouble)[-1] + 1)
    age = min(age, len(blocks.numbers))
    ago = watch.cursor.value - int(blocks.numbers[-age]) * profile.pace.block.value
    sensors = [champion.sensors[s] for s in signals if s < len(champion.sensors)]
    at = known.at if known else watch.cursor
    watch.drift = Drift(at, watch.cursor - pd.Timedelta(ago), sensors)
    pending = watch.pending
    sooner = pending is None or (
        due < pending.due and not pending.tries and pending.reason not in RENEWING
    )
    if settings.retrain == "drift" and sooner:
        watch.pending = PendingRetraining("drift", due)
    return None if known else watch.drift


def _is_seasoned(model: Model) -> bool:
    return model.normal is not None and model.normal.seasoned


def _rest(watch: Watch, champion: Model, troubled: bool) -> pd.Timedelta:
    """How long a champion reigns in spite of drift. One that copes is in no hurry."""
    pace = profile_of(champion).pace
    if not _is_seasoned(champion):
        return min(pace.relearn, _REST) if watch.requests else pd.Timedelta(0)
    known = watch.trained_at - reference_of(champion).first
    return pace.relearn if troubled else (known / _RESTS_A_LIFE).ceil("us")


def note_news(watch: Watch, book: Book, champion: Model, settings: Settings) -> None:
    """Count the block just ended, if a challenger could learn something from it.

    Conditions can be learnt whatever is in alarm. A detector alone learns from whole rows.
    """
    suspect = not all(book[key].harmless for key in watch.casebook.keys)
    lost = suspect and watch.blocks.alarmed[-1] > _OFTEN_ALARMED
    watch.news += settings.learn_alarms or champion.has_inputs or not lost


def ask_if_due(watch: Watch, champion: Model, settings: Settings) -> None:
    """Turn a pending retraining or the schedule into a request. Drift needs new rows first."""
    pending = watch.pending
    period = settings.retrain
    if period == "never":
        return
    enough_news = watch.news >= _DAY_OF_BLOCKS
    if pending and watch.cursor >= pending.due and (enough_news or pending.reason != "drift"):
        watch.ask(pending.reason)
    elif watch.news and not isinstance(period, str) and watch.cursor >= watch.trained_at + period:
        watch.ask("schedule")


def request_retraining(watch: Watch, reason: Reason = "schedule") -> Watch:
    """Ask for a challenger now: for a user, or a schedule that goes by the clock, not the data."""
    watch = watch.copy()
    if watch.state != "requested":
        watch.ask(reason)
    return watch


def after_retraining(
    watch: Watch, champion: Model, decision: Decision | None, version: int | None = None
) -> Watch:
    """Answer the request: with the gate's decision on challenger `version`, or None for none.

    `champion` is the one that the request was made under.
    """
    watch = watch.copy()
    pace = profile_of(champion).pace
    watch.request = None
    watch.trained_at = watch.cursor
    watch.news = 0
    if decision and decision.promote:
        watch.promoted = version
        watch.pending = None
    elif watch.pending and watch.pending.due <= watch.cursor:
        if watch.pending.reason == "more data" and watch.pending.tries:
            watch.pending = None
            return watch
        # One that passed waits for a person, who needs no second one like it.
        pause = pace.month * (1 if decision and decision.passed else 1.5**watch.pending.tries / 28)
        watch.pending.due = watch.cursor + min(pause, pace.month).ceil("us")
        watch.pending.tries = min(watch.pending.tries + 1, 10)
    return watch
