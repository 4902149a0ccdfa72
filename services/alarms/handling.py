"""What people do with alarms short of a verdict. Each act enters the audit trail."""

from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

from ...errors import InputError, suggest
from ...infra.store import Transaction, alarms, audit
from ...infra.store.alarms import AlarmRecord
from ...infra.store.database import wall_clock
from ...infra.workspace import Workspace
from ...settings.severity import SEVERITIES
from ...settings.values import parse_moment, parse_period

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
    """Take an acknowledgement back."""
    unseen = {"acknowledged_by": None, "acknowledged_at": None}
    return _handle(workspace, numbers, by, "acknowledgement taken back", note, **unseen)


def shelf_end(text: str) -> datetime:
    """Parse the end of a shelving: a time, or a duration from now."""
    with suppress(ValueError, OverflowError):
        return datetime.now(UTC) + parse_period(text)
    try:
        return parse_moment(text)
    except ValueError:
        raise InputError(
            f"Alarms cannot be shelved until {text!r}: write a time such as '2024-03-01 14:30', or "
            "a duration such as 8h, within the next year."
        ) from None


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
    now = datetime.now(UTC)
    if until is None:
        return _shelve(workspace, numbers, now, by, "unshelved", note)
    if abs(until.year - now.year) > 1 or not now < until.astimezone(UTC) <= now + _LONGEST_SHELF:
        raise InputError(f"Shelve until a time within the next year, not {until.isoformat(' ')}.")
    until = until.astimezone(UTC)
    return _shelve(workspace, numbers, until, by, f"shelved until {until:%Y-%m-%d %H:%M} UTC", note)


def _shelve(
    workspace: Workspace,
    numbers: Sequence[int],
    until: datetime,
    by: str,
    action: str,
    note: str | None,
) -> list[AlarmRecord]:
    """Set the end of the shelving, also for shelved alarms like these, which would hide new ones.

    A shelf that is ended keeps its time, so that the next run tells of what it hid.
    """
    with workspace.store.writing() as transaction:
        named = [alarms.get(transaction, number) for number in dict.fromkeys(numbers)]
        subjects = {_subject(record) for record in named}
        alike = [other for other in alarms.shelved(transaction) if _subject(other) in subjects]
        changed = named + alike if until > datetime.now(UTC) else alike
        _apply(
            transaction, [record.id for record in changed], by, action, note, shelved_until=until
        )
        return [alarms.get(transaction, record.id) for record in named]


def _subject(record: AlarmRecord) -> tuple[str | None, ...]:
    """Return what two alarms share if shelving one hides the other."""
    return record.asset, record.kind, record.sensor, record.rule


def set_severity(
    workspace: Workspace, numbers: Sequence[int], severity: str, by: str, note: str | None = None
) -> list[AlarmRecord]:
    """Change how urgent the alarms are."""
    if severity not in SEVERITIES:
        raise InputError(f"Unknown severity {severity!r}. {suggest(severity, SEVERITIES)}")
    return _handle(workspace, numbers, by, f"rated {severity}", note, severity=severity)


def add_note(workspace: Workspace, numbers: Sequence[int], note: str, by: str) -> list[AlarmRecord]:
    """Add a note to the alarms' history."""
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
    """Change all of the alarms, or none if one does not exist."""
    with workspace.store.writing() as transaction:
        return _apply(transaction, numbers, by, action, note, **values)


def _apply(
    transaction: Transaction,
    numbers: Sequence[int],
    by: str,
    action: str,
    note: str | None,
    **values: Any,
) -> list[AlarmRecord]:
    note = audit.storable(note)
    records = [alarms.get(transaction, number) for number in dict.fromkeys(numbers)]
    for record in records:
        alarms.update(transaction, record.id, note=note or record.note, **values)
        audit.add(transaction, record.asset, by, action, note, alarm=record.id)
    return [alarms.get(transaction, record.id) for record in records]
