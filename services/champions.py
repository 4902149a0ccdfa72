"""Which version is an asset's champion, and changing that.

A change is committed to our store first, with its audit entry and notification, and MLflow's
aliases follow. A run killed in between leaves the old alias on a whole model, and the next run
moves it. All of this happens under the asset's lock.
"""

import logging

from ..errors import InputError, UnavailableError, WheeltapError
from ..infra.store import Transaction, assets, audit, pruning, versions
from ..infra.store.audit import Action
from ..infra.workspace import Workspace
from ..settings.notify import Notify
from . import ownership
from .notifications import delivery, messages

GATE = "gate"
AUTOMATIC = (GATE, pruning.RETENTION)
"""The actors in the audit trail that are no person."""

log = logging.getLogger(__name__)


def record_promotion(
    transaction: Transaction,
    asset: str,
    version: int,
    by: str,
    reason: str,
    notify: Notify,
    action: Action = Action.PROMOTED,
) -> None:
    """Record a new champion. Call `current` once the transaction is committed."""
    record = assets.get(transaction, asset)
    challenger = record.challenger if record and record.challenger != version else None
    assets.update(transaction, asset, champion=version, challenger=challenger, aliases_behind=True)
    audit.add(transaction, asset, by, action, reason, version=version)
    if record and record.champion is not None:
        delivery.queue(transaction, notify, messages.champion_changed(asset, version, reason))


def record_hold(transaction: Transaction, asset: str, version: int, reason: str) -> None:
    """Record that the gate holds a version back as the challenger."""
    assets.update(transaction, asset, challenger=version, aliases_behind=True)
    audit.add(transaction, asset, GATE, Action.HELD, reason, version=version)


def current(workspace: Workspace, asset: str, notify: Notify) -> int | None:
    """Bring our store and MLflow to agree, and return the champion.

    An alias that was moved there is followed if it may be, and is moved back if not.
    """
    with workspace.store.reading() as transaction:
        record = assets.get(transaction, asset)
    if record is None or record.champion is None:
        return None
    if not ownership.keeps_aliases(workspace, asset):
        return record.champion
    aliased = workspace.registry.aliased(asset, "champion")
    if not record.aliases_behind and aliased is not None:
        if aliased == record.champion:
            return record.champion
        if (objection := _objection_to(workspace, asset, aliased)) is None:
            with workspace.store.writing() as transaction:
                reason = "The alias was moved."
                record_promotion(transaction, asset, aliased, "MLflow", reason, notify)
            return current(workspace, asset, notify)
        log.warning("The champion of %s stays version %s. %s", asset, record.champion, objection)
    wanted = {"champion": record.champion, "challenger": record.challenger}
    workspace.registry.set_aliases(asset, wanted)
    with workspace.store.writing() as transaction:
        assets.update(transaction, asset, aliases_behind=False)
    return record.champion


def in_effect(workspace: Workspace, asset: str) -> int | None:
    """Return the champion that the next run will use, without changing anything."""
    with workspace.store.reading() as transaction:
        record = assets.get(transaction, asset)
    if record is None or record.champion is None:
        return None
    ownership.require_own(workspace, asset)
    aliased = workspace.registry.aliases(asset).get("champion")
    if record.aliases_behind or aliased is None or aliased == record.champion:
        return record.champion
    return record.champion if _objection_to(workspace, asset, aliased) else aliased


def _objection_to(workspace: Workspace, asset: str, version: int) -> str | None:
    """Say why an alias that was moved to this version is not followed. None if it is."""
    if not ownership.is_own_version(workspace, asset, version):
        return f"MLflow's alias was moved to version {version}, which was not trained here."
    if deleted := _deletion_of(workspace, asset, version):
        return f"MLflow's alias was moved to version {version}. {deleted}"
    try:
        workspace.registry.load(asset, version)
    except UnavailableError:
        raise
    except WheeltapError as error:
        return f"MLflow's alias was moved to version {version}, which does not load: {error}"
    return None


def _deletion_of(workspace: Workspace, asset: str, version: int) -> str | None:
    """Say when and why a version's files were deleted. None if they were not."""
    with workspace.store.reading() as transaction:
        at = pruning.deletions(transaction, asset, Action.FILES_DELETED).get(version)
    if at is None:
        return None
    return (
        f"The files of version {version} of {asset} were deleted on {at:%Y-%m-%d}, as "
        "`challengers` under [retention] asks for a version that was never promoted."
    )


def promote(
    workspace: Workspace,
    asset: str,
    version: int | None,
    by: str,
    reason: str,
    notify: Notify,
    expected: int | None = None,
) -> int:
    """Make a version the champion: by default, the challenger.

    `expected` is the champion that the user saw. No other is replaced.
    """
    with workspace.locked(asset):
        champion = current(workspace, asset, notify)
        with workspace.store.reading() as transaction:
            record = assets.get(transaction, asset)
            known = versions.of(transaction, asset)
        if version is None and (version := record.challenger if record else None) is None:
            raise InputError(f"{asset} has no challenger. Name the version to promote.")
        if version not in known:
            raise InputError(f"{asset} has no version {version}. See: wheeltap models list")
        if version != champion:
            _require(f"The champion of {asset} is now", champion, expected)
            reason = reason or "Promoted by hand."
            _change(workspace, asset, version, by, Action.PROMOTED, reason, notify)
    return version


def roll_back(
    workspace: Workspace,
    asset: str,
    by: str,
    reason: str,
    notify: Notify,
    expected: int | None = None,
    to: int | None = None,
) -> int:
    """Go back to the champion before this one. Each further call goes one further back.

    `expected` is the champion that the user saw, and `to` the version that she means to go back
    to. With `to`, a repeat finds that version the champion, and leaves it so.
    """
    with workspace.locked(asset):
        champion = current(workspace, asset, notify)
        if to is not None and to == champion:
            return to
        _require(f"The champion of {asset} is now", champion, expected)
        past = _past_champions(workspace, asset)
        if len(past) < 2:
            raise InputError(f"{asset} has no earlier champion to go back to.")
        *_, earlier, latest = past
        _require(f"A rollback of {asset} would now go to", earlier, to)
        reason = reason or f"Rolled back from version {latest}."
        _change(workspace, asset, earlier, by, Action.ROLLED_BACK, reason, notify)
    return earlier


def _require(opening: str, found: int | None, expected: int | None) -> None:
    if expected not in (None, found):
        raise InputError(
            f"{opening} version {found}, not {expected}. This request changed nothing. Look at "
            "the versions again."
        )


def earlier_champion(workspace: Workspace, asset: str) -> int | None:
    """Return the version that a rollback would go to."""
    past = _past_champions(workspace, asset)
    return past[-2] if len(past) > 1 else None


def _past_champions(workspace: Workspace, asset: str) -> list[int]:
    """List the champions so far, oldest first, without those that were rolled back."""
    with workspace.store.reading() as transaction:
        trail = audit.of(transaction, asset)
    found: list[int] = []
    for entry in trail:
        if entry.action == Action.PROMOTED and entry.version is not None:
            found.append(entry.version)
        elif entry.action == Action.ROLLED_BACK:
            found.pop()
    return found


def _change(
    workspace: Workspace,
    asset: str,
    version: int,
    by: str,
    action: Action,
    reason: str,
    notify: Notify,
) -> None:
    if deleted := _deletion_of(workspace, asset, version):
        raise InputError(f"{deleted} Choose another version, or train again.")
    # A version that cannot be loaded must never become the champion, nor a stranger's.
    workspace.registry.load(asset, version)
    if not ownership.is_own_version(workspace, asset, version):
        raise InputError(
            f"Version {version} of {asset} in MLflow is not the one that was trained here. "
            "Choose another version, or train again."
        )
    with workspace.store.writing() as transaction:
        record_promotion(transaction, asset, version, by, reason, notify, action)
    current(workspace, asset, notify)
