"""What people do with alarms short of a verdict. Each act enters the audit trail."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from ..errors import InputError, suggest
from ..settings.severity import SEVERITIES
from .store import alarms, audit
from .store.alarms import AlarmRecord
from .store.database import wall_clock
from .workspace import Workspace

_LONGEST_SHELF = timedelta(days=366)


def acknowledge(
    workspace: Workspace, numbers: Sequence[int], by: str, note: str | None = None
) -> list[AlarmRecord]:
    """Say that someone has seen the alarms, which ends their reminders."""
    seen = {"acknowledged_by": by, "acknowledged_at": wall_clock()}
    return _handle(workspace, numbers, by, "acknowledged", note, **seen)


def unacknowledge(
    workspace: Workspace, numbers: Sequence[int], by: str, note: str | None = None
) -> list[AlarmRecord]:
    unseen = {"acknowledged_by": None, "acknowledged_at": None}
    return _handle(workspace, numbers, by, "acknowledgement taken back", note, **unseen)


def shelve(
    workspace: Workspace,
    numbers: Sequence[int],
    until: datetime | None,
    by: str,
    note: str | None = None,
) -> list[AlarmRecord]:
    """Keep the alarms, and new ones like them, quiet until then. None ends that.

    A time without a zone is by this computer's clock.
    """
    if until is None:
        return _handle(workspace, numbers, by, "unshelved", note, shelved_until=None)
    now = datetime.now(UTC)
    if abs(until.year - now.year) > 1 or not now < until.astimezone(UTC) <= now + _LONGEST_SHELF:
        raise InputError(f"Shelve until a time within the next year, not {until.isoformat(' ')}.")
    until = until.astimezone(UTC)
    action = f"shelved until {until:%Y-%m-%d %H:%M} UTC"
    return _handle(workspace, numbers, by, action, note, shelved_until=until)


def set_severity(
    workspace: Workspace, numbers: Sequence[int], severity: str, by: str, note: str | None = None
) -> list[AlarmRecord]:
    if severity not in SEVERITIES:
        raise InputError(f"Unknown severity {severity!r}. {suggest(severity, SEVERITIES)}")
    return _handle(workspace, numbers, by, f"rated {severity}", note, severity=severity)


def add_note(workspace: Workspace, numbers: Sequence[int], note: str, by: str) -> list[AlarmRecord]:
    if not note.strip():
        raise InputError("The note is empty.")
    return _handle(workspace, numbers, by, "noted", note)


def _handle(
    workspace: Workspace,
    numbers: Sequence[int],
    by: str,
    action: str,
    note: str | None,
    **values: Any,
) -> list[AlarmRecord]:
    """All of the alarms, or none if one does not exist."""
    note = audit.storable(note)
    with workspace.store.writing() as connection:
        records = [alarms.get(connection, number) for number in dict.fromkeys(numbers)]
        for record in records:
            alarms.update(connection, record.id, note=note or record.note, **values)
            audit.add(connection, record.asset, by, action, note, alarm=record.id)
        return [alarms.get(connection, record.id) for record in records]
