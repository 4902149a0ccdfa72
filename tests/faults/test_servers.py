"""Servers that are down, or that take a connection and never answer."""

import json
import os
import shutil
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pandas as pd
import psutil
import pytest

from wheeltap.errors import UnavailableError
from wheeltap.infra.readers import databases
from wheeltap.infra.servers import dask
from wheeltap.infra.servers.child import listening
from wheeltap.infra.servers.prefect import prefect_server
from wheeltap.infra.store import assets
from wheeltap.infra.workspace import Workspace
from wheeltap.settings.servers import Servers

URLS = [
    ("PREFECT_API_URL", "http://ana:s3cret@{}/api"),
    ("MLFLOW_TRACKING_URI", "http://ana:s3cret@{}"),
    ("MLFLOW_TRACKING_URI", "postgresql+psycopg://ana:s3cret@{}/mlflow"),
    ("WHEELTAP_DATABASE_URL", "postgresql://ana:s3cret@{}/wheeltap"),
]


@pytest.fixture(params=["closed_port", pytest.param("silent_port", marks=pytest.mark.long)])
def place(request):
    return f"127.0.0.1:{request.getfixturevalue(request.param)}"


@pytest.mark.parametrize(("variable", "url"), URLS)
def test_the_server_and_its_setting_are_named(
    cli, copy, training, place, plain_error, monkeypatch, variable, url
):
    with monkeypatch.context() as patch:
        patch.setenv(variable, url.format(place))
        ran = cli(*training)
    said = plain_error(ran.code, ran.err)
    assert (place in said, variable in said) == (True, True), said
    assert len(cli("models", "list", "--json").json) == 1


@pytest.mark.parametrize(("variable", "url"), URLS[:2])
def test_a_run_that_cannot_start_is_a_failed_run(
    cli, copy, training, closed_port, webhook, monkeypatch, variable, url
):
    Path("wheeltap.toml").write_text(f"[notify]\nwebhooks = '{webhook.url}'\ndigest = 'never'")
    with monkeypatch.context() as patch:
        patch.setenv(variable, url.format(f"127.0.0.1:{closed_port}"))
        assert [cli("monitor", training[1]).code for _ in range(2)] == [1, 1]
    [message] = webhook.received
    assert message["title"].endswith("monitoring failed")
    assert "s3cret" not in json.dumps(message)
    assert variable in cli("status", "--json").out
    assert cli("monitor", training[1]).code == 0
    assert variable not in cli("status", "--json").out


def test_a_source_that_is_down_is_named_and_a_webhook_only_waits(cli, copy, place, plain_error):
    Path("wheeltap.toml").write_text(f"[notify]\nwebhooks = 'http://{place}/s3cret'")
    ran = cli("monitor", f"postgresql://ana:s3cret@{place}/plant", "--query", "readings")
    assert f"Cannot connect to postgresql://ana:***@{place}" in plain_error(ran.code, ran.err)
    assert "Could not notify" in ran.err
    found = json.loads(cli("doctor", "--json").out)["findings"]
    assert [one["subject"] for one in found if one["level"] != "ok"] == ["Outbox", "Assets"]


def test_a_fleet_on_a_locked_table_or_a_missing_share_sends_one_message(
    cli, copy, exports, webhook, monkeypatch
):
    monkeypatch.setattr(databases, "LOCK_SECONDS", 0)
    names = ["pump", "b", "c", "d"]
    workspace = Workspace(copy)
    with workspace.store.writing() as transaction:
        for name in names[1:]:
            assets.update(transaction, name, champion=1)
    told = f"[notify]\nwebhooks = '{webhook.url}'"
    Path("wheeltap.toml").write_text(f"data = 'share/{{asset}}.csv'\n{told}")
    assert [cli("monitor").code for _ in range(2)] == [2, 2]
    [message] = webhook.received
    assert (sorted(message["assets"]), "No file or folder" in message["text"]) == (
        sorted(names),
        True,
    )
    assert all(one["error"] for one in cli("status", "--json").json)

    with closing(sqlite3.connect("plant.db")) as plant:
        pd.read_csv(exports / "latest.csv").to_sql("r", plant, index=False)
        plant.execute("BEGIN EXCLUSIVE")
        tables = "".join(f"[assets.{name}]\n" for name in names)
        Path("wheeltap.toml").write_text(
            f"data = 'sqlite:///plant.db'\nquery = 'r'\n{tables}{told}"
        )
        assert cli("monitor").code == 3
    _, message = webhook.received
    assert (message["assets"], "is locked by another" in message["text"]) == (names, True)


def test_artifacts_in_s3_without_its_library_get_a_plain_message(
    cli, copy, training, plain_error, monkeypatch
):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", Workspace(copy).registry.uri)
    with closing(sqlite3.connect(copy / "mlflow" / "mlflow.db")) as store, store:
        store.execute("UPDATE model_versions SET storage_location = 's3://models/pump'")
    monkeypatch.setitem(sys.modules, "boto3", None)
    ran = cli("score", training[1], "--asset", "pump")
    assert "S3, which needs: pip install boto3" in plain_error(ran.code, ran.err)


@pytest.mark.long
def test_training_replaces_a_model_whose_files_the_mlflow_server_has_lost(
    cli, workspace, training, plain_error, monkeypatch
):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    shutil.copy(workspace.root / "mlflow" / "mlflow.db", "server.db")
    command = [sys.executable, "-m", "mlflow", "server", "--host", "127.0.0.1", "--port", str(port)]
    command += ["--workers", "1", "--backend-store-uri", "sqlite:///server.db"]
    command += ["--artifacts-destination", "files"]
    variables = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    server = psutil.Popen(command, env=variables, stderr=subprocess.DEVNULL)
    try:
        while not listening(port):
            assert server.poll() is None
            time.sleep(0.2)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
        assert cli(*training, "--json").json["version"] == 1
        shutil.rmtree("files")
        ran = cli("monitor", training[1])
        assert "Version 1 of pump is missing from MLflow" in plain_error(ran.code, ran.err)
        trained = cli(*training, "--json").json
        assert (trained["version"], trained["promoted"]) == (2, True)
        assert cli("monitor", training[1]).code == 0
    finally:
        for process in [*server.children(recursive=True), server]:
            process.kill()
        server.wait()


@pytest.mark.long
def test_a_wrong_prefect_password_fails_the_doctor_and_is_named(
    cli, tmp_path, monkeypatch, plain_error, original, exports
):
    shutil.copytree(original, ".wheeltap")
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "home"))
    monkeypatch.setenv("PREFECT_SERVER_API_AUTH_STRING", "ana:s3cret")
    with prefect_server(Workspace(tmp_path / "server", create=True)) as server:
        server.child.wait_until_ready()
        monkeypatch.delenv("PREFECT_SERVER_API_AUTH_STRING")
        monkeypatch.setenv("PREFECT_API_URL", server.api_url)
        for login, code in [("", 1), ("ana:s3cret", 0), ("ana:guess", 1)]:
            monkeypatch.setenv("PREFECT_API_AUTH_STRING", login)
            ran = cli("doctor")
            assert (ran.code, "PREFECT_API_AUTH_STRING" in ran.out) == (code, bool(code))
        command = [sys.executable, "-m", "wheeltap", "monitor", exports / "latest.csv"]
        ran = subprocess.run(command, capture_output=True, text=True)
    assert "Check PREFECT_API_AUTH_STRING" in plain_error(ran.returncode, ran.stderr)
    assert "answered 401" in cli("status").out


@pytest.mark.long
def test_a_cluster_with_no_workers_is_not_awaited(cli, prefect_api, monkeypatch):
    from distributed import Client, LocalCluster
    from prefect import flow, task
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from wheeltap.flows import cluster

    monkeypatch.setattr(dask, "WORKER_PATIENCE", 2)
    monkeypatch.setattr(cluster, "_LOOK_SECONDS", 1)
    for variable in Servers.VARIABLES.values():
        monkeypatch.setenv(variable, prefect_api)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with LocalCluster(n_workers=0, worker_dashboard_address="127.0.0.1:0", **loopback) as local:
        servers = Servers(dask=local.scheduler_address)
        with pytest.raises(UnavailableError, match="has no workers"):
            cluster.dask_runner(servers)
        local.scale(1)
        local.wait_for_workers(1)

        @flow(task_runner=cluster.dask_runner(servers))
        def lose_the_worker():
            with Client(servers.dask, set_as_default=False) as client:
                client.retire_workers(list(client.nthreads()), close_workers=True)
            while dask.dask_workers(servers.dask):
                time.sleep(0.2)
            cluster.await_on_cluster(task(lambda: 1).submit(), servers)

        with (
            temporary_settings({PREFECT_API_URL: prefect_api}),
            pytest.raises(UnavailableError, match="has no workers"),
        ):
            lose_the_worker()
