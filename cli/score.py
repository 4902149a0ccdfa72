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

    refuse_overwriting("--out", out, data)
    workspace = Workspace(call.workspace)
    stored = StoredAsset(call.job(the_asset(asset, workspace.trained_assets()), data), workspace)
    champion = stored.champion_now()
    export = stored.read_data(champion.settings, champion.reading)
    if not len(export.frame):
        raise InputError(f"{data} has no rows to score.")
    found = champion.model.assess(export.frame, explained=False)
    table = found.table().rename_axis("time")
    if out:
        write_table(table, out)
    result = {
        "asset": stored.name,
        "version": champion.version,
        "threshold": champion.model.threshold,
        "rows": len(table),
        "states": (states := table["state"].value_counts().to_dict()),
        "sensors": (blamed := table["sensor"].value_counts().to_dict()),
        "out": out,
        "notices": (notices := export.notices + found.prepared.notices()),
    }

    def as_text() -> None:
        say(
            f"{counted(len(table), 'row')} scored by version {champion.version} of {stored.name}.",
            "",
        )
        facts = [("States", ", ".join(f"{count:,} {state}" for state, count in states.items()))]
        if blamed:
            worst = [f"{sensor} ({count:,})" for sensor, count in list(blamed.items())[:5]]
            facts.append(("At fault", ", ".join(worst)))
            facts.append(("First alarm", cell_text(table["alarm"].idxmax())))
        say_facts([*facts, ("Written to", out or "nowhere: name a file with --out")])
        say_notices(notices)

    call.show(result, as_text)
