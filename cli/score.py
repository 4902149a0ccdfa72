"""`wheeltap score`."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import InputError, counted
from ..settings import ReadSettings
from .arguments import refuse_overwriting
from .options import Asset, Call, Data, command, the_asset
from .terminal import cell_text, say, say_facts, say_notices


@command(ReadSettings)
def score(
    call: Call,
    data: Data,
    asset: Asset = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the scores as CSV, xlsx or Parquet.")
    ] = None,
) -> None:
    """Score a file with the champion. Nothing is stored, and no alarm is raised."""
    from ..infra.readers import write_table
    from ..infra.workspace import Workspace
    from ..services.asset import Asset as StoredAsset
    from ..services.scoring import score_file

    refuse_overwriting("--out", out, data)
    workspace = Workspace(call.workspace)
    stored = StoredAsset(call.job(the_asset(asset, workspace.trained_assets()), data), workspace)
    if (scored := score_file(stored)) is None:
        raise InputError(f"{data} has no rows to score.")
    table = scored.table
    if out:
        write_table(table, out)
    states = table["state"].value_counts().to_dict()
    blamed = table["sensor"].value_counts().to_dict()
    result = {
        "asset": stored.name,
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
            f"{counted(len(table), 'row')} scored by version {scored.version} of {stored.name}.",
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
