"""`wheeltap score`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError, NoWorkspaceError, counted
from ..settings import ReadSettings
from ..settings.config import check_asset_name
from .arguments import refuse_overwriting
from .options import Asset, Call, Data, command, the_asset
from .terminal import cell_text, say, say_facts, say_notices

if TYPE_CHECKING:
    from ..services.scoring import Scored


@command(ReadSettings)
def score(
    call: Call,
    data: Data,
    asset: Asset = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the scores as CSV, xlsx or Parquet.")
    ] = None,
) -> None:
    """Score a file with the champion. Nothing is stored, and no alarm is raised.

    With an MLflow of your own and --asset, it needs no workspace.
    """
    from ..infra.readers import write_table

    refuse_overwriting("--out", out, data)
    name, scored = _scored(call, data, asset)
    if scored is None:
        raise InputError(f"{data} has no rows to score.")
    table = scored.table
    if out:
        write_table(table, out)
    states = table["state"].value_counts().to_dict()
    blamed = table["sensor"].value_counts().to_dict()
    result = {
        "asset": name,
        "version": scored.version,
        "threshold": scored.threshold,
        "rows": len(table),
        "states": states,
        "sensors": blamed,
        "out": out,
        "notices": scored.notices,
    }

    def as_text() -> None:
        say(
            f"{counted(len(table), 'row')} scored by version {scored.version} of {name}.",
            "",
        )
        facts = [("States", ", ".join(f"{count:,} {state}" for state, count in states.items()))]
        if blamed:
            worst = [f"{sensor} ({count:,})" for sensor, count in list(blamed.items())[:5]]
            facts.append(("At fault", ", ".join(worst)))
            facts.append(("First alarm", cell_text(table["alarm"].idxmax())))
        say_facts([*facts, ("Written to", out or "nowhere: name a file with --out")])
        say_notices(scored.notices)

    call.show(result, as_text)


def _scored(call: Call, data: str, asset: str | None) -> "tuple[str, Scored | None]":
    """Score with the workspace's champion or, for an asset that it lacks, with MLflow's."""
    from ..infra.workspace import Workspace
    from ..services.asset import Asset as StoredAsset
    from ..services.scoring import score_file, score_from_registry

    if asset is not None and os.environ.get("MLFLOW_TRACKING_URI") and not _is_here(call, asset):
        return asset, score_from_registry(call.job(check_asset_name(asset), data))
    workspace = Workspace(call.workspace)
    name = the_asset(asset, workspace.trained_assets())
    return name, score_file(StoredAsset(call.job(name, data), workspace))


def _is_here(call: Call, asset: str) -> bool:
    from ..infra.workspace import Workspace

    try:
        return asset in Workspace(call.workspace).trained_assets()
    except NoWorkspaceError:
        return False
