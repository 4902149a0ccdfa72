"""Marking a range of an asset's time, and undoing that. Both are safe to repeat."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from functools import partial

import pandas as pd

from ..errors import InputError, NotFoundError, suggest
from ..infra.store import Transaction, audit, marks
from ..infra.store.alarms import AlarmRecord
from ..infra.workspace import Workspace
from ..models.alarms.marks import LESSONS, Mark, MarkKind, standing
from ..models.frames import in_zone
from ..models.periods import Period
from ..reports.wording import cell_text
from .alarms.edits import editing
from .alarms.shelves import end_shelves

LONGEST_NOTE = 2_000


def mark_range(
    workspace: Workspace,
    asset: str,
    kind: MarkKind,
    period: tuple[datetime, datetime],
    by: str,
    *,
    component: str = "",
    components: Sequence[str] = (),
    note: str = "",
) -> Mark:
    """Mark a period of the stored history. If the same mark stands already, return that one.

    A failure may name one of the asset's `components`, and a repair must.
    """
    start, end = _in_history(workspace, asset, period)
    lesson = LESSONS[kind]
    note = audit.storable(note)
    if len(note) > LONGEST_NOTE:
        raise InputError(f"A mark's note may have up to {LONGEST_NOTE:,} characters. Shorten it.")
    if not (lesson.failure or lesson.renews):
        component = ""
    if lesson.renews and not component:
        raise InputError("Choose the component that was repaired. Only its levels are learnt anew.")
    if component and component not in components:
        hint = suggest(component, components)
        raise InputError(f"{asset} has no component {component!r}. {hint}")
    said = {"kind": kind, "component": component, "note": note}
    with _one_at_a_time(workspace, asset) as transaction:
        for mark in standing(marks.of(transaction, asset)):
            same_time = [edge.value for edge in mark.period] == [start.value, end.value]
            if same_time and said.items() <= vars(mark).items():
                return mark
        number = marks.add(transaction, asset, start=start, end=end, by=by, **said)
        mark = _find(transaction, asset, number)
        audit.add(transaction, asset, by, f"marked {_describe(mark)}", note, mark=number)
    if lesson.renews:
        with editing(workspace, by, None) as editor:
            end_shelves(editor, "unshelved by a repair", partial(_is_mended_by, mark, asset))
    return mark


def undo_mark(workspace: Workspace, asset: str, number: int, by: str) -> None:
    """Take a mark back, unless that has been done."""
    with _one_at_a_time(workspace, asset) as transaction:
        mark = _find(transaction, asset, number)
        if not mark.undone:
            marks.undo(transaction, number)
            audit.add(transaction, asset, by, f"unmarked {_describe(mark)}", "", mark=number)


def trail_of_marks(workspace: Workspace, asset: str) -> list[audit.Entry]:
    """List who made and undid the asset's marks, oldest first."""
    with workspace.store.reading() as transaction:
        return audit.of_marks(transaction, asset)


@contextmanager
def _one_at_a_time(workspace: Workspace, asset: str) -> Iterator[Transaction]:
    """Open a transaction that a second click waits for. It does not wait for a run to end."""
    store = workspace.store
    with store.locked(f"{asset}/marks", lambda: None), store.writing() as transaction:
        yield transaction


def _is_mended_by(mark: Mark, asset: str, alarm: AlarmRecord) -> bool:
    earlier = in_zone(alarm.start, mark.end.tzinfo) <= mark.end
    return (alarm.asset, alarm.component) == (asset, mark.component) and earlier


def _find(transaction: Transaction, asset: str, number: int) -> Mark:
    for mark in marks.of(transaction, asset):
        if mark.id == number:
            return mark
    raise NotFoundError(f"{asset} has no mark {number}.")


def _in_history(workspace: Workspace, asset: str, period: tuple[datetime, datetime]) -> Period:
    """Put the period on the asset's clock. A slip in the year must not silence years to come."""
    if (span := workspace.history(asset).span()) is None:
        raise InputError(f"{asset} has no stored history to mark.")
    first, last = span
    start, end = (in_zone(edge, first.tz) for edge in period)
    if end < start:
        raise InputError(f"The range ends at {cell_text(end)}, before it starts.")
    second = pd.Timedelta(seconds=1)
    if start <= first - second or end >= last + second:
        raise InputError(
            f"A mark must lie within the history of {asset}, which runs from {cell_text(first)} to "
            f"{cell_text(last)}. For planned work, set `maintenance` in the config."
        )
    return start, end


def _describe(mark: Mark) -> str:
    what = mark.lesson.title.lower() + (f" of {mark.component}" if mark.component else "")
    return f"{cell_text(mark.start)} to {cell_text(mark.end)} as {what}"
