"""The stages of the event flow."""

import hashlib
import json
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..errors import TooFewRowsError
from ..infra.imports import importing
from ..infra.readers import describe_source, read_table
from ..infra.registry.run_record import RunRecord
from ..infra.secrets import from_environment
from ..infra.store.alarms import AlarmRecord
from ..infra.workspace.event_history import EventHistory
from ..models.events.counts import Counts, count_events
from ..models.events.log import EventLog, contradicts, merged
from ..models.events.survey import Survey, survey
from ..models.events.tables import event_log, with_exposure
from ..models.stored import pack
from ..services.asset import Asset
from ..services.events import alarms
from ..settings.event_job import EventJob
from .stage import stage

if TYPE_CHECKING:
    from ..expectations.validation import Validation


@dataclass
class Batch:
    export: EventLog
    known: EventLog | None
    """The fleet's log before this export."""


@stage("read log")
def read_log(job: EventJob, history: EventHistory) -> Batch:
    settings = job.settings()
    table = read_table(from_environment(job.log), settings.reading(), settings)
    export = event_log(table, settings, alone=job.exposure is None)
    if job.exposure is not None:
        table = read_table(from_environment(job.exposure), settings.reading(log=False), settings)
        export = with_exposure(export, table, settings)
    known, _ = history.load() or (None, None)
    if known is not None and not job.named and contradicts(known, export):
        notice = (
            f"This is not the log that was last read as {job.fleet!r}, so it replaces that one. "
            "To have exports add up, name their fleet with --fleet."
        )
        return Batch(replace(export, notices=[*export.notices, notice]), None)
    return Batch(export, known)


@stage("validate log")
def validate_log(job: EventJob, batch: Batch) -> "tuple[Validation, list[str]]":
    with importing():
        from ..expectations import events

    return events.validate_log(batch.export, batch.known, job.fleet)


@stage("count events")
def count_and_store(job: EventJob, batch: Batch, history: EventHistory) -> tuple[EventLog, Counts]:
    """Counting comes first, so that an export that cannot be counted leaves no trace."""
    log = batch.export if batch.known is None else merged(batch.known, batch.export)
    if earlier := log.total - batch.export.total:
        notice = f"The figures include {earlier:,} of the events in earlier exports of {job.fleet}."
        log = replace(log, notices=[*log.notices, notice])
    counts = count_events(log, job.settings())
    history.save(log, job.settings())
    return log, counts


@stage("score counts")
def score_counts(job: EventJob, asset: Asset, counts: Counts) -> Survey:
    try:
        return survey(counts, job.settings(), alarms.episodes(asset.workspace, job.fleet))
    except TooFewRowsError as error:
        raise TooFewRowsError(f"{error} The events are kept for fleet {job.fleet!r}.") from None


@stage("register reference")
def register_reference(
    job: EventJob, asset: Asset, found: Survey, validation: "Validation"
) -> tuple[int, str]:
    """The version whose reference scored this log, and its run. It is new only if that is."""
    registry, reference = asset.workspace.registry, found.reference()
    document, arrays = pack(reference)
    digest = hashlib.sha256(json.dumps([document, job.chosen], sort_keys=True).encode())
    for values in arrays.values():
        digest.update(values.tobytes())
    key = digest.hexdigest()
    version, run_id = registry.find(asset.name, key) or registry.register(
        asset.name, key, reference, _record(job, found, validation)
    )
    registry.set_aliases(asset.name, {"champion": version})
    return version, run_id


@stage("raise alarms")
def raise_alarms(asset: Asset, log: EventLog, found: Survey, version: int) -> list[AlarmRecord]:
    now = log.events["time"].max()
    return alarms.raise_alarms(asset, found, version, now)


def _record(job: EventJob, found: Survey, validation: "Validation") -> RunRecord:
    counts = found.counts
    sizes = {"units": len(counts.units), "codes": len(counts.codes), "cells": found.cells}
    return RunRecord(
        f"reference until {counts.ends[-1]:%Y-%m-%d}",
        parameters=found.settings.model_dump(mode="json", exclude_none=True),
        metrics=sizes | {"events": int(counts.events.sum()), "findings": len(found.findings)},
        tags={"wheeltap.data": describe_source(job.log)},
        files={
            "suite.json": json.dumps(validation.suite, default=str),
            "validation.json": json.dumps(validation.result, default=str),
        },
    )
