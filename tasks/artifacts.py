"""The artifacts that a run shows in Prefect: its validation, the gate's decision, its summary."""

import hashlib
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

import httpx
from prefect.artifacts import create_markdown_artifact
from prefect.context import FlowRunContext, TaskRunContext

from ..expectations.results import RefusedError
from ..infra.diagnosis import describe
from ..infra.store.alarms import AlarmRecord
from ..infra.store.versions import VersionRecord
from ..reports.wording import cell_text
from ..services.alarm_text import sentence_of
from ..services.events.summary import EventRun
from ..services.monitoring.summary import Monitored
from ..services.ownership import prefixed
from ..services.training.summary import Trained
from ..settings.job import Job
from . import announcing

if TYPE_CHECKING:
    from ..expectations.validation import Validation

Rows = Sequence[tuple[str, object]]

_MOST_ROWS = 50
_MARKUP = re.compile(r"[\\`*\[\]<>|~&]|(?<![^\W_])_|_(?![^\W_])")

log = logging.getLogger(__name__)


@contextmanager
def refusal_shown(job: Job) -> Iterator[None]:
    """Show and announce the refusal with which a validation in the block ends."""
    try:
        yield
    except RefusedError as error:
        reason = describe(error)
        _show(job, "validation", [("Result", "refused"), ("Reason", reason)])
        announcing.batch_refused(job, reason)
        raise


def show_validation(
    job: Job, rows: int, notices: Sequence[str] = (), found: "Validation | None" = None
) -> None:
    """Show that rows were accepted."""
    facts: list[tuple[str, object]] = [("Result", "accepted"), ("Rows read", rows)]
    if found is not None:
        facts.append(("Expectations", found.checks))
        facts += [("Impossible values in", sensor) for sensor in found.impossible]
    _show(job, "validation", facts + _notes(notices))


def show_gate(job: Job, version: VersionRecord) -> None:
    """Show what the gate decided, and why."""
    facts = [
        ("Version", version.version),
        ("Trained because of", version.reason),
        ("Result", "promoted" if version.promoted else "held as challenger"),
        ("Why", version.decision),
    ]
    _show(job, "gate", facts)


def show_training(job: Job, trained: Trained) -> None:
    """Sum up a training."""
    facts: list[tuple[str, object]] = [
        ("Model", trained.model_uri),
        ("Promoted", trained.promoted),
        ("Rows", trained.rows),
        ("From", trained.start),
        ("To", trained.end),
        ("Sensors", len(trained.sensors)),
        ("Detector", trained.detector),
        ("Threshold", f"{cell_text(trained.threshold)}. {trained.threshold_reason}"),
    ]
    if held_out := trained.held_out:
        facts.append(("Held-out failures caught", f"{held_out.caught} of {len(held_out.leads)}"))
        facts.append(("Held-out false alarms", held_out.false_alarms))
    _show(job, "training summary", facts + _notes(trained.notices))


def show_monitoring(job: Job, result: Monitored) -> None:
    """Sum up a run of monitoring."""
    facts: list[tuple[str, object]] = [
        ("Rows scored", result.rows_scored),
        ("Late rows", result.late_rows),
        ("Champion", result.champion),
        ("Challenger", result.challenger),
    ]
    for drift in result.drifts:
        facts.append(("Drift", f"since {cell_text(drift.since)}: {', '.join(drift.sensors)}"))
    facts += [(f"Version {trained.version}", trained.decision) for trained in result.versions]
    _show(job, "monitoring summary", facts + _alarms(result.alarms) + _notes(result.notices))


def show_events(job: Job, run: EventRun) -> None:
    """Sum up a run of the event flow."""
    facts: list[tuple[str, object]] = [
        ("New events", run.new_events),
        ("Findings", len(run.survey.findings)),
        ("Reference", run.model_uri),
    ]
    notices = run.survey.notices + run.notices
    _show(job, "summary", facts + _alarms(run.alarms) + _notes(notices))


def _alarms(alarms: Sequence[AlarmRecord]) -> list[tuple[str, object]]:
    return [(f"Alarm {alarm.id}", sentence_of(alarm)) for alarm in alarms]


def _notes(notices: Sequence[str]) -> list[tuple[str, object]]:
    return [("Note", notice) for notice in notices]


def _show(job: Job, subject: str, facts: Rows) -> None:
    """Attach a table to the current run. The work is done, and must not fail with its artifact."""
    if not (FlowRunContext.get() or TaskRunContext.get()):
        return
    name = prefixed(job.asset, job.config.servers.prefix)
    lines = [f"| {subject.capitalize()} | {_as_text(name)} |", "|---|---|"]
    lines += [f"| {label} | {_as_text(value)} |" for label, value in facts[:_MOST_ROWS]]
    if len(facts) > _MOST_ROWS:
        lines.append(f"| Left out | {len(facts) - _MOST_ROWS:,} more lines |")
    key = f"{_key_of(name)}-{subject.replace(' ', '-')}"
    try:
        create_markdown_artifact("\n".join(lines), key, _as_text(f"The {subject} of {name}"))
    except httpx.HTTPError as error:
        log.warning("Prefect did not take the %s of %s: %s", subject, name, describe(error))


def _as_text(value: object) -> str:
    r"""Write a value so that Markdown shows it as it is, on one line.

    >>> print(_as_text("oil_temp | [a](b)\n<b>"))
    oil_temp \| \[a\](b) \<b\>
    """
    return _MARKUP.sub(r"\\\g<0>", " ".join(cell_text(value).split()))


def _key_of(name: str) -> str:
    """Spell a name with what a key may hold, and keep different names apart.

    >>> _key_of("pump-2"), _key_of("Pump 2") != _key_of("pump 2")
    ('pump-2', True)
    """
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower())
    return plain if plain == name else f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"
