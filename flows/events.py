"""The event flow."""

from dataclasses import dataclass
from pathlib import Path

from prefect import flow

from ..infra.store.alarms import AlarmRecord
from ..infra.workspace.event_history import EventHistory
from ..models.events.survey import Survey
from ..services.asset import Asset
from ..services.failed_runs import failure_reported
from ..settings.event_job import EventJob
from ..tasks.events import (
    count_and_store,
    raise_alarms,
    read_log,
    register_reference,
    score_counts,
    validate_log,
)
from ..tasks.notifying import notify_if_due
from ..tasks.reporting import report_events
from .options import FLOW


@dataclass
class EventRun:
    """What one run of the event flow did."""

    survey: Survey
    new_events: int
    version: int
    alarms: list[AlarmRecord]
    """Those that this run raised."""
    notices: list[str]
    undelivered: int
    report: Path | None


@flow(name="events", flow_run_name="events {job.fleet}", **FLOW)
def events_flow(job: EventJob, plots: bool = False) -> EventRun:
    """Add an export to the fleet's log, and raise alarms for what is newly odd in it.

    Every stage can be repeated without effect, so the next run completes one that was killed.
    With `plots` its report has them, and is kept in the workspace as well as in MLflow.
    """
    asset = Asset(job.as_asset())
    history = EventHistory(asset.workspace, job.fleet)
    with failure_reported(asset, "log-reading"), asset.workspace.locked(asset.name):
        batch = read_log(job, history)
        validation, notices = validate_log(job, batch)
        log, counts = count_and_store(job, batch, history)
        survey = score_counts(job, asset, counts)
        version, run_id = register_reference(job, asset, survey, validation)
        alarms = raise_alarms(asset, log, survey, version)
        report = report_events(job, asset, survey, run_id, plots)
    new_events = log.total - (batch.known.total if batch.known else 0)
    return EventRun(survey, new_events, version, alarms, notices, notify_if_due(asset), report)
