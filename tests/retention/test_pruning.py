"""When pruning is due, what it does to reports and the like, and how it fails."""

import os
import subprocess
import sys
import threading
import time
from datetime import timedelta
from pathlib import Path

import pytest

from wheeltap import InputError
from wheeltap.infra.store import outbox, tables
from wheeltap.infra.store.database import wall_clock
from wheeltap.infra.workspace import Workspace
from wheeltap.infra.workspace.report_files import fleet_report_path, report_path
from wheeltap.infra.workspace.retention_file import last_pruning, note_pruning
from wheeltap.services.doctor.retention_checks import check_retention
from wheeltap.services.failed_runs import report_standstill
from wheeltap.services.notifications.periodic import finish_round
from wheeltap.services.retention import prune_if_due, pruning_afterwards
from wheeltap.settings.config import Config

DAY = 86_400


@pytest.fixture
def bare(cli, tmp_path):
    return Workspace(tmp_path / ".wheeltap", create=True)


def aged(path, days, text="x"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    os.utime(path, (time.time() - days * DAY,) * 2)
    return path


def pruned_ago(workspace, seconds):
    last = last_pruning(workspace)
    last.at = time.time() - seconds
    note_pruning(workspace, last)
    return last.at


def test_the_defaults_keep_what_release_0_1_0_promised(cli):
    promised = {"runs": timedelta(days=90), "reports": "forever", "challengers": "forever"}
    assert dict(Config().retention) == promised
    assert cli("init").code == 0
    assert dict(Config.load().retention) == promised


@pytest.mark.parametrize("age", ["never", "0s", "90", "-1d", ""])
def test_an_age_that_could_mean_either_is_refused(configure, age):
    with pytest.raises(InputError, match=r"\[retention\].*'reports'.*\"forever\""):
        configure(reports=age)


@pytest.mark.parametrize(
    ("ages", "seconds", "due"),
    [
        ({}, DAY - 60, False),
        ({}, DAY + 60, True),
        ({}, -DAY, True),
        ({"runs": "forever"}, DAY + 60, True),
        ({"reports": "10h"}, 3_500, False),
        ({"reports": "10h"}, 3_700, True),
        ({"runs": "5s"}, 1, True),
    ],
)
def test_pruning_is_due_in_proportion_to_the_shortest_age(bare, prune, ages, seconds, due):
    prune(bare, **ages)
    at = pruned_ago(bare, seconds)
    prune(bare, **ages)
    assert (last_pruning(bare).at != at) == due


def test_until_it_is_due_nothing_is_written_or_loaded(bare, prune):
    prune(bare)
    before = {path: path.stat().st_mtime_ns for path in [bare.root, *bare.root.rglob("*")]}
    program = """
import sys, pathlib
from wheeltap.infra.workspace import Workspace
from wheeltap.services.retention import prune_if_due
from wheeltap.settings.config import Config
prune_if_due(Workspace(pathlib.Path(".wheeltap")), Config.load())
print({"prefect", "mlflow", "pandas", "numpy", "sqlalchemy", "psutil"} & set(sys.modules))
"""
    ran = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (ran.stdout.strip(), ran.stderr) == ("set()", "")
    assert {path: path.stat().st_mtime_ns for path in [bare.root, *bare.root.rglob("*")]} == before


def test_old_reports_go_and_the_user_s_own_files_stay(cli, bare, prune):
    run = bare.root / "mlflow" / "artifacts" / ("a" * 32) / "artifacts"
    old = [report_path(bare, "pump", "training"), fleet_report_path(bare)]
    old = [aged(path, 31) for path in [*old, run / "report.html", run / "findings.html"]]
    others = [aged(bare.root / "reports" / "my-report.html", 99), aged(run / "contract.json", 99)]
    others.append(aged(report_path(bare, "pump", "replay"), 29))
    prune(bare)
    assert all(path.exists() for path in old)
    prune(bare, reports="30d")
    assert [path for path in old + others if path.exists()] == others
    assert cli("models", "list").out.count("report deleted") == 4


def test_a_failure_is_a_warning_and_its_retry_adds_no_entry(cli, bare, configure, monkeypatch):
    config = configure(reports="30d")
    stuck = report_path(bare, "pump", "report")
    aged(stuck / "inside", 31)
    os.utime(stuck, (0, 0))
    left = aged(bare.root / "reports" / ".0123abcd.part", 8)
    warned = []
    monkeypatch.setattr(
        "wheeltap.services.retention.log.warning", lambda *said: warned.append(said)
    )
    finish_round(bare, config)
    finish_round(bare, config)
    assert (len(warned), left.exists()) == (1, False)
    (found,) = check_retention(bare, config)
    assert (found.level, stuck.name in found.message) == ("warning", True)

    (stuck / "inside").unlink()
    stuck.rmdir()
    os.utime(aged(stuck, 0), (0, 0))
    pruned_ago(bare, 3_700)
    finish_round(bare, config)
    assert (stuck.exists(), next(check_retention(bare, config)).level) == (False, "ok")
    assert cli("models", "list").out.count("report deleted") == 1


def test_runs_that_fail_prune_too(bare, configure):
    config = configure(reports="1ms")
    report = aged(fleet_report_path(bare), 1)
    with pytest.raises(InputError), pruning_afterwards(bare, config):
        raise InputError("The log is away.")
    assert not report.exists()
    aged(report, 1)
    report_standstill(bare, config, InputError("The folder is away."))
    assert not report.exists()


def test_a_run_does_not_wait_for_another_s_pruning(bare, configure):
    config = configure(reports="1d")
    report = aged(fleet_report_path(bare), 2)
    with bare.file_lock("retention"):
        other = threading.Thread(target=prune_if_due, args=(bare, config))
        other.start()
        other.join(60)
        assert (other.is_alive(), report.exists(), last_pruning(bare)) == (False, True, None)


def notifications(workspace, *added):
    """Add notifications that ended so many days ago, and list those that are stored."""
    with workspace.store.writing() as transaction:
        for column, days in added:
            outbox.add(transaction, name := f"{column} {days}", {})
            (queued,) = outbox.waiting(transaction, name)
            outbox.update(transaction, queued, **{column: wall_clock() - timedelta(days)})
        return [row.destination for row in transaction.sql.execute(tables.outbox.select())]


def test_the_outbox_forgets_only_what_is_long_settled(bare, prune):
    ended = [("delivered_at", 15), ("given_up_at", 15), ("delivered_at", 8), ("queued_at", 99)]
    notifications(bare, *ended)
    prune(bare, runs="1s")
    assert notifications(bare) == ["delivered_at 8", "queued_at 99"]


def test_a_command_without_the_config_deletes_nothing_that_the_config_keeps(bare, prune):
    prune(bare, runs="forever", reports="1d")
    Path("wheeltap.toml").unlink()
    notifications(bare, ("delivered_at", 100))
    report = aged(fleet_report_path(bare), 2)
    for _ in range(2):
        at = pruned_ago(bare, 2 * DAY)
        prune_if_due(bare, Config.load())
        assert last_pruning(bare).at > at
    assert (notifications(bare), report.exists()) == (["delivered_at 100"], True)
    prune(bare)
    assert notifications(bare) == []


def test_a_damaged_note_is_written_anew(bare, prune):
    (bare.root / "retention.json").write_text('{"format": 1, "at"')
    prune(bare)
    assert last_pruning(bare).finished


def test_the_users_own_files_in_a_workspace_are_left_alone(bare, prune):
    export = aged(bare.root / "logs" / "pump.log", 30, "x" * 6_000_000)
    download = aged(bare.root / ".export.csv.part", 30)
    prune(bare)
    assert (export.stat().st_size, download.exists()) == (6_000_000, True)


def test_a_log_that_a_server_is_writing_is_cut_to_its_end(bare, prune):
    log = aged(bare.root / "logs" / "prefect.log", 0, "x" * 6_000_000 + "last")
    fresh = aged(bare.root / ".0123abcd.part", 1)
    with log.open("ab") as server:
        prune(bare)
        server.write(b", next")
    assert log.read_text().endswith("xlast, next")
    assert (log.stat().st_size < 200_000, fresh.exists()) == (True, True)
