"""The last stages of training: registering a model, and the gate."""

import logging
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import pandas as pd

from ...infra.files import write_json
from ...infra.registry.run_record import READING, training_data, training_record
from ...infra.store import Transaction, assets, versions
from ...infra.store.versions import VersionRecord
from ...models import lifecycle
from ...models.lifecycle import Decision
from ...models.model import Model
from ...models.training import Training
from .. import champions, ownership
from ..asset import Asset, log_as_json
from ..intake.arrivals import delay_of, note_late_training_rows
from .gathering import TrainingInput

if TYPE_CHECKING:
    from ...expectations.validation import Validation

log = logging.getLogger(__name__)


@dataclass
class Registered:
    """A model that MLflow holds, and that has yet to pass the gate."""

    model: Model
    version: int
    run_id: str


def register(
    asset: Asset,
    inputs: TrainingInput,
    training: Training,
    validation: "Validation",
    flow_run_id: str,
) -> Registered:
    """Log the training to MLflow, and register its model unless a killed run has done so."""
    log.info("Registering in MLflow")
    model = lifecycle.with_profile(training, inputs.plan)
    registry = asset.workspace.registry
    tags = {"source": inputs.source, "prefect.flow_run_id": flow_run_id}
    documents = {"expectations.json": validation.suite, "validation.json": validation.result}
    record = training_record(training, inputs.reason, tags, documents | {READING: inputs.reading})
    digest = record.parameters["data.fingerprint"]
    dataset = training_data(asset.name, inputs.source, digest, inputs.rows, model)
    ownership.claim(asset.workspace, asset.name, asset.job.config.servers.prefix)
    with asset.store.reading() as transaction:
        last = max(versions.of(transaction, asset.name), default=0)
    found = registry.find(asset.name, inputs.key)
    version, run_id = found or registry.register(
        asset.name, inputs.key, model, record, dataset, last
    )
    asset.contract_file(version).parent.mkdir(parents=True, exist_ok=True)
    write_json(asset.contract_file(version), model.preparation.contract.to_json())
    return Registered(model, version, run_id)


def gate(asset: Asset, inputs: TrainingInput, training: Training, new: Registered) -> VersionRecord:
    """Promote the new version or hold it as the challenger, and store that decision."""
    with asset.store.reading() as transaction:
        if decided := versions.of(transaction, asset.name).get(new.version):
            return decided
    decision = _decide(asset, inputs, training, new.model)
    record = VersionRecord(
        asset=asset.name,
        version=new.version,
        reason=inputs.reason,
        trained_at=inputs.request.at if inputs.request else new.model.trained_until,
        registered_at=datetime.now(UTC),
        detector=new.model.settings.detector,
        threshold=new.model.threshold,
        run_id=new.run_id,
        promoted=decision.promote,
        decision=decision.reason,
        reading=inputs.reading,
    )
    if decision.promote and not inputs.plan:
        # The rows are the context for the next scores, and part of the next retraining. Those of
        # a model that was held may be from the wrong file.
        if (watch := asset.watch()) and inputs.champion:
            note_late_training_rows(asset, inputs.rows, watch.cursor)
        asset.history.add(inputs.rows, overwrite=watch is None)
    asset.workspace.registry.describe(asset.name, new.version, decision.reason)
    asset.workspace.registry.log_metrics(new.run_id, _gate_metrics(decision))
    with asset.store.writing() as transaction:
        if inputs.plan:
            answer_request(transaction, asset, inputs.plan.champion, decision, new.version)
        elif decision.promote:
            _note_file(transaction, asset, inputs)
        versions.add(transaction, record)
        if decision.promote:
            champions.record_promotion(
                transaction, asset.name, new.version, champions.GATE, decision.reason, asset.notify
            )
        else:
            champions.record_hold(transaction, asset.name, new.version, decision.reason)
    champions.current(asset.workspace, asset.name, asset.notify)
    return record


def _gate_metrics(decision: Decision) -> dict[str, float]:
    figures = {"passed": decision.passed, "promoted": decision.promote, **decision.figures}
    return {f"gate.{name}": float(value) for name, value in figures.items()}


def _decide(asset: Asset, inputs: TrainingInput, training: Training, model: Model) -> Decision:
    if (champion := inputs.champion) is None:
        return Decision(True, True, "There is no other model to watch the asset.")
    request = inputs.request
    failures = asset.failures(champion, request.at if request else None)
    if request is None:
        failures = sorted({*failures, *training.training_set.history.failures})
    settings = champion.settings if request else inputs.settings

    def read(since: pd.Timestamp, until: pd.Timestamp) -> pd.DataFrame:
        stored = asset.history.read(since, until)
        return stored if request or len(stored) else inputs.rows.loc[since:until]

    alarms = asset.alarms()
    return lifecycle.gate(
        champion.model, model, training, read, alarms, failures, settings, request
    )


def answer_request(
    transaction: Transaction,
    asset: Asset,
    champion: Model,
    decision: Decision | None = None,
    version: int | None = None,
) -> None:
    """Close the request for retraining, so that monitoring goes on.

    Without a decision, no challenger could be trained.
    """
    watch = assets.load_watch(transaction, asset.name)
    watch = lifecycle.after_retraining(watch, champion, decision, version)
    assets.save_watch(transaction, asset.name, watch)


def _note_file(transaction: Transaction, asset: Asset, inputs: TrainingInput) -> None:
    span = asset.history.span()
    assert span is not None
    last = span[1]
    zone = str(last.tz) if last.tz else None
    assets.update(transaction, asset.name, zone=zone, last_data=last, error=None)
    if inputs.champion is None:
        assets.update(transaction, asset.name, delays=[delay_of(last)])
    if inputs.log is not None:
        assets.update(transaction, asset.name, failures=log_as_json(inputs.log))
