"""The last stages of training: registering a model, and the gate."""

import logging
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import pandas as pd
from prefect.runtime import flow_run

from ..infra.files import write_json
from ..infra.registry.run_record import training_record
from ..infra.store import Connection, assets, versions
from ..infra.store.versions import VersionRecord
from ..models import lifecycle
from ..models.lifecycle import Decision
from ..models.model import Model
from ..models.training import Training
from ..services import champions
from ..services.asset import Asset, log_as_json
from ..services.intake.arrivals import delay_of
from .stage import stage
from .training import Material

if TYPE_CHECKING:
    from ..expectations.validation import Validation

log = logging.getLogger(__name__)


@dataclass
class Registered:
    model: Model
    version: int
    run_id: str


@stage("register")
def register(
    asset: Asset, material: Material, training: Training, validation: "Validation"
) -> Registered:
    log.info("Registering in MLflow")
    model = lifecycle.equipped(training, material.plan)
    registry = asset.workspace.registry
    tags = {"source": material.source, "prefect.flow_run_id": str(flow_run.id)}
    documents = {"expectations.json": validation.suite, "validation.json": validation.result}
    record = training_record(training, material.reason, tags, documents)
    with asset.store.reading() as connection:
        last = max(versions.of(connection, asset.name), default=0)
    found = registry.find(asset.name, material.key)
    version, run_id = found or registry.register(asset.name, material.key, model, record, last)
    asset.contract_file(version).parent.mkdir(parents=True, exist_ok=True)
    write_json(asset.contract_file(version), model.preparation.contract.to_json())
    return Registered(model, version, run_id)


@stage("gate")
def gate(asset: Asset, material: Material, training: Training, new: Registered) -> VersionRecord:
    with asset.store.reading() as connection:
        if decided := versions.of(connection, asset.name).get(new.version):
            return decided
    decision = _decide(asset, material, training, new.model)
    record = VersionRecord(
        asset=asset.name,
        version=new.version,
        reason=material.reason,
        trained_at=material.request.at if material.request else new.model.trained_until,
        registered_at=datetime.now(UTC),
        detector=new.model.settings.detector,
        threshold=new.model.threshold,
        run_id=new.run_id,
        promoted=decision.promote,
        decision=decision.reason,
        reading=material.reading,
    )
    if decision.promote and not material.plan:
        # The rows are the context for the next scores, and part of the next retraining. Those of
        # a model that was held may be from the wrong file.
        asset.history.add(material.rows, overwrite=asset.watch() is None)
    asset.workspace.registry.describe(asset.name, new.version, decision.reason)
    with asset.store.writing() as connection:
        if material.plan:
            answer_request(connection, asset, material.plan.champion, decision, new.version)
        elif decision.promote:
            _note_file(connection, asset, material)
        versions.add(connection, record)
        if decision.promote:
            by, reason = champions.GATE, decision.reason
            champions.crown(
                connection, asset.name, new.version, by, "promoted", reason, asset.notify
            )
        else:
            champions.hold(connection, asset.name, new.version, decision.reason)
    champions.current(asset.workspace, asset.name, asset.notify)
    return record


def _decide(asset: Asset, material: Material, training: Training, model: Model) -> Decision:
    if (champion := material.champion) is None:
        return Decision(True, True, "There is no other model to watch the asset.")
    request = material.request
    failures = asset.failures(champion, request.at if request else None)
    if request is None:
        failures = sorted({*failures, *training.groundwork.history.failures})
    settings = champion.settings if request else material.settings

    def read(since: pd.Timestamp, until: pd.Timestamp) -> pd.DataFrame:
        stored = asset.history.read(since, until)
        return stored if request or len(stored) else material.rows.loc[since:until]

    alarms = asset.alarms()
    return lifecycle.gate(
        champion.model, model, training, read, alarms, failures, settings, request
    )


def answer_request(
    connection: Connection,
    asset: Asset,
    champion: Model,
    decision: Decision | None = None,
    version: int | None = None,
) -> None:
    """Let monitoring go on. Without a decision, no challenger could be trained."""
    watch = assets.load_watch(connection, asset.name)
    watch = lifecycle.after_retraining(watch, champion, decision, version)
    assets.save_watch(connection, asset.name, watch)


def _note_file(connection: Connection, asset: Asset, material: Material) -> None:
    span = asset.history.span()
    assert span is not None
    last = span[1]
    zone = str(last.tz) if last.tz else None
    assets.update(connection, asset.name, zone=zone, last_data=last, error=None)
    if material.champion is None:
        assets.update(connection, asset.name, delays=[delay_of(last)])
    if material.log is not None:
        assets.update(connection, asset.name, failures=log_as_json(material.log))
