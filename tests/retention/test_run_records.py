import os
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from prefect import flow, get_run_logger, task
from prefect.artifacts import create_markdown_artifact
from prefect.runtime import flow_run

from wheeltap.flows.session import connected
from wheeltap.infra.servers import run_records
from wheeltap.infra.servers.prefect import prefect_server
from wheeltap.infra.servers.prefect_runs import is_pruned
from wheeltap.infra.servers.run_records import prune_run_records
from wheeltap.infra.workspace import Workspace
from wheeltap.infra.workspace.retention_file import last_pruning
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Story
from wheeltap.tasks.prefect_records import expect_this_task


@task
def stage():
    expect_this_task()
    get_run_logger().warning("Scored")
    create_markdown_artifact("x" * 1_000_000, "summary")


@flow
def inner():
    stage()


@flow
def outer(then=None):
    inner()
    if then:
        then()
    return flow_run.id


def ask(home, statement, *values):
    with closing(sqlite3.connect(home / "prefect.db", 60)) as connection, connection:
        return connection.execute(statement, values).fetchall()


def rows(home):
    """The number of rows in each table that has any."""
    tables = [name for (name,) in ask(home, "SELECT name FROM sqlite_master WHERE type = 'table'")]
    counts = {name: ask(home, f'SELECT count(*) FROM "{name}"')[0][0] for name in tables}
    return {name: count for name, count in counts.items() if count}


def size(home):
    return sum(path.stat().st_size for path in home.glob("prefect.db*"))


def test_old_runs_leave_a_running_server_and_its_file(tmp_path, monkeypatch, prune):
    monkeypatch.setenv("PREFECT_HOME", os.environ.get("PREFECT_HOME", str(tmp_path)))
    workspace = Workspace(tmp_path / "space", create=True)
    home = workspace.root / "prefect"
    with prefect_server(workspace) as server:
        with connected(server):
            old = outer()
            killed = outer()
            between = datetime.now(UTC)
            new = outer()
        # The command is still going, and would wait in vain for runs that are gone.
        prune(workspace, runs="1ms")
        assert (last_pruning(workspace).finished, rows(home)["flow_run"]) == (True, 6)

        still_running = (
            "UPDATE flow_run SET state_type = 'RUNNING', state_timestamp = ? WHERE id = ?"
        )
        ask(home, still_running, f"{between - timedelta(days=6):%F %T}", killed)
        assert prune_run_records(home, between)
        assert [is_pruned(server.api_url, run) for run in (old, killed, new)] == [
            True,
            False,
            False,
        ]
        assert (rows(home)["flow_run"], rows(home)["artifact"]) == (4, 2)
        ask(home, still_running, f"{between - timedelta(days=8):%F %T}", killed)
        with monkeypatch.context() as patch:
            patch.setattr(run_records, "_TURN_SECONDS", -1)
            assert not prune_run_records(home, between)

        with connected(server):
            last = outer(lambda: prune_run_records(home, datetime.now(UTC)))
        assert (rows(home)["flow_run"], is_pruned(server.api_url, last)) == (2, False)
    before = size(home)
    prune(workspace, runs="forever")
    assert rows(home)["flow_run"] == 2
    prune(workspace, runs="1ms")
    # Any other table would be one that grows with the runs, and is never pruned.
    assert set(rows(home)) == {"alembic_version", "flow"}
    assert size(home) < min(before - 1_000_000, 1_100_000)
    assert ask(home, "PRAGMA integrity_check") == [("ok",)]


def test_damaged_run_records_are_named(tmp_path, prune):
    workspace = Workspace(tmp_path / "space", create=True)
    (workspace.folder("prefect") / "prefect.db").write_bytes(b"no database" * 500)
    prune(workspace)
    assert "prefect.db is damaged" in last_pruning(workspace).error


@pytest.mark.long
def test_train_and_events_prune_the_runs_before_them(cli, configure):
    configure(runs="1ms", reports="1ms")
    pump(Story(days=10), step="1h").rows.round(3).to_csv("pump.csv")
    days = [f"2024-{month:02}-{day:02}" for month in (1, 2, 3) for day in range(1, 29)]
    lines = [f"{day},T{unit},door" for day in days for unit in range(5)]
    Path("trams.csv").write_text("\n".join(["time,unit,code", *lines]))
    home = Path(".wheeltap", "prefect")
    train = ("train", "pump.csv", "--asset", "pump", "--detector", "zscore")
    reports = []
    for command, name in [(train, "train"), (("events", "trams.csv"), "events"), (train, "train")]:
        reports.append(Path(cli(*command, "--json").json["report"]))
        assert [one.split()[0] for (one,) in ask(home, "SELECT name FROM flow_run")] == [name]
        assert list(Path(".wheeltap", "reports").resolve().iterdir()) == reports[-1:]
