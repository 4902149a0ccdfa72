"""What a monitoring run with nothing new costs. The data is simulated.

    python -m benchmarks.idle [command] [served] [size]

command   `wheeltap monitor` takes turns with `python -c "import pandas"`, each in a new process. It
          is timed as the first run after one that scored rows, for an old file and for a live feed,
          and then with a silence alarm open.
served    Prefect's runner starts the deployment of `serve`, and one of an empty flow, in turns.
size      The command's entry point is called 1,000 times in one process, as cron would call it.

Processor time is that of the new process and its children, which Windows does not report. So the
runner and the server count for neither flow. Leave the machine idle, for the times by the clock.
"""

import asyncio
import io
import json
import os
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import chdir, redirect_stdout
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import pandas as pd

from wheeltap.cli.main import main as wheeltap_main
from wheeltap.flows.session import connected
from wheeltap.infra.servers.prefect import prefect_server
from wheeltap.infra.workspace import Workspace
from wheeltap.settings.config import Config
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Story

from .commands import WHEELTAP, compile_wheeltap, run
from .measure import embedded, ratio, report

TURNS = 3
STEP = pd.Timedelta("10min")
CONFIG = 'detector = "zscore"\nsilence = "{silence}"\n[assets.pump]\ndata = "pump.csv"\n'
NAMED = ("pump.csv", "--asset", "pump")

Cost = tuple[float, float]
"""Seconds by the clock, and of the processor."""


def _clocks() -> Cost:
    return time.perf_counter(), sum(os.times()[2:4])


def _since(start: Cost) -> Cost:
    now = _clocks()
    return now[0] - start[0], now[1] - start[1]


def cost(work: Callable[[], object]) -> Cost:
    start = _clocks()
    work()
    return _since(start)


def compare(what: str, turns: list[tuple[Cost, Cost]], most: float) -> None:
    for place, clock in enumerate(("clock", "processor")):
        ours, peer = (median(turn[side][place] for turn in turns) for side in (0, 1))
        if peer:
            ratio(f"{what}, {clock}", ours, peer, most)


def monitor(folder: Path, *arguments: str) -> dict[str, Any]:
    (result,) = json.loads(run(folder, *WHEELTAP, "monitor", "--json", *arguments)[1])["assets"]
    return dict(result)


def watched_pump(folder: Path, end: pd.Timestamp, silence: str = "auto") -> None:
    """Train a pump, and monitor its last half hour, which ends at `end`."""
    rows = pump(Story(days=15)).rows.round(3)
    rows = rows.set_axis(pd.date_range(end=end, periods=len(rows), freq=STEP)).rename_axis("time")
    folder.mkdir(exist_ok=True)
    (folder / "wheeltap.toml").write_text(CONFIG.format(silence=silence), "utf-8")
    rows[:-3].to_csv(folder / "pump.csv")
    run(folder, *WHEELTAP, "train")
    rows.to_csv(folder / "pump.csv")
    if not monitor(folder)["rows_scored"]:
        sys.exit("This run was to score rows.")


def against_pandas(folder: Path, what: str) -> None:
    calls = [(), ("--json",), NAMED, (*NAMED, "--json")]
    turns = [
        (
            cost(partial(run, folder, *WHEELTAP, "monitor", *arguments)),
            cost(partial(run, folder, "-c", "import pandas")),
        )
        for arguments in calls * TURNS
    ]
    compare(f"monitor / import pandas, {what}: the first run", turns[:1], 3)
    for place, arguments in enumerate(calls):
        compare(f"  monitor {' '.join(arguments)}".rstrip(), turns[place :: len(calls)], 3)


def command(folder: Path) -> None:
    watched_pump(folder / "old", pd.Timestamp("2020-01-01"))
    against_pandas(folder / "old", "old file")
    live = folder / "live"
    watched_pump(live, pd.Timestamp.now().floor(STEP), silence="2h")
    against_pandas(live, "live feed")
    if sys.platform == "win32":
        return
    # In place of a wait, this computer's clock is put in a zone that is six hours further on.
    with patch.dict(os.environ, TZ=f"AHEAD{-time.localtime().tm_gmtoff // 3600 - 6:+d}"):
        if not any(alarm["kind"] == "silence" for alarm in monitor(live)["alarms"]):
            sys.exit("This run was to raise a silence alarm.")
        against_pandas(live, "silence")


def served(folder: Path) -> None:
    watched_pump(folder, pd.Timestamp("2020-01-01"))
    workspace = Workspace(folder / ".wheeltap")
    with prefect_server(workspace) as server, connected(server):
        turns = asyncio.run(_serve_in_turns(workspace, Config.load(folder / "wheeltap.toml")))
    compare("a served run / an empty served flow", turns, 1.5)


async def _serve_in_turns(workspace: Workspace, config: Config) -> list[tuple[Cost, Cost]]:
    from prefect import get_client
    from prefect.deployments.runner import EntrypointType
    from prefect.runner import Runner

    from wheeltap.flows.schedules import deployments

    from .empty_flow import empty

    peer: Any = await empty.ato_deployment("empty", entrypoint_type=EntrypointType.MODULE_PATH)
    planned = await asyncio.to_thread(deployments, config, workspace.root)

    async def serve(deployment: Any) -> Cost:
        runner = Runner("benchmark", pause_on_shutdown=False)
        number = await runner.aadd_deployment(deployment)
        async with get_client() as client:
            flow_run = await client.create_flow_run_from_deployment(number)
            start = _clocks()
            await runner.start(run_once=True)
            took = _since(start)
            if (await client.read_flow_run(flow_run.id)).state_name != "Completed":
                sys.exit("A served run did not complete.")
        return took

    return [(await serve(planned[0]), await serve(peer)) for _ in range(TURNS)]


def size(folder: Path) -> None:
    watched_pump(folder, pd.Timestamp("2020-01-01"))
    sizes = []
    with chdir(folder), redirect_stdout(io.StringIO()):
        for runs in (100, 900):
            for _ in range(runs):
                try:
                    wheeltap_main(["monitor"])
                except SystemExit as stop:
                    if stop.code:
                        raise
            sizes.append(sum(path.stat().st_size for path in Path(".wheeltap").rglob("*")))
    measured = f"{sizes[1]:,} / {sizes[0]:,}"
    report("workspace after 1,000 runs / after 100, bytes", measured, "<= 1", sizes[1] <= sizes[0])


def main() -> None:
    compile_wheeltap()
    with patch.dict(os.environ, embedded(), clear=True):
        for part in (command, served, size):
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                with tempfile.TemporaryDirectory() as folder:
                    part(Path(folder))


if __name__ == "__main__":
    main()
