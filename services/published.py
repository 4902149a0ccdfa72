"""Alarms, versions and scores as `--json`, the console's API and webhooks give them.

These keys are public. A column that is added to the store stays private until it is named here.
"""

from datetime import datetime
from typing import TYPE_CHECKING, Any

from ..infra.store import audit
from ..infra.store.alarms import AlarmRecord
from ..infra.store.versions import VersionRecord
from ..reports.wording import records
from .alarm_text import sentence_of, trend_in

if TYPE_CHECKING:
    import pandas as pd

Facts = dict[str, Any]

_OF_AN_ALARM = (
    *("id", "asset", "kind", "sensor", "rule", "severity", "start", "raised_at", "end", "open"),
    *("peak", "version", "waiting", "acknowledged_by", "acknowledged_at"),
    *("shelved", "shelved_until", "verdict", "judged_by", "verdict_by", "verdict_at"),
    *("repaired_at", "after_repair", "note", "component", "reopened", "readings"),
    *("reopened_at", "stamp", "late"),
)
_OF_A_VERSION = (
    *("asset", "version", "reason", "trained_at", "registered_at", "detector", "threshold"),
    *("run_id", "promoted", "decision"),
)
_OF_A_SCORE = ("score", "threshold", "alarm", "state", "sensor", "filled", "version")
_OF_A_CHANGE = ("at", "by", "action", "version", "reason")


def alarm_json(alarm: AlarmRecord) -> Facts:
    """Return the public keys of an alarm."""
    details = dict(alarm.details)
    # Peers' `until` only says how much of the alarm has been compared with them.
    if "peers" in details:
        details["peers"] = {
            name: value for name, value in details["peers"].items() if name != "until"
        }
    said = {"sentence": sentence_of(alarm), "trend": trend_in(alarm), "details": details}
    return with_iso_times(_picked(alarm, _OF_AN_ALARM)) | said


def version_json(version: VersionRecord) -> Facts:
    """Return the public keys of a version."""
    return _picked(version, _OF_A_VERSION)


def change_json(entry: audit.Entry) -> Facts:
    """Return the public keys of an audit entry about a version."""
    return _picked(entry, _OF_A_CHANGE)


def scores_json(scores: "pd.DataFrame") -> list[Facts]:
    """Return each stored score's time and public keys."""
    return records(scores.reindex(columns=_OF_A_SCORE).reset_index(names="time"))


def with_iso_times(facts: Facts) -> Facts:
    """Write the times among the values in ISO form."""
    return {name: v.isoformat() if isinstance(v, datetime) else v for name, v in facts.items()}


def _picked(record: object, names: tuple[str, ...]) -> Facts:
    return {name: getattr(record, name) for name in names}
