"""The stages of monitoring."""

import logging
from dataclasses import dataclass

import pandas as pd
from prefect.events import emit_event

from ..expectations.validation import validate
from ..infra import messages
from ..infra.arrivals import Arrival, overdue_until, take_in
from ..infra.asset import Asset, log_as_json
from ..infra.readers import describe_source
from ..infra.store import alarms, assets, outbox
from ..infra.store.database import wall_clock
from ..models.lifecycle import Drift, Step, Watch, advance, request_retraining, rows_needed
from ..models.model import Model
from .registering import answer_request
from .stage import stage

log = logging.getLogger(__name__)


@dataclass
class Batch:
    rows: pd.DataFrame
    failures: pd.DataFrame | None
    notices: list[str]


def _watch(asset: Asset) -> Watch:
    champion = asset.champion()
    return asset.watch() or Watch.start(champion.model, champion.version)


@stage("read")
def read_batch(asset: Asset) -> Batch:
    log.info("Reading %s", describe_source(asset.job.data or asset.name))
    champion = asset.champion()
    # A database is asked for a little of what it gave before, as some rows get there late.
    since = _watch(asset).cursor - champion.model.context
    export = asset.read_data(champion.settings, champion.reading, since)
    return Batch(export.frame, asset.read_log(champion.settings, export), export.notices)


@stage("validate")
def validate_batch(asset: Asset, batch: Batch) -> list[str]:
    """Refuse a broken batch, and return the notices about an accepted one."""
    contract = asset.champion().model.preparation.contract
    unseen = asset.in_its_zone(batch.rows)
    unseen = unseen[unseen.index > _watch(asset).cursor]
    if not len(unseen):
        return []
    found = validate(unseen, contract, asset.name)
    return [f"{sensor!r} has impossible values, which are masked." for sensor in found.impossible]


@stage("store")
def store_batch(asset: Asset, batch: Batch) -> Arrival:
    if batch.failures is not None:
        with asset.store.writing() as connection:
            assets.update(connection, asset.name, failures=log_as_json(batch.failures))
    return take_in(asset, batch.rows, _watch(asset).cursor)


@stage("score")
def score(asset: Asset) -> Step:
    """Judge the next stretch of stored rows. Its alarms and the cursor are committed together."""
    champion, watch, record = asset.champion(), _watch(asset), asset.record()
    rows = _stretch(asset, watch, champion.model)
    now = overdue_until(record.delays if record else [], watch.cursor.tz)
    step = advance(
        watch, champion.model, champion.version, rows, asset.alarms(), champion.settings, now
    )
    scores = step.scores.assign(version=champion.version)
    asset.workspace.scores(asset.name).add(scores, overwrite=True)
    with asset.store.writing() as connection:
        assets.save_watch(connection, asset.name, step.watch)
        assets.update(connection, asset.name, monitored_at=wall_clock())
        for drift in step.drifts:
            assets.add_drift(connection, asset.name, drift)
        for raised in alarms.save(connection, asset.name, step.alarms):
            outbox.queue(connection, asset.notify, messages.alarm_raised(raised))
    if len(scores):
        log.info("Scored %s rows of %s, up to %s", f"{len(scores):,}", asset.name, scores.index[-1])
    for drift in step.drifts:
        _announce(asset, drift)
    return step


def _stretch(asset: Asset, watch: Watch, champion: Model) -> pd.DataFrame:
    need = rows_needed(watch, champion)
    until = asset.history.first_after(need.until) or need.until
    rows = asset.history.read(need.since, until, need.before)
    # Files from before a sensor was added lack its column.
    return rows.reindex(columns=champion.sensors)


def _announce(asset: Asset, drift: Drift) -> None:
    log.info("Drift in %s since %s: %s", asset.name, drift.since, ", ".join(drift.sensors))
    emit_event(
        "wheeltap.drift.detected",
        resource={
            "prefect.resource.id": f"wheeltap.asset.{asset.name}",
            "prefect.resource.name": asset.name,
        },
        payload={"at": str(drift.at), "since": str(drift.since), "sensors": list(drift.sensors)},
    )


@stage("ask for retraining")
def ask_for_retraining(asset: Asset) -> None:
    champion = asset.champion()
    watch = request_retraining(_watch(asset), champion.model, champion.settings)
    with asset.store.writing() as connection:
        assets.save_watch(connection, asset.name, watch)


@stage("keep the champion")
def keep_champion(asset: Asset) -> None:
    """Answer a request for which no challenger could be trained."""
    champion = asset.champion()
    with asset.store.writing() as connection:
        answer_request(connection, asset, champion.model)
