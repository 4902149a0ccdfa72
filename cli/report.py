"""`wheeltap report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError
from ..settings.config import PLACEHOLDER
from ..settings.event_job import asset_of
from .arguments import moment
from .options import Call, command, the_asset
from .terminal import say

if TYPE_CHECKING:
    from ..infra.workspace import Workspace


Since = Annotated[str | None, typer.Option(metavar="TIME", help="Default: the first row.")]
Until = Annotated[
    str | None,
    typer.Option(metavar="TIME", help="A date takes in its whole day. Default: the latest row."),
]


@command(None)
def report(
    call: Call,
    asset: Annotated[
        str | None, typer.Option(metavar="NAME", help="A machine or an event log. Default: all.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="With {asset} in it, a file for each. Default: in the workspace's reports/.",
        ),
    ] = None,
    since: Since = None,
    until: Until = None,
) -> None:
    """Write one HTML file that works offline and prints well.

    It is about an asset, or a fleet's event log. Without --asset it is about all of them.
    """
    from ..infra.workspace import Workspace
    from ..services.fleet_run import run_each
    from ..services.reporting.on_demand import through_the_day, write_fleet_report, write_report

    if out and (out.is_dir() or out.suffix.lower() not in (".html", ".htm", "")):
        raise InputError(f"--out must name an HTML file, such as report.html, not {out}.")
    last = through_the_day(moment("--until", until), until)
    period = {"since": moment("--since", since), "until": last}
    workspace = Workspace(call.workspace)
    jobs = [call.job(name) for name in _subjects(workspace, asset)]
    if len(jobs) > 1 and PLACEHOLDER not in str(out):
        path, failed = write_fleet_report(workspace, jobs, out, **period)
        left_out = {one.asset for one in failed}
        written: list[dict[str, Any]] = [
            {"asset": j.asset, "report": path} for j in jobs if j.asset not in left_out
        ]
        paths = [path]
    else:
        fleet = run_each(jobs, write_report, out=out and out.resolve(), **period)
        written = fleet.assets
        failed = fleet.failed
        paths = [one["report"] for one in written]
    result = {"report": paths[0] if len(paths) == 1 else None, "assets": written, "failed": failed}
    call.show(result, lambda: say(*paths))
    if failed:
        raise typer.Exit(3)


def _subjects(workspace: "Workspace", asset: str | None) -> list[str]:
    """List the assets to report on. A fleet's event log goes by its own name too."""
    from ..infra.workspace.event_history import stored_fleets

    known = [*workspace.trained_assets(), *map(asset_of, stored_fleets(workspace))]
    if asset is None:
        return known or [the_asset(None, known)]
    is_fleet = asset not in known and asset_of(asset) in known
    return [the_asset(asset_of(asset) if is_fleet else asset, known)]
