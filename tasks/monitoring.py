"""The stages of monitoring."""

import logging
from dataclasses import dataclass

import pandas as pd
from prefect.events import emit_event

from ..errors import InputError, listing
from ..infra.readers import NEW_COLUMNS
from ..infra.store import assets
from ..models.lifecycle import Drift, Step, Watch, advance, request_retraining, rows_needed
from ..models.model import Model
from ..services.asset import Asset, Champion, log_as_json
from ..services.intake.arrivals import Arrival, overdue_until, take_in
from ..services.intake.changed_files import read_news
from ..services.monitoring.recording import record_alarms, record_health
from .explaining import explain_new
from .registering import answer_request
from .stage import stage
from .training import validate

_FIXED_BY_TRAINING = (
    "detector",
    "threshold",
    "false_alarms",
    "running",
    "cycle",
    "persistence",
    "regroup",
    "conditions",
    "margins",
)

log = logging.getLogger(__name__)


@dataclass
class Batch:
    rows: pd.DataFrame
    failures: pd.DataFrame | None
    notices: list[str]
    stamps: list[str] | None
    """Of the files that need no reading again once the rows are stored."""


def _watch(asset: Asset) -> Watch:
    champion = asset.champion()
    return asset.watch() or Watch.start(champion.model, champion.version)


@stage("read")
def read_batch(asset: Asset) -> Batch:
    champion = asset.champion()
    # A database is asked for a little of what it gave before, as some rows get there late.
    since = _watch(asset).cursor - champion.model.context
    export, stamps = read_news(asset, champion, since)
    notices = [_with_remedy(notice) for notice in export.notices] + _out_of_step(champion)
    try:
        failures = asset.read_log(champion.settings, export)
    except InputError as error:
        failures = None
        log.warning("The failure log of %s stays as it was last read. %s", asset.name, error)
    return Batch(export.frame, failures, notices, stamps)


def _with_remedy(notice: str) -> str:
    if not notice.endswith(NEW_COLUMNS):
        return notice
    return f"{notice} Name a renamed tag in `aliases`. To watch a new sensor, train again."


def _out_of_step(champion: Champion) -> list[str]:
    """Where the settings are not those that the champion was trained with, and that matters."""
    now, then, notices = champion.settings, champion.model.settings, []
    derived = {name: formula.text for name, formula in champion.model.preparation.signals.items()}
    if changed := [n for n in now.signals | derived if now.signals.get(n) != derived.get(n)]:
        notices.append(
            f"The signals {listing(changed)} changed. Train again for the model to follow."
        )
    if changed := [
        name for name in _FIXED_BY_TRAINING if getattr(now, name) != getattr(then, name)
    ]:
        notices.append(f"A change of {listing(changed)} takes effect at the next training.")
    if then.rules and not now.rules:
        notices.append(f"Not in the config file, and so not in force: {listing(then.rules)}.")
    return notices


@stage("validate")
def validate_batch(asset: Asset, batch: Batch) -> list[str]:
    """Refuse a broken batch, and return the notices about an accepted one."""
    preparation, unseen = asset.champion().model.preparation, asset.in_its_zone(batch.rows)
    unseen = unseen[unseen.index > _watch(asset).cursor]
    if not len(unseen):
        return []
    try:
        found = validate(preparation.columns(unseen), preparation.contract, asset.name)
    except InputError as error:
        hints = [notice for notice in batch.notices if NEW_COLUMNS in notice]
        raise InputError(" ".join([str(error), *hints])) from None
    return [f"{sensor!r} has impossible values, which are masked." for sensor in found.impossible]


@stage("store")
def store_batch(asset: Asset, batch: Batch) -> Arrival:
    arrival = take_in(asset, batch.rows, _watch(asset).cursor) if len(batch.rows) else Arrival()
    # Rows that were set aside as lying in the future are due one day.
    noted: dict[str, object] = {"files_read": None if arrival.notices else batch.stamps}
    if batch.failures is not None:
        noted["failures"] = log_as_json(batch.failures)
    with asset.store.writing() as connection:
        assets.update(connection, asset.name, **noted)
    return arrival


@stage("score")
def score(asset: Asset) -> Step:
    """Judge the next stretch of stored rows. Its alarms and the cursor are committed together."""
    champion, watch, record = asset.champion(), _watch(asset), asset.record()
    rows, known = _stretch(asset, watch, champion.model), asset.alarms()
    now = overdue_until(record.delays if record else [], watch.cursor.tz)
    model, logged = champion.model, asset.logged_failures(champion)
    step = advance(watch, model, champion.version, rows, known, champion.settings, now, logged)
    if len(scores := step.scores.assign(version=champion.version)):
        asset.workspace.scores(asset.name).add(scores, overwrite=True)
    explained = explain_new(asset, champion, step.alarms)
    with asset.store.writing() as connection:
        assets.save_watch(connection, asset.name, step.watch)
        for drift in step.drifts:
            assets.add_drift(connection, asset.name, drift)
        record_alarms(connection, asset, champion.settings, step.alarms, explained, known)
        record_health(connection, asset, champion.model, step, known)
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
    return rows.reindex(columns=list(dict.fromkeys([*champion.sensors, *rows.columns])))


def _announce(asset: Asset, drift: Drift) -> None:
    moved = listing(drift.sensors, most=6) if drift.sensors else "the score"
    log.info("Drift in %s since %s: %s", asset.name, drift.since, moved)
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
    watch = request_retraining(_watch(asset))
    with asset.store.writing() as connection:
        assets.save_watch(connection, asset.name, watch)


@stage("keep the champion")
def keep_champion(asset: Asset) -> None:
    """Answer a request for which no challenger could be trained."""
    champion = asset.champion()
    with asset.store.writing() as connection:
        answer_request(connection, asset, champion.model)
