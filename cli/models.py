"""`wheeltap models`."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..services.users import user_name
from .arguments import By
from .options import Asset, Call, command, the_asset
from .terminal import say, say_table

if TYPE_CHECKING:
    from ..infra.workspace import Workspace

_MOST_REPORTS = 10

models = typer.Typer(no_args_is_help=True)

Reason = Annotated[
    str, typer.Option(metavar="TEXT", help="Why, for the audit trail.", show_default=False)
]


@models.command("list")
@command(None)
def list_models(call: Call, asset: Asset = None) -> None:
    """List the versions, with the gate's reasons and the audit trail."""
    from ..infra.workspace import Workspace
    from ..services.champions import GATE
    from ..services.versions import REPORTS, deleted_reports, list_versions

    workspace = Workspace(call.workspace)
    known = workspace.trained_assets()
    rows: list[dict[str, Any]] = []
    changes = []
    for name in known if asset is None else [the_asset(asset, known)]:
        found, trail = list_versions(workspace, name)
        rows += found
        changes += [(name, change) for change in trail if change["by"] != GATE]
    if asset is None:
        changes += [(REPORTS, entry) for entry in deleted_reports(workspace)[-_MOST_REPORTS:]]

    def as_text() -> None:
        columns = ["asset", "version", "role", "trained_at", "reason", "detector", "threshold"]
        say_table(
            ["Asset", "Version", "Role", "Data until", "Reason", "Detector", "Threshold", "Gate"],
            [[_shown(row)[column] for column in columns] + [_gate(row)] for row in rows],
        )
        if changes:
            say("")
            say_table(
                ["When (UTC)", "Asset", "Who", "What", "Why"],
                [[e["at"], name, e["by"], _what(e), e["reason"]] for name, e in changes],
            )

    call.show(rows, as_text if rows or changes else lambda: say("No models."))


def _shown(row: dict[str, Any]) -> dict[str, Any]:
    return row | {"role": "files deleted"} if row["files_deleted_at"] else row


def _what(entry: dict[str, Any]) -> str:
    return f"{entry['action']}: version {entry['version']}" if entry["version"] else entry["action"]


def _gate(row: dict[str, Any]) -> str:
    return f"{'Promoted' if row['promoted'] else 'Held'}. {row['decision']}"


@models.command()
@command(None)
def promote(
    call: Call,
    version: Annotated[int | None, typer.Argument(help="Default: the challenger.")] = None,
    asset: Asset = None,
    reason: Reason = "",
    by: By = None,
) -> None:
    """Make a version the champion, whatever the gate said."""
    from ..services import champions

    workspace, name = _open(call, asset)
    now = champions.promote(workspace, name, version, user_name(by), reason, call.config.notify)
    _announce(call, workspace, name, now)


@models.command()
@command(None)
def rollback(call: Call, asset: Asset = None, reason: Reason = "", by: By = None) -> None:
    """Go back to the champion before this one. For a while, no challenger then replaces it."""
    from ..services import champions

    workspace, name = _open(call, asset)
    now = champions.roll_back(workspace, name, user_name(by), reason, call.config.notify)
    _announce(call, workspace, name, now)


def _open(call: Call, asset: str | None) -> tuple["Workspace", str]:
    from ..infra.workspace import Workspace

    workspace = Workspace(call.workspace)
    return workspace, the_asset(asset, workspace.trained_assets())


def _announce(call: Call, workspace: "Workspace", asset: str, version: int) -> None:
    from ..services.notifications.delivery import deliver

    deliver(workspace, call.config.notify)
    result = {"asset": asset, "champion": version}
    call.show(result, lambda: say(f"Version {version} is the champion of {asset}."))
