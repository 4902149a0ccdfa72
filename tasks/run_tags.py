"""The tags by which Prefect's UI finds Wheeltap's runs."""

from prefect import get_client
from prefect.context import FlowRunContext

from .stage import in_fleet_task


def tags_for(prefix: str | None, asset: str | None = None) -> list[str]:
    """List the tags of a run or a deployment."""
    named = {"site": prefix, "asset": asset}
    return ["wheeltap", *(f"{kind}:{name}" for kind, name in named.items() if name)]


def tag_run(prefix: str | None, asset: str | None = None) -> None:
    """Add tags to the current flow run.

    Not by `prefect.tags`: each task would then ask the server for a concurrency slot.
    """
    context = FlowRunContext.get()
    if context is None or context.flow_run is None or in_fleet_task():
        return
    tags = sorted({*context.flow_run.tags, *tags_for(prefix, asset)})
    with get_client(sync_client=True) as client:
        client.update_flow_run(context.flow_run.id, tags=tags)
    # Events name the tags as related resources.
    context.flow_run.tags = tags
