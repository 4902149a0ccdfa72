"""Keeping workspaces that share an MLflow off each other's models.

A workspace owns the versions that its store lists, and the registered models that it has marked.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..errors import InputError
from ..infra.secrets import without_secrets
from ..infra.store import assets, versions
from ..infra.workspace import Workspace

if TYPE_CHECKING:
    from ..infra.registry.client import Holder


class NameTakenError(InputError):
    """Another workspace has a model of that name."""


@dataclass
class _Past:
    """What the store knows of an asset."""

    runs: Mapping[int, str]
    """The MLflow run of each version."""
    surveyed: bool
    """Whether it is a fleet whose log has been read. The store lists no versions of those."""


def prefixed(name: str, prefix: str | None) -> str:
    """Return a name as shared servers know it.

    >>> prefixed("pump", "north"), prefixed("pump", None)
    ('north.pump', 'pump')
    """
    return f"{prefix}.{name}" if prefix else name


def choose_name(workspace: Workspace, asset: str, prefix: str | None) -> None:
    """Settle which registered model gets the asset's next version, or refuse. MLflow is unchanged.

    An asset keeps the model that it has, so setting a prefix loses no version.
    """
    registry = workspace.registry
    past = _past(workspace, asset)
    held = registry.holder(registry.name_of(asset))
    if held and _is_ours(workspace, asset, held, past):
        return
    name = prefixed(asset, prefix)
    if (held := registry.holder(name)) and not _is_ours(workspace, asset, held, past):
        raise _refusal(workspace, held)
    registry.ownership.set_name(asset, name)


def claim(workspace: Workspace, asset: str, prefix: str | None) -> None:
    """Make sure that the asset has a registered model of this workspace's, before a new version."""
    choose_name(workspace, asset, prefix)
    workspace.registry.create(asset)
    # Another workspace may have created it in the same moment.
    keeps_aliases(workspace, asset)


def require_own(workspace: Workspace, asset: str) -> "Holder | None":
    """Refuse to use another workspace's model as the asset's. Return who holds it, if it exists."""
    registry = workspace.registry
    held = registry.holder(registry.name_of(asset))
    if held and not _is_ours(workspace, asset, held, _past(workspace, asset)):
        raise _refusal(workspace, held)
    return held


def keeps_aliases(workspace: Workspace, asset: str) -> bool:
    """Say whether this workspace may move the asset's aliases, and mark a model that has no mark.

    Under release 0.1.0, two workspaces may both have put versions into one model. Its aliases are
    for the one that began it.
    """
    registry = workspace.registry
    if not registry.is_shared or (held := require_own(workspace, asset)) is None:
        return True
    if held.owner and registry.ownership.has_id(held.owner):
        return True
    first = _past(workspace, asset).runs.get(1)
    if held.owner is None or (first and first == registry.run_in(held.name, 1)):
        registry.mark(asset)
        return True
    return False


def is_own_version(workspace: Workspace, asset: str, version: int) -> bool:
    """Say whether MLflow's version of that number is the one that the store lists."""
    run = _past(workspace, asset).runs.get(version)
    return run is not None and run == workspace.registry.run_of(asset, version)


def _past(workspace: Workspace, asset: str) -> _Past:
    with workspace.store.reading() as transaction:
        runs = {number: one.run_id for number, one in versions.of(transaction, asset).items()}
        record = assets.get(transaction, asset)
    return _Past(runs, surveyed=not runs and record is not None and record.last_data is not None)


def _is_ours(workspace: Workspace, asset: str, held: "Holder", past: _Past) -> bool:
    registry = workspace.registry
    if held.asset not in (None, asset):
        return False
    if not registry.is_shared:
        return True
    if held.owner is None and (held.empty or past.surveyed):
        return True
    if held.owner and registry.ownership.is_ours(held.owner):
        return True
    if held.owner and past.surveyed and registry.ownership.has_id(held.owner):
        return True
    newest_first = reversed(list(past.runs.items()))
    return any(run == registry.run_in(held.name, version) for version, run in newest_first)


def _refusal(workspace: Workspace, held: "Holder") -> NameTakenError:
    whose = f"the workspace {held.owner.folder}" if held.owner else "someone else"
    place = without_secrets(workspace.registry.uri)
    return NameTakenError(
        f"The model {held.name!r} in MLflow at {place} belongs to {whose}, and was left alone. "
        'Give this workspace a prefix of its own, such as prefix = "north" under [servers] in '
        "wheeltap.toml, and train. If that model is no longer used, rename it in MLflow instead."
    )
