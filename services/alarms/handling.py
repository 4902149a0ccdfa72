"""What people do with alarms short of a verdict. Repeating an act changes nothing more."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ...errors import InputError, suggest
from ...infra.store.alarms import AlarmRecord
from ...infra.store.database import wall_clock
from ...infra.workspace import Workspace
from ...settings.severity import SEVERITIES
from .edits import Outcome, Seen, editing


def acknowledge(
    workspace: Workspace,
    numbers: Sequence[int],
    by: str,
    note: str | None = None,
    seen: Seen | None = None,
) -> Outcome:
    """Say that someone has seen the alarms, which ends their reminders."""
    values = {"acknowledged_by": by, "acknowledged_at": wall_clock()}
    return _handle(
        workspace, numbers, by, note, seen, "acknowledged", values, lambda a: not a.acknowledged_at
    )


def unacknowledge(
    workspace: Workspace,
    numbers: Sequence[int],
    by: str,
    note: str | None = None,
    seen: Seen | None = None,
) -> Outcome:
    """Take an acknowledgement back."""
    action = "acknowledgement taken back"
    values = {"acknowledged_by": None, "acknowledged_at": None}
    return _handle(workspace, numbers, by, note, seen, action, values, lambda a: a.acknowledged_at)


def set_severity(
    workspace: Workspace, numbers: Sequence[int], severity: str, by: str, note: str | None = None
) -> Outcome:
    """Change how urgent the alarms are."""
    if severity not in SEVERITIES:
        raise InputError(f"Unknown severity {severity!r}. {suggest(severity, SEVERITIES)}")
    action = f"rated {severity}"
    values = {"severity": severity}
    return _handle(
        workspace, numbers, by, note, None, action, values, lambda a: a.severity != severity
    )


def add_note(
    workspace: Workspace, numbers: Sequence[int], note: str, by: str, seen: Seen | None = None
) -> Outcome:
    """Add a note to the alarms' history. The same words may be worth saying again another day."""
    if not note.strip():
        raise InputError("The note is empty. Write what was found or done.")
    return _handle(workspace, numbers, by, note, seen, "noted", {}, lambda _: True)


def _handle(
    workspace: Workspace,
    numbers: Sequence[int],
    by: str,
    note: str | None,
    seen: Seen | None,
    action: str,
    values: Mapping[str, Any],
    needs_it: Callable[[AlarmRecord], object],
) -> Outcome:
    with editing(workspace, by, seen) as editor:
        named = editor.take(numbers)
        for record in named:
            if needs_it(record):
                editor.change(record, action, note, values)
            else:
                editor.keep_note(record, note)
        return editor.outcome(named)
