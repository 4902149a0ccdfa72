"""The Prefect events that automations can act on. Their names and payloads are public."""

from collections.abc import Iterable, Mapping
from typing import Any

from prefect.events import emit_event

from ..infra.store.alarms import AlarmRecord
from ..infra.store.versions import VersionRecord
from ..models.lifecycle import Drift
from ..reports.wording import json_value
from ..services.ownership import prefixed
from ..services.published import alarm_json, version_json
from ..settings.job import Job

_OF_AN_ALARM = ("id", "kind", "sensor", "component", "severity", "start", "raised_at", "sentence")


def drift_detected(job: Job, drift: Drift) -> None:
    """Announce a drift."""
    facts = {"at": str(drift.at), "since": str(drift.since), "sensors": list(drift.sensors)}
    _emit("drift.detected", job, facts)


def alarms_raised(job: Job, raised: Iterable[AlarmRecord]) -> None:
    """Announce each new alarm that is not shelved."""
    for alarm in raised:
        if not alarm.shelved:
            public = alarm_json(alarm)
            facts = {key: public[key] for key in (*_OF_AN_ALARM, "verdict")}
            _emit("alarm.raised", job, facts, {"wheeltap.severity": alarm.severity})


def gate_decided(job: Job, version: VersionRecord) -> None:
    """Announce that the gate has promoted a version, or holds it."""
    _emit("model.promoted" if version.promoted else "model.held", job, version_json(version))


def batch_refused(job: Job, reason: str) -> None:
    """Announce that validation has refused some rows."""
    _emit("batch.refused", job, {"reason": reason})


def _emit(
    event: str, job: Job, payload: Mapping[str, Any], labels: Mapping[str, str] | None = None
) -> None:
    resource = {
        "prefect.resource.id": f"wheeltap.asset.{prefixed(job.asset, job.config.servers.prefix)}",
        "prefect.resource.name": job.asset,
        **(labels or {}),
    }
    emit_event(f"wheeltap.{event}", resource=resource, payload=json_value(payload))
