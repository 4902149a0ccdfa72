"""`wheeltap inspect`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import counted
from ..infra.imports import importing
from ..settings import ReadSettings, Settings
from ..settings.values import roughly
from .arguments import refuse_overwriting
from .options import Call, Data, command
from .proposals import proposal_lines
from .terminal import cell_text, say, say_table

if TYPE_CHECKING:
    import pandas as pd

    from ..infra.readers import Export
    from ..infra.readers.sensors.health import Health


@command(ReadSettings)
def inspect(
    call: Call,
    data: Data,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the data as it was read: CSV, xlsx or Parquet."),
    ] = None,
    asset: Annotated[
        str | None, typer.Option(metavar="NAME", help="One machine out of a file with several.")
    ] = None,
) -> None:
    """Say how a file was read and why, and what state each sensor is in.

    Each guess names the flag that overrides it. Settings that the data suggests are proposed, with
    their evidence.
    """
    with importing():
        from ..infra.readers import describe_source, read_assets, read_export, write_table

    refuse_overwriting("--out", out, data)
    settings = call.settings(Settings, asset)
    if settings.asset_column and asset is None:
        exports = read_assets(data, settings)
        assets = {
            name: _findings(e, call.settings(Settings, name), settings.label)
            for name, e in exports.items()
        }
        result = _together(assets)
        table = _stacked(exports, settings.asset_column) if out else None
    else:
        export = read_export(data, settings, asset=asset)
        result = _findings(export, call.settings(Settings, asset), settings.label)
        table = export.frame
    if out and table is not None:
        write_table(table, out)
    result = {"source": describe_source(data), **result, "out": out}
    call.show(result, lambda: _say(result))


def _findings(export: "Export", settings: Settings, label: str | None) -> dict[str, Any]:
    from ..infra.readers.sensors.health import health_of, step_of
    from ..models.normal.proposals import propose

    frame = export.frame
    sensors = frame.loc[:, frame.columns != label]
    return {
        "rows": len(frame),
        "start": frame.index[0],
        "end": frame.index[-1],
        "step": step_of(sensors),
        "sensors": health_of(sensors, export.units),
        "notices": export.decisions + export.notices,
        "proposals": propose(frame, settings.replace(label=label), export.units),
    }


def _together(assets: dict[str, dict[str, Any]]) -> dict[str, Any]:
    sensors: dict[str, dict[str, int]] = {}
    for found in assets.values():
        for name, health in found["sensors"].items():
            sensors.setdefault(name, {"missing": 0})["missing"] += health.missing
    each = [found["notices"] for found in assets.values()]
    shared = [notice for notice in each[0] if all(notice in notices for notices in each)]
    own = [
        f"{name}: {n}"
        for name, found in assets.items()
        for n in found["notices"]
        if n not in shared
    ]
    return {
        "rows": sum(found["rows"] for found in assets.values()),
        "start": min(found["start"] for found in assets.values()),
        "end": max(found["end"] for found in assets.values()),
        "sensors": sensors,
        "notices": shared + own,
        "assets": assets,
    }


def _stacked(exports: "dict[str, Export]", column: str) -> "pd.DataFrame":
    import pandas as pd

    frames = {name: export.frame for name, export in exports.items()}
    return pd.concat(frames, names=[column]).reset_index(column)


def _say(result: dict[str, Any]) -> None:
    parts = {f"{result['source']}, asset {n}": f for n, f in result.get("assets", {}).items()}
    for title, found in (parts or {result["source"]: result}).items():
        step = f", usually {roughly(found['step'])} apart" if found["step"] else ""
        say(
            f"{title}: {counted(len(found['sensors']), 'sensor')}, {counted(found['rows'], 'row')} "
            f"from {cell_text(found['start'])} to {cell_text(found['end'])}{step}.",
            "",
        )
        say_table(
            ["Sensor", "Unit", "Usable", "Missing", "Gaps", "Stuck", "Range"],
            [_line(name, health) for name, health in found["sensors"].items()],
        )
        say("")
    say("How it was read:", *(f"- {notice}" for notice in result["notices"]))
    for name, found in result.get("assets", {None: result}).items():
        if lines := proposal_lines(found["proposals"], remark="", setting="    "):
            whose = "" if name is None else f" of asset {name}"
            say("", f"Proposed for the settings{whose} (`wheeltap init` writes them down):", *lines)
    if result["out"]:
        say("", f"Wrote {result['out']}.")


def _line(name: str, health: "Health") -> list[object]:
    usable = cell_text(health.usable) + (f", {health.remark}" if health.remark else "")
    gaps = stuck = None
    if gap := health.longest_gap:
        gaps = f"{health.gaps:,}, up to {roughly(gap.end - gap.start)}"
    if health.stuck:
        worst = max(health.stuck, key=lambda stretch: stretch.end - stretch.start)
        length = roughly(worst.end - worst.start)
        stuck = f"{len(health.stuck)}, up to {length} from {cell_text(worst.start)}"
    span = f"{cell_text(health.min)} to {cell_text(health.max)}" if health.readings else None
    return [name, health.unit, usable, f"{health.missing:,}", gaps, stuck, span]
