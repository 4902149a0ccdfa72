"""Recording what a user says of alarms. The next monitoring run acts on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import pandas as pd

from ...errors import InputError, suggest
from ...infra.store import Transaction, alarms, assets, audit
from ...infra.store.alarms import AlarmRecord
from ...infra.store.database import to_column, wall_clock
from ...infra.workspace import Workspace
from ...models.alarms.meanings import NEW_NORMAL, REPAIRED
from ...models.alarms.verdicts import overhaul, with_verdict
from ...models.frames import in_zone
from ...settings.reading import parse_zone
from .edits import Editor, Outcome, Seen, editing
from .shelves import end_shelves, subject_of

_LEEWAY = timedelta(days=2)
"""For the zone of the data's clock, and for the end of today."""
_TIMES = ("repaired_at", "verdict_at")
_UNDONE = ("verdict", "judged_by", "verdict_by", "after_repair", "note", *_TIMES)


@dataclass
class GivenVerdict:
    """What is said of one alarm. A `verdict` of None takes the last one back."""

    alarm: int
    verdict: str | None
    note: str | None = None
    repaired_at: datetime | None = None
    """By the data's clock. The default is the time already recorded, or else the latest row."""


def give_verdicts(
    workspace: Workspace, verdicts: Sequence[GivenVerdict], by: str, seen: Seen | None = None
) -> Outcome:
    """Record all of the verdicts, or none if one cannot stand. One that stands is not repeated."""
    with editing(workspace, by, seen) as editor:
        named = editor.take(given.alarm for given in verdicts)
        for given in verdicts:
            _record(editor, given)
        return editor.outcome(named)


def _record(editor: Editor, given: GivenVerdict) -> None:
    transaction = editor.transaction
    record = alarms.get(transaction, given.alarm)
    at = None
    if given.verdict == REPAIRED:
        at = _data_time(transaction, record.asset, given.repaired_at or record.repaired_at)
    elif given.repaired_at is not None:
        raise InputError("The time of a repair goes with the verdict `repaired`.")
    try:
        judged = with_verdict(record.alarm(), given.verdict, at)
    except InputError as error:
        raise InputError(f"Alarm {record.id}: {error}") from None
    same_time = to_column(judged.repaired_at) == to_column(record.repaired_at)
    if (record.verdict, record.judged_by) == (judged.verdict, judged.judged_by) and same_time:
        editor.keep_note(record, given.note)
        return
    values = {name: getattr(judged, name) for name in _UNDONE if hasattr(judged, name)}
    values |= {"verdict_by": editor.by, "verdict_at": editor.now}
    if given.verdict is None and not audit.storable(given.note):
        values["note"] = _note_before(record, audit.standing_verdicts(transaction, record.id))
    before = {name: to_column(getattr(record, name)) for name in _UNDONE}
    before |= {name: before[name].isoformat() for name in _TIMES if before[name]}
    action = f"judged {given.verdict}" if given.verdict else "verdict taken back"
    editor.change(record, action, given.note, values, before=before)
    if given.verdict == REPAIRED or (record.traits.declared and given.verdict):
        end_shelves(editor, "unshelved by a repair", partial(_is_mended_with, record))


def _is_mended_with(mended: AlarmRecord, other: AlarmRecord) -> bool:
    """Say whether the work done for one alarm was on what another is about.

    Trouble after a repair is news, and an earlier shelf must not hide it.
    """
    if other.asset != mended.asset:
        return False
    if mended.traits.declared:
        return mended.sensor in (None, other.sensor)
    same_component = mended.component is not None and other.component == mended.component
    return same_component or subject_of(other) == subject_of(mended)


def _note_before(record: AlarmRecord, verdicts: Sequence[Any]) -> str | None:
    """Return the alarm's note without these verdicts' own. One that was added since stays."""
    note = record.note
    for entry in reversed(verdicts):
        if note == entry.reason:
            note = entry.before["note"]
    return note


def undo_verdicts(
    workspace: Workspace,
    numbers: Sequence[int],
    by: str,
    note: str | None = None,
    seen: Seen | None = None,
) -> Outcome:
    """Put each alarm back as it was before its last verdict.

    Without `numbers`, undo all the verdicts that `by` last gave in one go.
    """
    with editing(workspace, by, seen) as editor:
        named = editor.take(numbers or _last_judged(editor.transaction, by))
        for record in named:
            editor.keep_note(undo_verdict(editor, record), note)
        return editor.outcome(named)


def _last_judged(transaction: Transaction, by: str) -> list[int]:
    latest = {entry.alarm: entry for entry in audit.standing_verdicts(transaction)}
    if not (own := [entry for entry in latest.values() if entry.by == by]):
        raise InputError(f"{by} has given no verdict that could be undone. Name the alarms.")
    last = max(own, key=lambda entry: entry.id)
    return [entry.alarm for entry in own if entry.at == last.at]


def undo_verdict(editor: Editor, record: AlarmRecord) -> AlarmRecord:
    """Undo one alarm's last verdict, and return the alarm."""
    if not (standing := audit.standing_verdicts(editor.transaction, record.id)):
        raise InputError(
            f"Nobody has given alarm {record.id} a verdict. To take back an automatic one: "
            f"wheeltap alarms verdict {record.id} none"
        )
    last = standing[-1]
    before: dict[str, Any] = dict(last.before)
    before |= {name: datetime.fromisoformat(before[name]) for name in _TIMES if before[name]}
    if record.note not in (None, last.reason):
        before["note"] = record.note
    editor.change(record, audit.Action.VERDICT_UNDONE, None, before)
    return alarms.get(editor.transaction, record.id)


def declare_overhaul(
    workspace: Workspace,
    asset: str,
    at: datetime | None,
    note: str | None,
    by: str,
    sensor: str | None = None,
) -> AlarmRecord:
    """Have the machine, or just one `sensor`, relearnt from `at` on: by default, its latest row."""
    if sensor is not None and (span := (history := workspace.history(asset)).span()):
        known = history.read(span[1]).columns
        if sensor not in known:
            raise InputError(f"{asset} has no sensor {sensor!r}. {suggest(sensor, known)}")
    with editing(workspace, by) as editor:
        transaction = editor.transaction
        declared = overhaul(_data_time(transaction, asset, at), sensor)
        alarms.save(transaction, asset, [replace(declared, verdict=None)])
        number = alarms.find(transaction, asset=asset, key=declared.key)[0].id
        _record(editor, GivenVerdict(number, NEW_NORMAL, note))
        return alarms.get(transaction, number)


def _data_time(transaction: Transaction, asset: str, at: datetime | None) -> pd.Timestamp:
    """Convert a time to the asset's zone, and refuse one in the future. None is its latest row."""
    record = assets.get(transaction, asset)
    if record is None or (at := at or record.last_data) is None:
        raise InputError(f"{asset} has no data yet.")
    moment = in_zone(at, parse_zone(record.zone) if record.zone else None)
    if is_to_come(moment) and not (record.last_data and moment <= record.last_data + _LEEWAY):
        raise InputError(f"{moment:%Y-%m-%d %H:%M} is still to come. Enter work once it is done.")
    return moment


def is_to_come(moment: datetime) -> bool:
    """Say whether a time lies in the future, whatever its zone."""
    return moment.replace(tzinfo=None) > wall_clock() + _LEEWAY
