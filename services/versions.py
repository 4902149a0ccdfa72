"""Looking up an asset's versions, and what was done with them."""

from ..errors import NotFoundError
from ..infra.store import assets, audit, pruning, versions
from ..infra.store.audit import Action
from ..infra.workspace import Workspace
from .published import Facts, change_json, version_json

REPORTS = "(reports)"
"""The subject of the audit entries about the workspace's reports. No asset can have this name."""


def list_versions(workspace: Workspace, asset: str) -> tuple[list[Facts], list[Facts]]:
    """Return the asset's versions, and the audit entries about them. Both are oldest first."""
    with workspace.store.reading() as transaction:
        record = assets.get(transaction, asset)
        changes = [change_json(entry) for entry in audit.of(transaction, asset)]
        known = versions.of(transaction, asset)
        deleted = pruning.deletions(transaction, asset, Action.FILES_DELETED)
    roles = {record.challenger: "challenger", record.champion: "champion"} if record else {}
    found = []
    for number, version in known.items():
        history = [change for change in changes if change["version"] == number]
        standing = {"role": roles.get(number), "files_deleted_at": deleted.get(number)}
        found.append(version_json(version) | standing | {"history": history})
    return found, changes


def deleted_reports(workspace: Workspace) -> list[Facts]:
    """Return the audit entries about the workspace's reports, oldest first."""
    with workspace.store.reading() as transaction:
        return [change_json(entry) for entry in audit.of(transaction, REPORTS)]


def run_id_of(workspace: Workspace, asset: str, version: int) -> str:
    """Return the id of the MLflow run that trained a version."""
    with workspace.store.reading() as transaction:
        record = versions.of(transaction, asset).get(version)
    if record is None:
        raise NotFoundError(f"{asset} has no version {version}.")
    return record.run_id
