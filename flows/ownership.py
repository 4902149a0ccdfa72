"""Keeping workspaces that share a Prefect server off each other's deployments."""

from collections.abc import Sequence

from prefect import get_client
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound

from ..errors import InputError
from ..infra.registry.ownership import Owner, Ownership
from ..infra.workspace import Workspace

_TAG = "owner:"


def owner_tag(workspace: Workspace) -> str:
    """Return the tag that marks a deployment as the workspace's."""
    return _TAG + Ownership(workspace).owner().id


def require_own(workspace: Workspace, planned: Sequence[RunnerDeployment]) -> None:
    """Refuse to go on if one of the deployments would overwrite another workspace's."""
    with get_client(sync_client=True) as client:
        for one in planned:
            name = f"{one.flow_name}/{one.name}"
            try:
                found = client.read_deployment_by_name(name)
            except ObjectNotFound:
                continue
            folder = str(found.parameters.get("workspace"))
            if not _is_ours(workspace, found.tags, folder):
                raise InputError(
                    f"The deployment {name!r} in Prefect belongs to another workspace, in "
                    f"{folder}, and was left alone. Give this one a prefix of its own, such as "
                    'prefix = "north" under [servers] in wheeltap.toml. If that deployment is no '
                    "longer used, delete it in Prefect instead."
                )


def _is_ours(workspace: Workspace, tags: Sequence[str], folder: str) -> bool:
    ids = [tag.removeprefix(_TAG) for tag in tags if tag.startswith(_TAG)]
    # A deployment of release 0.1.0 names only its folder.
    if not ids:
        return folder == str(workspace.root)
    return any(Ownership(workspace).is_ours(Owner(one, folder)) for one in ids)
