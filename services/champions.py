"""Which version is an asset's champion, and changing that.

A change is committed to our store first, with its audit entry and notification, and MLflow's
aliases follow. A run killed in between leaves the old alias on a whole model, and the next run
moves it. All of this happens under the asset's lock.
"""

from sqlalchemy import Connection

from ..errors import InputError
from ..infra.store import assets, audit, outbox, versions
from ..infra.workspace import Workspace
from ..settings.notify import Notify
from .notifications import messages

GATE = "gate"


def crown(
    connection: Connection,
    asset: str,
    version: int,
    by: str,
    action: str,
    reason: str,
    notify: Notify,
) -> None:
    """Record a new champion. Call `current` once the transaction is committed."""
    record = assets.get(connection, asset)
    challenger = record.challenger if record and record.challenger != version else None
    assets.update(connection, asset, champion=version, challenger=challenger, aliases_behind=True)
    audit.add(connection, asset, by, action, reason, version=version)
    if record and record.champion is not None:
        outbox.queue(connection, notify, messages.champion_changed(asset, version, reason))


def hold(connection: Connection, asset: str, version: int, reason: str) -> None:
    assets.update(connection, asset, challenger=version, aliases_behind=True)
    audit.add(connection, asset, GATE, "held", reason, version=version)


def current(workspace: Workspace, asset: str, notify: Notify) -> int | None:
    """The champion, once our store and MLflow agree. An alias moved in MLflow is followed."""
    with workspace.store.reading() as connection:
        record = assets.get(connection, asset)
    if record is None or record.champion is None:
        return None
    aliased = workspace.registry.aliases(asset).get("champion")
    if record.aliases_behind or aliased is None:
        wanted = {"champion": record.champion, "challenger": record.challenger}
        workspace.registry.set_aliases(asset, wanted)
        with workspace.store.writing() as connection:
            assets.update(connection, asset, aliases_behind=False)
    elif aliased != record.champion:
        with workspace.store.writing() as connection:
            crown(connection, asset, aliased, "MLflow", "promoted", "The alias was moved.", notify)
        return current(workspace, asset, notify)
    return record.champion


def promote(
    workspace: Workspace, asset: str, version: int | None, by: str, reason: str, notify: Notify
) -> int:
    """Make a version the champion: by default, the challenger."""
    with workspace.locked(asset):
        champion = current(workspace, asset, notify)
        with workspace.store.reading() as connection:
            record, known = assets.get(connection, asset), versions.of(connection, asset)
        if version is None and (version := record.challenger if record else None) is None:
            raise InputError(f"{asset} has no challenger. Name the version to promote.")
        if version not in known:
            raise InputError(f"{asset} has no version {version}. See: wheeltap models list")
        if version != champion:
            _change(
                workspace, asset, version, by, "promoted", reason or "Promoted by hand.", notify
            )
    return version


def roll_back(workspace: Workspace, asset: str, by: str, reason: str, notify: Notify) -> int:
    """Go back to the champion before this one. Each further call goes one further back."""
    with workspace.locked(asset):
        current(workspace, asset, notify)
        with workspace.store.reading() as connection:
            past = reigns(audit.of(connection, asset))
        if len(past) < 2:
            raise InputError(f"{asset} has no earlier champion to go back to.")
        reason = reason or f"Rolled back from version {past[-1]}."
        _change(workspace, asset, past[-2], by, "rolled back", reason, notify)
    return past[-2]


def reigns(trail: list[audit.Entry]) -> list[int]:
    """The champions so far, less those that were rolled back."""
    found: list[int] = []
    for entry in trail:
        if entry.action == "promoted" and entry.version is not None:
            found.append(entry.version)
        elif entry.action == "rolled back":
            found.pop()
    return found


def _change(
    workspace: Workspace,
    asset: str,
    version: int,
    by: str,
    action: str,
    reason: str,
    notify: Notify,
) -> None:
    # A version that cannot be loaded must never become the champion.
    workspace.registry.load(asset, version)
    with workspace.store.writing() as connection:
        crown(connection, asset, version, by, action, reason, notify)
    current(workspace, asset, notify)
