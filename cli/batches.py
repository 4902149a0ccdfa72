"""`wheeltap batches`."""

from dataclasses import asdict
from datetime import datetime
from typing import Annotated

import typer

from ..errors import counted
from ..services.users import user_name
from .arguments import By
from .options import Asset, Call, command, the_asset
from .terminal import say, say_notices, say_table

batches = typer.Typer(no_args_is_help=True)

Number = Annotated[int | None, typer.Argument(help="Default: the only batch that waits.")]


@batches.command("list")
@command(None)
def list_batches(call: Call, asset: Asset = None) -> None:
    """List the refused batches, with their reasons and what became of them."""
    from ..infra.workspace import Workspace
    from ..services.intake.refusals import refused_batches

    workspace = Workspace(call.workspace)
    known = workspace.trained_assets()
    names = known if asset is None else [the_asset(asset, known)]
    found = [batch for name in names for batch in refused_batches(workspace, name).every()]
    headers = ["Asset", "Batch", "State", "Rows", "From", "To", "Why"]
    rows = [
        [
            *(one.asset, one.id, one.state, one.rows),
            *map(datetime.fromisoformat, (one.start, one.end)),
            " ".join(one.reasons),
        ]
        for one in found
    ]
    call.show(found, lambda: say_table(headers, rows) if rows else say("No batch was refused."))


@batches.command()
@command(None)
def admit(call: Call, batch: Number = None, asset: Asset = None, by: By = None) -> None:
    """Let a refused batch in, whatever its expectations say. The next run scores it."""
    from ..infra.workspace import Workspace
    from ..services.asset import Asset as StoredAsset
    from ..services.intake import refusals

    workspace = Workspace(call.workspace)
    name = the_asset(asset, workspace.trained_assets())
    admitted, arrival = refusals.admit(StoredAsset(call.job(name), workspace), batch, user_name(by))

    def as_text() -> None:
        new = counted(arrival.new, "row")
        say(f"Batch {admitted.id} of {name} is let in. The next `wheeltap monitor` scores {new}.")
        if arrival.late:
            say(f"Late: {counted(arrival.late, 'row')}, which that run judges as well.")
        say_notices(arrival.notices)

    facts = {"new_rows": arrival.new, "late_rows": arrival.late, "notices": arrival.notices}
    call.show(asdict(admitted) | facts, as_text)


@batches.command()
@command(None)
def drop(call: Call, batch: Number = None, asset: Asset = None, by: By = None) -> None:
    """Go on without a refused batch, even if the source still holds its rows."""
    from ..infra.workspace import Workspace
    from ..services.intake import refusals

    workspace = Workspace(call.workspace)
    name = the_asset(asset, workspace.trained_assets())
    dropped = refusals.drop(workspace, name, batch, user_name(by))
    call.show(dropped, lambda: say(f"Batch {dropped.id} of {name} is dropped."))
