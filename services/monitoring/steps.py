"""One step of monitoring: score the next stretch of stored rows, and store what it shows."""

import logging

import pandas as pd

from ...errors import listing
from ...infra.store import assets
from ...models.alarms.episodes import Alarm
from ...models.lifecycle import Step, Watch, advance, request_retraining, rows_needed
from ...models.model import Model
from ..alarms.explanations import explain_new
from ..asset import Asset, Champion
from ..intake.arrivals import overdue_until
from ..training.registration import answer_request
from .recording import record_step

log = logging.getLogger(__name__)


def score(asset: Asset) -> Step:
    """Judge the next stretch of stored rows. Its alarms and the cursor are committed together."""
    champion = asset.champion()
    known = asset.alarms()
    step = _judge(asset, champion, known)
    if len(scores := step.scores.assign(version=champion.version)):
        asset.workspace.scores(asset.name).add(scores, overwrite=True)
    explained = explain_new(asset, champion, step.alarms)
    record_step(asset, champion, step, explained, known)
    if len(scores):
        log.info("Scored %s rows of %s, up to %s", f"{len(scores):,}", asset.name, scores.index[-1])
    for drift in step.drifts:
        moved = listing(drift.sensors, most=6) if drift.sensors else "the score"
        log.info("Drift in %s since %s: %s", asset.name, drift.since, moved)
    return step


def _judge(asset: Asset, champion: Champion, known: list[Alarm]) -> Step:
    """Gather what `advance` needs, and call it. Nothing is stored."""
    watch = asset.current_watch()
    record = asset.record()
    rows = _stretch(asset, watch, champion.model)
    now = overdue_until(record.delays if record else [], watch.cursor.tz)
    failures = asset.logged_failures(champion)
    return advance(
        watch, champion.model, champion.version, rows, known, champion.settings, now, failures
    )


def _stretch(asset: Asset, watch: Watch, champion: Model) -> pd.DataFrame:
    """Read the stored rows that the next step needs."""
    need = rows_needed(watch, champion)
    until = asset.history.first_after(need.until) or need.until
    rows = asset.history.read(need.since, until, need.before)
    # Files from before a sensor was added lack its column.
    return rows.reindex(columns=list(dict.fromkeys([*champion.sensors, *rows.columns])))


def ask_for_retraining(asset: Asset) -> None:
    """Store a request for a challenger, which the next step passes on."""
    watch = request_retraining(asset.current_watch())
    with asset.store.writing() as transaction:
        assets.save_watch(transaction, asset.name, watch)


def keep_champion(asset: Asset) -> None:
    """Answer a request for which no challenger could be trained."""
    champion = asset.champion()
    with asset.store.writing() as transaction:
        answer_request(transaction, asset, champion.model)
