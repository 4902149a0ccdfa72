"""Shelving: keeping alarms, and new ones like them, quiet for a time."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta

from ...errors import InputError
from ...infra.store import alarms
from ...infra.store.alarms import AlarmRecord
from ...infra.workspace import Workspace
from ...settings.values import parse_moment, parse_period
from .edits import Editor, Outcome, Seen, editing

_LONGEST_SHELF = timedelta(days=366)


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
    until: datetime,
    by: str,
    note: str | None = None,
    seen: Seen | None = None,
) -> Outcome:
    """Keep the alarms, and new ones like them, quiet until then. Others keep their own shelves.

    A time without a zone is by this computer's clock.
    """
    now = datetime.now(UTC)
    if abs(until.year - now.year) > 1 or not now < until.astimezone(UTC) <= now + _LONGEST_SHELF:
        raise InputError(f"Shelve until a time within the next year, not {until.isoformat(' ')}.")
    until = until.astimezone(UTC)
    action = f"shelved until {until:%Y-%m-%d %H:%M} UTC"
    with editing(workspace, by, seen) as editor:
        named = editor.take(numbers)
        for record in named:
            if record.shelved_until == until:
                editor.keep_note(record, note)
            else:
                editor.change(record, action, note, {"shelved_until": until})
        return editor.outcome(named)


def unshelve(
    workspace: Workspace,
    numbers: Sequence[int],
    by: str,
    note: str | None = None,
    seen: Seen | None = None,
) -> Outcome:
    """End the alarms' shelves, and those of alarms like them, which would still hide new ones."""
    with editing(workspace, by, seen) as editor:
        named = editor.take(numbers)
        for record in named:
            if record.shelved:
                editor.change(record, "unshelved", note, {"shelved_until": editor.now})
            else:
                editor.keep_note(record, note)
        subjects = set(map(subject_of, named))
        end_shelves(editor, "unshelved", lambda other: subject_of(other) in subjects)
        return editor.outcome(named)


def end_shelves(editor: Editor, action: str, chosen: Callable[[AlarmRecord], bool]) -> None:
    """Take the chosen alarms off the shelf, and leave their notes alone.

    A shelf that is ended keeps a time, so that the next run tells of what it hid.
    """
    for record in editor.take(one.id for one in alarms.shelved(editor.transaction) if chosen(one)):
        editor.change(record, action, None, {"shelved_until": editor.now})


def subject_of(record: AlarmRecord) -> tuple[str | None, ...]:
    """Return what two alarms share if shelving one hides the other."""
    return record.asset, record.kind, record.sensor, record.rule
