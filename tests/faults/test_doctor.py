import json
import os
import shutil
import sqlite3
from contextlib import closing
from importlib import metadata
from pathlib import Path, PurePosixPath, PureWindowsPath
from types import SimpleNamespace

import pytest

from wheeltap.infra.servers.dask import dask_workers
from wheeltap.infra.workspace import Workspace
from wheeltap.services.doctor.workspace_checks import is_shared
from wheeltap.services.notifications import delivery
from wheeltap.settings.config import Config


@pytest.fixture
def doctor(cli):
    """Gives what is not ok, as 'level subject: message remedy'."""

    def run(*flags):
        before = dict(os.environ)
        try:
            ran = cli("doctor", "--json", *flags)
        finally:
            # The config's servers are put there.
            os.environ.clear()
            os.environ.update(before)
        assert "s3cret" not in ran.out + ran.err
        result = json.loads(ran.out)
        wrong = [one for one in result["findings"] if one["level"] != "ok"]
        healthy = all(one["level"] == "warning" for one in wrong)
        assert (result["ok"], ran.code) == (healthy, 0 if healthy else 1)
        assert all(one["remedy"] for one in wrong)
        return ["{level} {subject}: {message} {remedy}".format(**one) for one in wrong]

    return run


def subjects(found):
    return [one.partition(":")[0] for one in found]


def test_a_healthy_workspace_has_no_finding_and_is_not_changed(
    cli, doctor, copy, exports, webhook, contents
):
    with closing(sqlite3.connect("plant.db")) as plant:
        plant.execute("CREATE TABLE failures (start)")
    Path("wheeltap.toml").write_text(
        f"[assets.pump]\ndata = '{exports}'\nfailures = 'sqlite:///plant.db'\n"
        f"[notify]\nwebhooks = '{webhook.url}'\napprise = 'json://127.0.0.1:{webhook.server_port}'"
    )
    before = contents(copy.parent)
    assert doctor() == []
    shown = cli("doctor").out
    for words in (
        "Each champion loads (1)",
        "can be reached (2)",
        "well formed (2)",
        "All is well",
    ):
        assert words in shown
    assert (contents(copy.parent), webhook.received) == (before, [])


def test_a_misspelt_sensor_is_found_before_it_stops_a_run(doctor, copy):
    config = "running = 'pressure > 0'\n[rules]\nlow = '{} < 1 for 2h'"
    Path("wheeltap.toml").write_text(config.format("pressure"))
    assert doctor() == []
    Path("wheeltap.toml").write_text(config.format("presure"))
    (found,) = doctor()
    assert found.startswith("problem Config: For pump, the rule 'low'")
    assert "Did you mean 'pressure'?" in found


def test_without_a_workspace_none_is_made(doctor, tmp_path):
    (found,) = doctor()
    assert found.startswith("warning Workspace: There is no workspace")
    assert not list(tmp_path.iterdir())


def test_one_problem_hides_no_other(doctor, copy):
    Path("wheeltap.toml").write_text("detecter = 'kde'")
    (copy / "workspace.json").write_text("")
    next(copy.rglob("arrays.safetensors")).write_bytes(b"")
    next(copy.glob("assets/*/history/*")).write_bytes(b"PAR1")
    (copy / "prefect").mkdir()
    found = doctor()
    assert subjects(found) == [f"problem {s}" for s in ("Config", "Workspace", "MLflow", "History")]
    assert "Did you mean 'detector'" in found[0]


@pytest.mark.parametrize(
    ("name", "subject"),
    [
        ("wheeltap.db", "Alarm store"),
        ("mlflow/mlflow.db", "MLflow"),
        ("prefect/prefect.db", "Run records"),
    ],
)
def test_damage_deep_in_a_database_is_found(doctor, copy, monkeypatch, name, subject):
    monkeypatch.delenv("PREFECT_API_URL")
    (copy / "prefect").mkdir()
    shutil.copy(copy / "wheeltap.db", copy / "prefect" / "prefect.db")
    with (copy / name).open("rb+") as file:
        file.seek(2 * 4096)
        file.write(b"\xff" * 4096)
    (found,) = doctor()
    assert found.startswith(f"problem {subject}: {copy / name} is damaged")


def test_lost_parts_are_missed(doctor, copy):
    shutil.rmtree(copy / "mlflow")
    assert subjects(doctor()) == ["problem MLflow"]
    (copy / "wheeltap.db").unlink()
    (found,) = doctor()
    assert "The alarm store knows nothing of 'pump" in found


def test_another_mlflow_s_schema_is_left_for_the_next_run(doctor, copy, contents):
    with closing(sqlite3.connect(copy / "mlflow" / "mlflow.db")) as store, store:
        store.execute("UPDATE alembic_version SET version_num = 'another'")
    before = contents(copy)
    assert (subjects(doctor()), contents(copy)) == (["warning MLflow"], before)


def test_a_champion_from_another_mlflow_is_noticed(doctor, copy):
    with closing(sqlite3.connect(copy / "wheeltap.db")) as store, store:
        store.execute("UPDATE wheeltap_versions SET run_id = 'another'")
    (found,) = doctor()
    assert "not the one that was trained here" in found


def test_each_connection_that_is_down_is_named(doctor, closed_port):
    place = f"ana:s3cret@127.0.0.1:{closed_port}"
    Path("wheeltap.toml").write_text(
        f"[assets.pump]\ndata = 'postgresql://{place}/plant'\nfailures = 'nowhere.csv'\n"
        f"[servers]\nprefect = 'http://{place}/api'\nmlflow = 'http://{place}'\n"
        f"database = 'postgresql://{place}/wheeltap'\n"
        "[notify]\nwebhooks = ['s3cret', '${UNSET}']\napprise = 'nonsense://s3cret'"
    )
    problems = ["Alarm store", "MLflow", "Data", "Data", "Prefect", *["Notifications"] * 3]
    assert subjects(doctor()) == ["warning Workspace", *(f"problem {one}" for one in problems)]


def test_a_server_whose_address_is_not_known_is_not_taken_for_the_embedded(doctor, copy):
    shutil.rmtree(copy / "mlflow")
    Path("wheeltap.toml").write_text("[servers]\nmlflow = '${UNSET}'")
    assert subjects(doctor()) == ["problem Config"]


def test_a_stuck_outbox_is_shown(doctor, copy, closed_port):
    Path("wheeltap.toml").write_text(f"[notify]\nwebhooks='http://127.0.0.1:{closed_port}/s3cret'")
    workspace, notify = Workspace(copy), Config.load().notify
    with workspace.store.writing() as connection:
        delivery.queue(connection, notify, {"id": "1", "event": "test", "severity": "info"})
    assert doctor() == []
    assert delivery.deliver(workspace, notify) == 1
    (found,) = doctor()
    assert found.startswith("warning Outbox: 1 undelivered for [notify], webhooks no. 1")


def test_a_library_that_is_too_old_is_named(doctor, tmp_path, monkeypatch):
    (old := tmp_path / "site" / "mlflow-2.0.dist-info").mkdir(parents=True)
    (old / "METADATA").write_text("Name: mlflow\nVersion: 2.0\n")
    monkeypatch.syspath_prepend(old.parent)
    assert metadata.version("mlflow") == "2.0"
    assert doctor()[0].startswith("problem Versions: mlflow is 2.0, and Wheeltap needs")


def test_a_read_only_workspace_is_a_problem(doctor, copy, make_read_only):
    make_read_only(copy)
    (found,) = doctor()
    assert found.startswith(f"problem Disk: Cannot write to {copy}")


@pytest.mark.parametrize(
    ("folder", "shared"),
    [
        (PurePosixPath("/srv/depot"), False),
        (PurePosixPath("/mnt/nas/depot"), True),
        (PurePosixPath("/mnt/nas/local/depot"), False),
        (PurePosixPath("/mnt/nasty"), False),
        (PureWindowsPath("C:/depot"), False),
        (PureWindowsPath("Z:/depot"), True),
        (PureWindowsPath("//nas/share/depot"), True),
    ],
)
def test_a_share_is_told_by_the_innermost_mount(folder, shared):
    mounts = [("/", "ext4", "rw"), ("/mnt/nas", "nfs4", "rw"), ("/mnt/nas/local", "xfs", "rw")]
    mounts += [("C:\\", "NTFS", "rw,fixed"), ("Z:\\", "NTFS", "rw,remote")]
    partitions = [SimpleNamespace(mountpoint=m, fstype=f, opts=o) for m, f, o in mounts]
    assert is_shared(folder, partitions) == shared


@pytest.mark.long
def test_servers_that_never_answer_are_given_up(doctor, silent_port):
    place = f"127.0.0.1:{silent_port}"
    Path("wheeltap.toml").write_text(
        f"data = 'postgresql://ana:s3cret@{place}/plant'\n"
        f"[servers]\nprefect = 'http://{place}/api'\nmlflow = 'http://{place}'\n"
        f"database = 'postgresql://{place}/wheeltap'\ndask = 'tcp://{place}'"
    )
    problems = ["Alarm store", "MLflow", "Data", "Prefect", "Dask"]
    assert subjects(doctor()) == ["warning Workspace", *(f"problem {one}" for one in problems)]


@pytest.mark.long
def test_a_scheduler_s_workers_are_counted():
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=1, worker_dashboard_address="127.0.0.1:0", **loopback) as cluster:
        assert dask_workers(cluster.scheduler_address) == 1
