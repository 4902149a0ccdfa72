"""`wheeltap fill`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import counted
from ..settings import ReadSettings, Settings
from ..settings.values import roughly
from .arguments import only, refuse_overwriting
from .options import Call, Data, command
from .terminal import say, say_notices, say_table

if TYPE_CHECKING:
    from ..models.preparation.filled_table import FilledTable


@command(only(Settings, [*ReadSettings.model_fields, "max_gap", "filler", "seed"]))
def fill(
    call: Call,
    data: Data,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the filled data.")],
    asset: Annotated[
        str | None, typer.Option(metavar="NAME", help="One machine out of a file with several.")
    ] = None,
) -> None:
    """Fill short gaps, each sensor by the method that best restores its masked readings.

    Beside each SENSOR the result has SENSOR_filled, and a filled value's 95% interval in
    SENSOR_low and SENSOR_high. Longer gaps stay empty.
    """
    from ..infra.readers import read_export, write_table
    from ..models.preparation.filled_table import fill_table

    refuse_overwriting("--out", out, data)
    settings = call.settings(Settings, asset)
    export = read_export(data, settings, asset=asset)
    table = fill_table(
        export.frame, settings.step, settings.max_gap, settings.filler, settings.seed
    )
    write_table(table.frame, out)
    notices = [*export.notices, *table.notices]
    result = {
        "out": out,
        "rows": len(table.frame),
        "step": table.step,
        "sensors": table.sensors,
        "notices": notices,
    }
    call.show(result, lambda: _say(table, out, notices))


def _say(table: "FilledTable", out: Path, notices: list[str]) -> None:
    from ..models.fillers.sensor import FILLERS

    reports = table.sensors
    filled = counted(sum(report.filled for report in reports.values()), "value")
    say(f"Wrote {counted(len(table.frame), 'row')} to {out}, with {filled} filled.", "")
    say_table(
        ["Sensor", "Method", "Filled", "Gaps up to", "Left open"],
        [
            [name, r.method, f"{r.filled:,}", roughly(r.max_gap), f"{r.left_open:,}"]
            for name, r in reports.items()
        ],
    )
    say("", "Each method's error on masked readings (RMSE, in the sensor's units):")
    say_table(
        ["Sensor", *FILLERS], [[name, *map(r.errors.get, FILLERS)] for name, r in reports.items()]
    )
    if any(report.left_open for report in reports.values()):
        say("", "Longer gaps, and those at either end, stay empty. --max-gap sets the limit.")
    say_notices(notices)
