"""One step of monitoring: score the next stretch of stored rows, and store what it shows."""

import logging
from dataclasses import dataclass
from datetime import timedelta

import pandas as pd

from ...errors import listing
from ...infra.store import assets
from ...infra.store.alarms import AlarmRecord
from ...models.alarms.episodes import Alarm
from ...models.lifecycle import Step, Watch, advance, request_retraining, rows_needed
from ...models.lifecycle.watch import Reason
from ...models.model import Model
from ..alarms.explanations import Explanations, explain_new
from ..asset import Asset, Champion
from ..intake.arrivals import overdue_until
from ..intake.refusals import withheld_periods
from ..training.registration import answer_request
from .late import LateStep, judge_next_late, record_late
from .rates import log_rates
from .recording import record_step
from .stocktaking import take_stock

log = logging.getLogger(__name__)


@dataclass
class Judged:
    """A step whose rows are scored, and whose alarms and cursor are not stored yet."""

    step: Step
    champion: Champion
    before: list[Alarm]
    """The alarms that the step started from."""


def score(asset: Asset) -> Judged:
    """Judge the next stretch of stored rows. Until `record`, a repeat judges the same rows.

    Late rows come first.
    """
    champion = asset.champion()
    known = asset.alarms()
    if late := judge_next_late(asset, known):
        return Judged(*late, known)
    step = judge_ahead(asset, champion, known)
    if len(scores := step.scores.assign(version=champion.version)):
        asset.scores.add(scores, overwrite=True)
        rows = f"{step.rows_judged:,}"
        log.info("Scored %s rows of %s, up to %s", rows, asset.name, scores.index[-1])
    return Judged(step, champion, known)


def explain(asset: Asset, judged: Judged) -> Explanations:
    """Say why each of the step's new alarms was raised."""
    return explain_new(asset, judged.champion, judged.step.alarms)


def record(asset: Asset, judged: Judged, explained: Explanations) -> list[AlarmRecord]:
    """Commit the step's alarms and its cursor together, and return the alarms that are new.

    The last step of a run also takes stock of the readings.
    """
    step = judged.step
    if isinstance(step, LateStep):
        return record_late(asset, judged.champion, step, explained, judged.before)
    raised = record_step(asset, judged.champion, step, explained, judged.before)
    for drift in step.drifts:
        moved = listing(drift.sensors, most=6) if drift.sensors else "the score"
        log.info("Drift in %s since %s: %s", asset.name, drift.since, moved)
    log_rates(asset, judged.champion, step, len(raised))
    if not step.more:
        take_stock(asset)
    return raised


def judge_ahead(
    asset: Asset, champion: Champion, known: list[Alarm], later: timedelta = timedelta(0)
) -> Step:
    """Gather what `advance` needs, and call it as if it were so much `later`. Nothing is stored."""
    watch = asset.current_watch()
    stored = asset.record()
    rows = _stretch(asset, watch, champion.model)
    now = overdue_until(stored.delays if stored else [], watch.cursor.tz)
    now = now and now + later
    failures = asset.logged_failures(champion) + asset.repairs()
    withheld = withheld_periods(asset, watch.cursor.tz)
    model = champion.model
    return advance(
        watch, model, champion.version, rows, known, champion.settings, now, failures, withheld
    )


def _stretch(asset: Asset, watch: Watch, champion: Model) -> pd.DataFrame:
    """Read the stored rows that the next step needs."""
    need = rows_needed(watch, champion)
    until = asset.history.first_after(need.until) or need.until
    return asset.stretch(need.since, until, need.before, champion)


def ask_for_retraining(asset: Asset, reason: Reason) -> None:
    """Store a request for a challenger, which the next step passes on."""
    watch = request_retraining(asset.current_watch(), reason)
    with asset.store.writing() as transaction:
        assets.save_watch(transaction, asset.name, watch)


def keep_champion(asset: Asset) -> None:
    """Answer a request for which no challenger could be trained."""
    champion = asset.champion()
    with asset.store.writing() as transaction:
        answer_request(transaction, asset, champion.model)
