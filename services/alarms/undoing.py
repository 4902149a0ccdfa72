"""Undoing one act on alarms, whatever it was."""

from collections.abc import Sequence

from ...infra.workspace import Workspace
from .edits import Change, Outcome, editing
from .shelves import end_shelves, subject_of
from .verdicts import undo_verdict

_OF_HANDLING = ("acknowledged_by", "acknowledged_at", "shelved_until", "note")


def undo_changes(workspace: Workspace, changes: Sequence[Change], by: str) -> Outcome:
    """Put the alarms back as they were before, unless one of them has changed again since."""
    seen = {after.id: after.stamp for _, after in changes}
    with editing(workspace, by, seen) as editor:
        named = editor.take(seen)
        for record, (before, after) in zip(named, changes, strict=True):
            if after.verdict_at != before.verdict_at:
                record = undo_verdict(editor, record)
            values = {name: getattr(before, name) for name in _OF_HANDLING}
            if record.id not in editor.before or not values.items() <= vars(record).items():
                editor.change(record, "undone", None, values)
        # An alarm that was raised meanwhile has inherited the shelf, and would hand it on.
        shelves = {
            (subject_of(after), after.shelved_until)
            for before, after in changes
            if after.shelved_until != before.shelved_until
        }
        end_shelves(
            editor, "unshelved", lambda one: (subject_of(one), one.shelved_until) in shelves
        )
        return editor.outcome(named)
