"""Recording what a user says of alarms. The next monitoring run acts on it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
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
    """By the data's clock. The default is the asset's latest row."""


def give_verdicts(
    workspace: Workspace, verdicts: Sequence[GivenVerdict], by: str
) -> list[AlarmRecord]:
    """Record all of the verdicts, or none if one cannot stand."""
    now = wall_clock()
    with workspace.store.writing() as transaction:
        return [_record(transaction, given, by, now) for given in verdicts]


def _record(transaction: Transaction, given: GivenVerdict, by: str, now: datetime) -> AlarmRecord:
    record = alarms.get(transaction, given.alarm)
    note = audit.storable(given.note)
    repaired = given.verdict == REPAIRED
    at = _data_time(transaction, record.asset, given.repaired_at) if repaired else None
    try:
        judged = with_verdict(record.alarm(), given.verdict, at)
    except InputError as error:
        raise InputError(f"Alarm {record.id}: {error}") from None
    said = {name: getattr(judged, name) for name in _UNDONE if hasattr(judged, name)}
    said |= {"verdict_by": by, "verdict_at": now, "note": note or record.note}
    alarms.update(transaction, record.id, **said)
    before = {name: to_column(getattr(record, name)) for name in _UNDONE}
    before |= {name: before[name].isoformat() for name in _TIMES if before[name]}
    action = f"judged {given.verdict}" if given.verdict else "verdict taken back"
    audit.add(transaction, record.asset, by, action, note, alarm=record.id, at=now, before=before)
    return alarms.get(transaction, record.id)


def undo_verdicts(workspace: Workspace, numbers: Sequence[int], by: str) -> list[AlarmRecord]:
    """Put each alarm back as it was before its last verdict.

    Without `numbers`, undo all the verdicts that `by` last gave in one go.
    """
    with workspace.store.writing() as transaction:
        chosen = dict.fromkeys(numbers or _last_judged(transaction, by))
        return [_undo(transaction, alarms.get(transaction, number), by) for number in chosen]


def _last_judged(transaction: Transaction, by: str) -> list[int]:
    latest = {entry.alarm: entry for entry in audit.standing_verdicts(transaction)}
    if not (own := [entry for entry in latest.values() if entry.by == by]):
        raise InputError(f"{by} has given no verdict that could be undone. Name the alarms.")
    last = max(own, key=lambda entry: entry.id)
    return [entry.alarm for entry in own if entry.at == last.at]


def _undo(transaction: Transaction, record: AlarmRecord, by: str) -> AlarmRecord:
    if not (standing := audit.standing_verdicts(transaction, record.id)):
        raise InputError(
            f"Nobody has given alarm {record.id} a verdict. To take back an automatic one: "
            f"wheeltap alarms verdict {record.id} none"
        )
    before: dict[str, Any] = standing[-1].before
    before |= {name: datetime.fromisoformat(before[name]) for name in _TIMES if before[name]}
    # The verdict's note goes with it, but not one that was added since.
    if record.note != standing[-1].reason:
        before["note"] = record.note
    alarms.update(transaction, record.id, **before)
    audit.add(transaction, record.asset, by, audit.Action.VERDICT_UNDONE, "", alarm=record.id)
    return alarms.get(transaction, record.id)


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
    with workspace.store.writing() as transaction:
        declared = overhaul(_data_time(transaction, asset, at), sensor)
        alarms.save(transaction, asset, [replace(declared, verdict=None)])
        number = alarms.find(transaction, asset=asset, key=declared.key)[0].id
        return _record(transaction, GivenVerdict(number, NEW_NORMAL, note), by, wall_clock())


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
