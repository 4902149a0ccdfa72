"""A workspace that is read-only, copied, damaged, or on a disk that fills."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from wheeltap.infra.workspace import Workspace
from wheeltap.infra.workspace import folder as workspaces


def test_a_read_only_copy_can_be_read_and_refuses_changes(
    cli, copy, original, exports, training, make_read_only, plain_error
):
    make_read_only(copy)
    for command in ("status", "alarms list", "alarms show 1", "models list", "report --out a.html"):
        ran = cli(*command.split())
        assert ran.code == 0, ran.err
    assert cli("score", exports / "latest.csv", "--json").json["states"]["alarm"]
    for command in (training, ["alarms", "verdict", 1, "fault"], ["models", "promote", 1]):
        ran = cli(*command)
        assert f"Cannot write to {copy}" in plain_error(ran.code, ran.err)


def test_a_read_only_copy_does_not_borrow_the_model_of_the_original(
    cli, copy, exports, make_read_only
):
    next(copy.rglob("model.json")).unlink()
    make_read_only(copy)
    assert f"version 1 of pump in {copy}" in cli("score", exports / "latest.csv").err


def test_work_in_a_copy_leaves_the_original_alone(cli, copy, original, training, contents):
    before = contents(original)
    assert cli(*training, "--json").json["version"] == 2
    assert contents(original) == before
    assert len(list(copy.rglob("model.json"))) == 2


def test_a_workspace_from_windows_works(cli, copy, original, exports):
    was = original.as_uri()
    with closing(sqlite3.connect(copy / "mlflow" / "mlflow.db")) as database:
        dump = "\n".join(database.iterdump())
    assert was in dump
    (copy / "mlflow" / "mlflow.db").unlink()
    with closing(sqlite3.connect(copy / "mlflow" / "mlflow.db")) as database:
        windows = dump.replace(was, "file:///C:/Users/Jos%C3%A9/My%20Depot/.wheeltap")
        database.executescript(windows)
    moved = shutil.move(copy, "100% sûr #1")
    assert cli("score", exports / "latest.csv", "--workspace", moved, "--json").json["version"] == 1
    with closing(sqlite3.connect(Path(moved, "mlflow", "mlflow.db"))) as database:
        assert "file:///C:" not in "\n".join(database.iterdump())


@pytest.mark.parametrize("harm", [lambda whole: whole[: len(whole) // 2], lambda whole: b"?" * 999])
@pytest.mark.parametrize(
    "name",
    [
        "workspace.json",
        "wheeltap.db",
        "mlflow/mlflow.db",
        "mlflow/**/model.json",
        "mlflow/**/arrays.safetensors",
        "assets/*/history/*",
    ],
)
def test_a_damaged_file_is_named_and_left_as_it_is(cli, copy, plain_error, name, harm):
    (path,) = copy.glob(name)
    path.write_bytes(damaged := harm(path.read_bytes()))
    ran = cli("report")
    said = plain_error(ran.code, ran.err)
    assert [part for part in (str(path.parent), "damaged", "backup") if part not in said] == []
    assert path.read_bytes() == damaged


def test_after_mlflow_is_lost_training_again_keeps_the_alarms(
    cli, copy, empty_workspace, exports, training, plain_error
):
    alarms = cli("alarms", "list", "--json").json
    shutil.rmtree(copy / "mlflow")
    # What the next command would make, in much more time.
    shutil.copytree(empty_workspace / "mlflow", copy / "mlflow")
    for command in ("score", "monitor"):
        ran = cli(command, exports / "latest.csv")
        assert "Version 1 of pump is missing from MLflow" in plain_error(ran.code, ran.err)
    trained = cli(*training, "--json").json
    assert (trained["version"], trained["promoted"]) == (2, True)
    assert cli("monitor", exports / "latest.csv", "--json").json["assets"][0]["champion"] == 2
    assert [one["id"] for one in cli("alarms", "list", "--json").json] == [a["id"] for a in alarms]
    assert "Version 1 of pump is missing" in cli("models", "rollback").err
    assert cli("doctor", "--json").json["ok"]


@pytest.mark.parametrize("lost", ["wheeltap.db", "mlflow/artifacts/models"])
def test_a_model_that_replaces_a_lost_one_does_not_learn_the_fault(cli, copy, exports, lost):
    shutil.move(copy / lost, "away")
    history, latest = ((exports / name).read_text() for name in ("history.csv", "latest.csv"))
    Path("all.csv").write_text(history + latest.partition("\n")[2])
    trained = cli("train", "all.csv", "--asset", "pump", "--detector", "zscore", "--json").json
    assert any("where earlier models alarmed" in notice for notice in trained["notices"])
    assert cli("score", "all.csv", "--out", "scores.csv").code == 0
    assert pd.read_csv("scores.csv")["alarm"][-36:].all()


@pytest.mark.long
@pytest.mark.parametrize("name", ["wheeltap.db", "mlflow", "assets/*/history/*", "assets"])
def test_the_remedy_for_a_file_without_a_backup_works(cli, copy, exports, training, name):
    shutil.move(next(copy.glob(name)), "away")
    if not name.startswith("assets"):
        assert cli(*training, "--json").json["promoted"]
    later = (exports / "latest.csv").read_text().replace("2024-02-02", "2024-02-03").splitlines()
    Path("later.csv").write_text("\n".join([later[0], *later[-24:], ""]))
    assert cli("monitor", "later.csv", "--json").json["assets"][0]["rows_scored"]
    assert cli("doctor", "--json").json["ok"]


def test_a_run_does_not_start_on_a_disk_that_is_nearly_full(cli, disk, training, plain_error):
    disk.fill(leave=5_500_000)
    ran = cli(*training, "--workspace", disk.folder / "workspace")
    assert "has 5 MB free" in plain_error(ran.code, ran.err)
    disk.fill()
    ran = cli(*training, "--workspace", disk.folder / "another")
    assert "The disk is full" in plain_error(ran.code, ran.err)
    assert "problem  Disk" in cli("doctor", "--workspace", disk.folder / "workspace").out


@pytest.mark.long
def test_wherever_the_disk_fills_the_end_is_the_same(
    cli, copy, disk, empty_workspace, exports, training, plain_error, monkeypatch
):
    monkeypatch.setattr(workspaces, "ROOM_FOR_A_RUN", 0)
    root = shutil.copytree(empty_workspace, disk.folder / "workspace")
    for command in (training, ["monitor", exports / "latest.csv"]):
        for failures, leave in enumerate([0, 12, 24, 36, 48, 64, 80, 100, 130, 200, 400, 20_000]):
            disk.fill(leave * 1024)
            if (ran := cli(*command, "--workspace", root)).code == 0:
                assert failures > 1
                break
            assert "The disk is full" in plain_error(ran.code, ran.err)
        assert ran.code == 0
    disk.free()

    def outcome(root):
        alarms = cli("alarms", "list", "--workspace", root, "--json").json
        stored = Workspace(root)
        return (
            [(one["start"], one["end"], one["sensor"], one["version"]) for one in alarms],
            stored.history("pump").read().to_csv(),
            stored.scores("pump").read().to_csv(),
            stored.registry.aliases("pump"),
        )

    assert outcome(root) == outcome(copy)
