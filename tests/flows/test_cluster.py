"""A fleet on real PostgreSQL, Prefect and MLflow servers, with a Dask scheduler and two workers."""

import json
import os
import socket
import sys
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

from wheeltap.infra.servers.child import listening
from wheeltap.infra.workspace import Workspace
from wheeltap.services.asset import Asset
from wheeltap.services.stored_scores import publish_scores
from wheeltap.settings.config import Config
from wheeltap.settings.job import Job
from wheeltap.settings.publish import Publish
from wheeltap.settings.servers import Servers
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Fault, Story

HOST = "127.0.0.1"
SETTINGS = 'data = "exports/{asset}.csv"\nretrain = "8d"\n'


def free_port():
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return probe.getsockname()[1]


def until(condition, what, seconds=300):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"waited in vain for {what}"
        time.sleep(0.1)
    return found


def test_scores_are_published_to_postgresql_once_and_after_an_outage(postgres, tmp_path):
    postgres.ask('CREATE SCHEMA "Line 1"')
    publish = Publish(database=postgres.url("postgres"), table='Line 1.Scores "100%"')
    workspace = Workspace(tmp_path, create=True)
    asset = Asset(Job.of("pump", tmp_path, Config(publish=publish)), workspace)
    # Across the night in which the clocks go back.
    times = pd.date_range("2024-10-26 22:00", periods=8, freq="h", tz="Europe/Berlin")
    columns = {"threshold": 3.0, "alarm": False, "state": "ok", "filled": False, "version": 1}
    scores = pd.DataFrame({"score": [None, *range(7)], "sensor": "o'il", **columns}, times)
    workspace.scores("pump").add(scores[:5])
    assert publish_scores(asset) == publish_scores(asset) == []
    workspace.scores("pump").add(scores[5:])
    postgres.control("stop", "--mode=fast")
    assert "wait for the next run" in publish_scores(asset)[0]
    postgres.control("start", "-o", f"-h {HOST} -p {postgres.port} -k {postgres.folder}")
    assert publish_scores(asset) == []
    found = postgres.ask('SELECT time, score FROM "Line 1"."Scores ""100%""" ORDER BY time')
    assert found == list(zip(times.tz_convert(None), [None, *range(7)], strict=True))


class Stack:
    def __init__(self, postgres, folder):
        self.postgres, self.folder, self.processes = postgres, folder, []
        self.prefect, self.mlflow, self.dask = free_port(), free_port(), free_port()

    def spawn(self, *arguments, **variables):
        clean = {k: v for k, v in os.environ.items() if k not in Servers.VARIABLES.values()}
        environment = clean | {"PREFECT_HOME": str(self.folder), "OMP_NUM_THREADS": "1"} | variables
        with (self.folder / f"{len(self.processes)}.log").open("w") as log:
            command = [sys.executable, "-m", *map(str, arguments)]
            self.processes.append(
                psutil.Popen(command, cwd=self.folder, env=environment, stdout=log, stderr=log)
            )
        return self.processes[-1]

    def start(self):
        for name in ("wheeltap", "prefect", "mlflow"):
            self.postgres.ask(f"CREATE DATABASE {name}")
        self.spawn(
            *("prefect", "server", "start", "--host", HOST, "--port", self.prefect, "--no-ui"),
            PREFECT_SERVER_DATABASE_CONNECTION_URL=self.postgres.url("prefect", "+asyncpg"),
        )
        self.spawn(
            *("mlflow", "server", "--host", HOST, "--port", self.mlflow, "--workers", 1),
            MLFLOW_BACKEND_STORE_URI=self.postgres.url("mlflow", "+psycopg"),
            MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false",
        )
        self.spawn("dask", "scheduler", "--port", self.dask, *self.on_loopback)
        self.workers = [self.worker(), self.worker()]
        until(lambda: all(map(listening, (self.prefect, self.mlflow, self.dask))), "the servers")

    on_loopback = ("--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0")

    def worker(self):
        scheduler = f"tcp://{HOST}:{self.dask}"
        return self.spawn(
            "dask", "worker", scheduler, "--nthreads=1", "--no-nanny", *self.on_loopback
        )

    def busy_worker(self):
        held = self.postgres.lock_holders()
        busy = (w for w in self.workers if any(c.laddr.port in held for c in w.net_connections()))
        return next(busy, None)

    def config(self):
        return (
            f'[servers]\nprefect = "http://{HOST}:{self.prefect}/api"\n'
            f'mlflow = "http://{HOST}:{self.mlflow}"\ndask = "tcp://{HOST}:{self.dask}"\n'
            f'database = "{self.postgres.url("wheeltap")}"\n'
        )

    def stop(self):
        alive = [process for process in self.processes if process.poll() is None]
        family = [*alive, *(child for one in alive for child in one.children(recursive=True))]
        for process in family:
            process.kill()
        psutil.wait_procs(family, timeout=10)


@pytest.fixture
def stack(postgres, tmp_path_factory):
    stack = Stack(postgres, tmp_path_factory.mktemp("stack"))
    try:
        stack.start()
        yield stack
    finally:
        stack.stop()


def export(days):
    """Three simulated pumps as summer comes. The second has three short leaks."""
    Path("exports").mkdir(exist_ok=True)
    leaks = tuple(Fault("leak", day=day, until=day + 1) for day in (33, 50, 66))
    for unit, faults in enumerate([(), leaks, ()]):
        story = Story(days=73, warming=6, season=(28, 73), faults=faults)
        pump(story, "1h", seed=unit).rows[: days * 24].to_csv(f"exports/P{unit}.csv")


def record(cli, folder, *flags):
    def listed(what, *columns):
        rows = cli(what, "list", "--workspace", folder, "--json", *flags).json
        return sorted([str(row[column]) for column in columns] for row in rows)

    workspace = Workspace(Path(folder))
    scores = {name: workspace.scores(name).read() for name in ("P0", "P1", "P2")}
    return {
        "alarms": listed("alarms", "asset", "start", "end", "open", "sensor", "version", "verdict"),
        "versions": listed("models", "asset", "version", "trained_at", "role"),
        "scores": {
            name: rows.round({"score": 6, "threshold": 6}).to_csv() for name, rows in scores.items()
        },
    }


def meet_troubles(stack, run, finished):
    """Kill a worker and a driver, and restart PostgreSQL, on the way to day 73."""
    survivor = run("monitor", 46)
    victim = until(stack.busy_worker, "a worker to take a lock")
    time.sleep(1)
    victim.kill()
    stack.workers = [*(one for one in stack.workers if one is not victim), stack.worker()]
    assert len(finished(survivor)) == 3

    killed = run("monitor", 55)
    until(stack.postgres.lock_holders, "a lock")
    time.sleep(1)
    assert killed.poll() is None
    killed.kill()

    interrupted = run("monitor", 64)
    next(line for line in interrupted.stderr if line.startswith("Finished"))
    until(stack.postgres.lock_holders, "a lock")
    stack.postgres.control("restart", "--mode=immediate")
    assert "Traceback" not in interrupted.communicate(timeout=600)[1]

    finished(run("monitor", 73))


@pytest.mark.parametrize("troubled", [False, pytest.param(True, marks=pytest.mark.long)])
def test_the_cluster_gives_the_embedded_result_whatever_befalls_it(
    cli, workspace, stack, start, monkeypatch, troubled
):
    Path("wheeltap.toml").write_text(SETTINGS)
    Path("cluster.toml").write_text(f'workspace = "shared"\n{SETTINGS}{stack.config()}')
    export(28)
    assert len(cli("train", "--json").json["assets"]) == 3
    export(73 if troubled else 37)
    assert cli("monitor").code == 0
    embedded = record(cli, ".wheeltap")
    assert sum(alarm[0] == "P1" for alarm in embedded["alarms"]) >= (3 if troubled else 1)
    # The config alone must switch it over, and monkeypatch undoes what that sets.
    for variable in Servers.VARIABLES.values():
        monkeypatch.setenv(variable, "")

    def run(command, days):
        export(days)
        return start(command, "--config", "cluster.toml", "--json")

    def finished(process):
        output, progress = process.communicate(timeout=600)
        assert process.returncode == 0, progress
        return json.loads(output)["assets"]

    assert [one["version"] for one in finished(run("train", 28))] == [1, 1, 1]

    twins = [run("monitor", 37), start("monitor", "--config", "cluster.toml", "--json")]
    assert sum(one["rows_scored"] for twin in twins for one in finished(twin)) == 3 * 9 * 24

    if troubled:
        meet_troubles(stack, run, finished)
    assert record(cli, "shared", "--config", "cluster.toml") == embedded
    registry = Workspace(Path("shared")).registry
    assert registry.uri.startswith("http")
    champions = [row for row in embedded["versions"] if row[3] == "champion"]
    assert [str(registry.aliases(row[0])["champion"]) for row in champions] == [
        row[1] for row in champions
    ]
    assert not list(Path("shared").rglob("*.db"))
