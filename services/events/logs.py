"""Reading, validating and storing an export of a fleet's event log."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ...infra.imports import importing
from ...infra.readers import read_table
from ...infra.secrets import from_environment
from ...infra.workspace.event_history import EventHistory
from ...models.events.counts import Counts, count_events
from ...models.events.exports import event_log, with_exposure
from ...models.events.log import EventLog, contradicts, merged
from ...settings.event_job import EventJob

if TYPE_CHECKING:
    from ...expectations.validation import Validation


@dataclass
class LogBatch:
    """One export of an event log."""

    export: EventLog
    known: EventLog | None
    """The fleet's log before this export."""


def read_log(job: EventJob, history: EventHistory) -> LogBatch:
    """Read the job's export, with its exposure, and the fleet's log so far."""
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
        return LogBatch(replace(export, notices=[*export.notices, notice]), None)
    return LogBatch(export, known)


def validate_log(job: EventJob, batch: LogBatch) -> "tuple[Validation, list[str]]":
    """Refuse a broken export, and return the result and notices of an accepted one."""
    with importing():
        from ...expectations import events

    return events.validate_log(batch.export, batch.known, job.fleet)


def count_and_store(
    job: EventJob, batch: LogBatch, history: EventHistory
) -> tuple[EventLog, Counts]:
    """Add the export to the fleet's log, and count its events.

    Counting comes first, so that an export that cannot be counted leaves no trace.
    """
    log = batch.export if batch.known is None else merged(batch.known, batch.export)
    if earlier := log.total - batch.export.total:
        notice = f"The figures include {earlier:,} of the events in earlier exports of {job.fleet}."
        log = replace(log, notices=[*log.notices, notice])
    counts = count_events(log, job.settings())
    history.save(log, job.settings())
    return log, counts
