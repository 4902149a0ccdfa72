"""Alarms and versions as `--json`, the console's API and webhooks give them.

These keys are public. A column that is added to the store stays private until it is named here.
"""

from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from ..infra.store import assets, audit, versions
from ..infra.store.alarms import AlarmRecord
from .alarm_text import repair_outcome, sentence_of
from .alarms.explanations import seen_before

Facts = dict[str, Any]

_OF_AN_ALARM = (
    *("id", "asset", "kind", "sensor", "rule", "severity", "start", "raised_at", "end", "open"),
    *("peak", "version", "waiting", "acknowledged_by", "acknowledged_at"),
    *("shelved", "shelved_until", "verdict", "judged_by", "verdict_by", "verdict_at"),
    *("repaired_at", "after_repair", "note", "component", "reopened", "readings"),
)
_OF_A_VERSION = (
    *("asset", "version", "reason", "trained_at", "registered_at", "detector", "threshold"),
    *("run_id", "promoted", "decision"),
)
_OF_A_CHANGE = ("at", "by", "action", "version", "reason")


def alarm_json(alarm: AlarmRecord) -> Facts:
    details = dict(alarm.details)
    # Peers' `until` only says how much of the alarm has been compared with them.
    if "peers" in details:
        details["peers"] = {
            name: value for name, value in details["peers"].items() if name != "until"
        }
    said = {"sentence": sentence_of(alarm), "details": details}
    return with_iso_times(_picked(alarm, _OF_AN_ALARM)) | said


def background(connection: Connection, alarm: AlarmRecord) -> Facts:
    """What an alarm gains when it is shown on its own."""
    version = versions.of(connection, alarm.asset).get(alarm.version or 0)
    return {
        "threshold": version and version.threshold,
        "repair": repair_outcome(alarm),
        "history": [
            {"at": entry.at, "by": entry.by, "action": entry.action, "note": entry.reason or None}
            for entry in audit.of(connection, alarm.asset, alarm.id)
        ],
        "seen_before": seen_before(connection, alarm),
    }


def versions_json(connection: Connection, asset: str) -> tuple[list[Facts], list[Facts]]:
    """The asset's versions, and what was done with them. Both are oldest first."""
    record = assets.get(connection, asset)
    roles = {record.challenger: "challenger", record.champion: "champion"} if record else {}
    changes = [_picked(entry, _OF_A_CHANGE) for entry in audit.of(connection, asset)]
    found = [
        _picked(version, _OF_A_VERSION)
        | {"role": roles.get(number), "history": [c for c in changes if c["version"] == number]}
        for number, version in versions.of(connection, asset).items()
    ]
    return found, changes


def with_iso_times(facts: Facts) -> Facts:
    return {name: v.isoformat() if isinstance(v, datetime) else v for name, v in facts.items()}


def _picked(record: object, names: tuple[str, ...]) -> Facts:
    return {name: getattr(record, name) for name in names}
