"""Finding stored alarms, and what is known about one. Nothing here changes any."""

from typing import Any

from ...errors import NotFoundError, suggest
from ...infra.store import alarms, assets, audit, inbox, versions
from ...infra.store.alarms import AlarmRecord
from ...infra.workspace import Workspace
from ..alarm_text import repair_outcome
from ..published import Facts


def get_alarm(workspace: Workspace, number: int) -> AlarmRecord:
    """Return the alarm with this id, or raise `NotFoundError`."""
    with workspace.store.reading() as transaction:
        return alarms.get(transaction, number)


def find_alarms(
    workspace: Workspace,
    asset: str | None = None,
    sensor: str | None = None,
    *,
    only_open: bool = False,
    only_waiting: bool = False,
) -> list[AlarmRecord]:
    """List the alarms that meet all the given conditions, oldest first."""
    wanted: dict[str, Any] = {"asset": asset, "sensor": sensor, "open": only_open or None}
    wanted = {name: value for name, value in wanted.items() if value is not None}
    with workspace.store.reading() as transaction:
        if asset is not None and assets.get(transaction, asset) is None:
            known = [record.name for record in assets.every(transaction)]
            raise NotFoundError(f"There is no asset {asset!r}. {suggest(asset, known)}")
        if only_waiting:
            return alarms.waiting(transaction, **wanted)
        return alarms.find(transaction, **wanted)


def page_of_alarms(
    workspace: Workspace,
    show: inbox.Show,
    asset: str | None,
    severity: str | None,
    offset: int,
    limit: int,
) -> tuple[list[AlarmRecord], int]:
    """Return some of the alarms, the last raised first, and how many there are in all."""
    with workspace.store.reading() as transaction:
        if asset is not None and assets.get(transaction, asset) is None:
            raise NotFoundError(f"There is no asset {asset!r}.")
        return inbox.newest(transaction, show, asset, severity, offset, limit)


def asset_names(workspace: Workspace) -> list[str]:
    """List everything that can have alarms, by name."""
    with workspace.store.reading() as transaction:
        return [record.name for record in assets.every(transaction)]


def verdict_before(workspace: Workspace, alarm: AlarmRecord) -> str | None:
    """Return the verdict that the alarm's present one replaced, if a user gave the present one."""
    with workspace.store.reading() as transaction:
        standing = audit.standing_verdicts(transaction, alarm.id)
    return standing[-1].before["verdict"] if standing and alarm.verdict else None


def background(workspace: Workspace, alarm: AlarmRecord) -> Facts:
    """Gather the public keys that an alarm gains when it is shown on its own."""
    # Late, since a list of alarms needs no NumPy.
    from .similar import seen_before

    with workspace.store.reading() as transaction:
        version = versions.of(transaction, alarm.asset).get(alarm.version or 0)
        trail = audit.of(transaction, alarm.asset, alarm.id)
        similar = seen_before(transaction, alarm)
    return {
        "threshold": version and version.threshold,
        "repair": repair_outcome(alarm),
        "history": [
            {"at": entry.at, "by": entry.by, "action": entry.action, "note": entry.reason or None}
            for entry in trail
        ],
        "seen_before": similar,
    }
