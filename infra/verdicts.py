"""Recording what a user says of an alarm. The next monitoring run acts on it."""

from datetime import datetime

from ..errors import InputError
from ..models.alarms.verdicts import overhaul, with_verdict
from ..models.frames import in_zone
from ..settings.reading import parse_zone
from .store import alarms, assets, audit
from .store.alarms import AlarmRecord
from .workspace import Workspace


def give_verdict(
    workspace: Workspace, number: int, verdict: str | None, note: str | None, by: str
) -> AlarmRecord:
    """None takes a verdict back."""
    with workspace.store.writing() as connection:
        record = alarms.get(connection, number)
        judged = with_verdict(record.alarm(), verdict)
        said = {"verdict": judged.verdict, "judged_by": judged.judged_by}
        alarms.update(connection, number, note=record.note if note is None else note, **said)
        action = f"judged {verdict}" if verdict else "verdict taken back"
        audit.add(connection, record.asset, by, action, note or "", alarm=number)
        return alarms.get(connection, number)


def declare_overhaul(
    workspace: Workspace, asset: str, at: datetime | None, note: str | None, by: str
) -> AlarmRecord:
    """The machine is relearnt from `at` on: by default, from its latest row."""
    with workspace.store.writing() as connection:
        record = assets.get(connection, asset)
        if record is None or (at := at or record.last_data) is None:
            raise InputError(f"{asset} has no data yet.")
        declared = overhaul(in_zone(at, parse_zone(record.zone) if record.zone else None))
        alarms.save(connection, asset, [declared])
        number = alarms.find(connection, asset=asset, key=declared.key)[0].id
    return give_verdict(workspace, number, "new-normal", note, by)
