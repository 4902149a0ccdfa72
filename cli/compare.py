"""`wheeltap compare`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from ..settings import LifecycleSettings, Settings
from ..settings.explaining import ExplainSettings
from ..settings.values import parse_names
from .arguments import only
from .options import Asset, Call, Failures, OptionalData, command
from .terminal import say, say_notices, say_table

if TYPE_CHECKING:
    from ..models.training.comparison import Standing


_AFTER_TRAINING = {*LifecycleSettings.model_fields, *ExplainSettings.model_fields} - {"conditions"}
_UNUSED = {*_AFTER_TRAINING, "severity", "threshold"}


@command(only(Settings, Settings.model_fields.keys() - _UNUSED))
def compare(
    call: Call,
    data: OptionalData = None,
    asset: Asset = None,
    failures: Failures = None,
    detectors: Annotated[
        str,
        typer.Option(metavar="NAMES", help="Others to set beside auto, with commas between them."),
    ] = "forecast,zscore",
) -> None:
    """Fit detectors on the earlier history and judge them on the later. Nothing is stored.

    The blends of auto, fixed limits and never alarming are always there. Each candidate gets the
    threshold that the false-alarm budget allows, and is costed on known and injected faults.
    """
    from ..services.comparison import compare_detectors

    job = call.job(asset or "", data, failures)
    standings, notices = compare_detectors(job, parse_names(detectors))
    call.show({"candidates": standings, "notices": notices}, lambda: _say(standings, notices))


def _say(standings: Sequence["Standing"], notices: list[str]) -> None:
    headers = ["Detector", "Cost", "False alarms", "Failures caught", "Injected faults caught"]
    say_table(headers, map(_row, standings))
    if chosen := next((standing for standing in standings if standing.chosen), None):
        say("", f"Training would choose {chosen.candidate}.")
        say("It judges without the rows it keeps back, and changes blend only for a clear gain.")
    say_notices(notices)


def _row(standing: "Standing") -> list[object]:
    return [
        standing.candidate,
        round(standing.cost, 1),
        standing.false_alarms,
        f"{standing.caught} of {standing.failures}" if standing.failures else None,
        f"{standing.injected_caught} of {standing.injected}" if standing.injected else None,
    ]
