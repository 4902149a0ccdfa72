"""The stages of the event flow."""

from typing import TYPE_CHECKING

from ..infra.store.alarms import AlarmRecord
from ..infra.workspace.event_history import EventHistory
from ..models.events.counts import Counts
from ..models.events.log import EventLog
from ..models.events.survey import Survey
from ..services.asset import Asset
from ..services.events import alarms, logs, references, surveys
from ..services.events.logs import LogBatch
from ..settings.event_job import EventJob
from . import announcing, artifacts
from .stage import READING, RETRIED, stage

if TYPE_CHECKING:
    from ..expectations.validation import Validation


@stage("read log", **READING)
def read_log(job: EventJob, history: EventHistory) -> LogBatch:
    """Read the export, and the fleet's log so far."""
    return logs.read_log(job, history)


@stage("validate log")
def validate_log(job: EventJob, batch: LogBatch) -> "tuple[Validation, list[str]]":
    """Refuse a broken export, and return the result and notices of an accepted one."""
    with artifacts.refusal_shown(job.as_asset()):
        validation, notices = logs.validate_log(job, batch)
    artifacts.show_validation(job.as_asset(), len(batch.export.events), notices, validation)
    return validation, notices


@stage("count events")
def count_and_store(
    job: EventJob, batch: LogBatch, history: EventHistory
) -> tuple[EventLog, Counts]:
    """Add the export to the fleet's log, and count its events by unit, code and period."""
    return logs.count_and_store(job, batch, history)


@stage("score counts")
def score_counts(job: EventJob, asset: Asset, counts: Counts) -> Survey:
    """Find the counts that are odd."""
    return surveys.score_counts(job, asset, counts)


@stage("register reference", **RETRIED)
def register_reference(
    job: EventJob, asset: Asset, found: Survey, validation: "Validation"
) -> tuple[int, str]:
    """Register the survey's reference, if it is new. Return its version and its run's id."""
    return references.register_reference(job, asset, found, validation)


@stage("raise alarms")
def raise_alarms(asset: Asset, log: EventLog, found: Survey, version: int) -> list[AlarmRecord]:
    """Store the findings as alarms, and return those that are new."""
    raised = alarms.raise_alarms(asset, found, version, now=log.events["time"].max())
    announcing.alarms_raised(asset.job, raised)
    return raised
