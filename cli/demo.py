"""`wheeltap demo`."""

from datetime import timedelta
from itertools import chain, count
from pathlib import Path
from typing import Any

from ..settings.config import Config
from ..settings.job import Job
from .monitor import monitored_json, say_monitored
from .options import Call, command
from .terminal import say, say_facts
from .train import say_trainings

_TRAINING = timedelta(weeks=4)
_SETTLING = timedelta(hours=6)
"""The simulation starts with its oil at the heat of full load, which would look like a fault."""
_BLIPS = (
    "Any alarm so far is false. The threshold is set for one in 30 days, which --false-alarms "
    "changes."
)


@command(None)
def demo(call: Call) -> None:
    """Live through the whole life cycle on a simulated train air compressor.

    It is trained on four weeks of winter. Summer comes, and it is retrained and promoted. Then an
    air leak raises an alarm, which no retraining is allowed to learn away.
    """
    from ..flows.session import flow_session
    from ..infra.readers import write_table
    from ..infra.workspace import Workspace
    from ..simulators.compressor import COMPONENTS, compressor

    def tell(text: str) -> None:
        if not call.as_json:
            say("", f"== {text}")

    workspace = Workspace(call.workspace, create=True)
    asset = _unused_name(workspace.trained_assets())
    simulated = compressor()
    exports = workspace.folder("demo", asset)
    rows = simulated.rows.rename_axis("time")
    rows = rows[rows.index >= rows.index[0] + _SETTLING]
    spring = rows.index[0] + _TRAINING
    leak = simulated.failures["begin"].min()

    def job(name: str, start: object, end: object) -> Job:
        write_table(rows[(rows.index >= start) & (rows.index < end)], exports / f"{name}.csv")
        given: dict[str, Any] = {"data": str(exports / f"{name}.csv"), "components": COMPONENTS}
        # The failure enters the log once it has happened, and the report then counts it.
        if name == "leak":
            write_table(simulated.failures, exports / "failures.csv")
            given["failures"] = str(exports / "failures.csv")
        return Job.of(asset, workspace.root, Config(), **given)

    with flow_session(workspace):
        from ..flows.monitor import monitor_job
        from ..flows.train import train_job

        tell("Training on four weeks of winter (all data is simulated)")
        trained = train_job(job("winter", rows.index[0], spring), plots=True)
        if not call.as_json:
            say_trainings([trained])
        tell("Summer comes: the readings drift, but the machine is healthy")
        summer = monitor_job(job("summer", spring, leak))
        if not call.as_json:
            say_monitored([summer])
            if summer.alarms:
                say("", _BLIPS)
        tell(f"An air leak starts on {leak:%Y-%m-%d}, and grows")
        leaking = monitor_job(job("leak", leak, rows.index[-1] + _TRAINING))
        if not call.as_json:
            say_monitored([leaking])

    from ..services.reporting.on_demand import write_report

    report = write_report(Job.of(asset, workspace.root, Config()))["report"]

    def as_text() -> None:
        tell("Look around")
        usual = workspace.root == Path(".wheeltap").resolve()
        where = "" if usual else f' --workspace "{call.workspace}"'
        hints = [
            ("The console", f"wheeltap console{where}"),
            ("The alarms", f"wheeltap alarms list{where}"),
            *(("The leak", f"wheeltap alarms show {a.id}{where}") for a in leaking.alarms[-1:]),
            ("The versions", f"wheeltap models list{where}"),
        ]
        say_facts([*hints, ("The exports", exports), ("The report", report)])

    result = {"asset": asset, "trained": trained, "monitored": monitored_json([summer, leaking])}
    call.show(result | {"exports": exports, "report": report}, as_text)


def _unused_name(taken: list[str]) -> str:
    numbered = (f"demo-compressor-{number}" for number in count(2))
    names = chain(["demo-compressor"], numbered)
    return next(name for name in names if name not in taken)
