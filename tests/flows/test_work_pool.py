"""The shipped `prefect.yaml` on real Prefect and MLflow servers, with a process worker."""

import os
import re
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import httpx
import mlflow
import psutil
import pytest

from wheeltap.infra.servers.child import listening
from wheeltap.infra.servers.prefect import prefect_server
from wheeltap.infra.workspace import Workspace

pytestmark = pytest.mark.long

ROOT = Path(__file__).parents[2]
HOST = "127.0.0.1"
CONFIG = """
detector = "zscore"
retrain = "never"

[assets.pump]
data = "${PUMP_FEED}"

[servers]
mlflow = "MLFLOW"
"""


@pytest.fixture
def spawn(tmp_path):
    """Runs a module as a user would, without the log settings that Wheeltap's commands make."""
    processes = []

    def run(*arguments, folder=tmp_path, **variables):
        plain = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_LOGGING")}
        command = [sys.executable, "-m", *map(str, arguments)]
        with (tmp_path / f"{arguments[0]}-{len(processes)}.log").open("w") as log:
            pipes = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            processes.append(psutil.Popen(command, cwd=folder, env=plain | variables, **pipes))
        return processes[-1]

    yield run
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            for one in [*process.children(recursive=True), process]:
                with suppress(psutil.NoSuchProcess):
                    one.kill()
        process.wait()


@pytest.fixture
def servers(tmp_path, spawn, monkeypatch, records_of):
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        port = probe.getsockname()[1]
    spawn(
        *("mlflow", "server", "--host", HOST, "--port", port, "--workers", 1),
        MLFLOW_BACKEND_STORE_URI=f"sqlite:///{(tmp_path / 'mlflow.db').as_posix()}",
        MLFLOW_SERVER_ENABLE_JOB_EXECUTION="false",
    )
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "home"))
    with prefect_server(Workspace(tmp_path / "server", create=True), port=0) as prefect:
        prefect.child.wait_until_ready()
        monkeypatch.setenv("PREFECT_API_URL", prefect.api_url)
        records = records_of(prefect.api_url)
        records.until(lambda: listening(port), 300)
        yield records, f"http://{HOST}:{port}"


def test_two_sites_deploy_train_drift_and_retrain_on_a_worker(
    tmp_path, servers, spawn, life, winter
):
    records, tracking = servers
    config = CONFIG.replace("MLFLOW", tracking)
    (site := tmp_path / "site").mkdir()
    (site / "wheeltap.toml").write_text(config)
    page = (ROOT / "docs" / "pipeline.md").read_text("utf-8")
    (automation,) = re.findall(r"(?s)```yaml\n(.*?)```", page)
    (site / "prefect.yaml").write_text((ROOT / "prefect.yaml").read_text("utf-8") + automation)
    winter.to_csv(feed := site / "feed.csv")

    assert spawn("prefect", "work-pool", "create", "wheeltap", "--type", "process").wait(300) == 0
    assert spawn("prefect", "deploy", "--all", folder=site).wait(300) == 0
    worker = ("prefect", "worker", "start", "--pool", "wheeltap")
    spawn(*worker, PUMP_FEED=str(feed), PREFECT_WORKER_QUERY_SECONDS="2")

    def deployment(name):
        return httpx.get(f"{records.api}/deployments/name/{name}", timeout=60).json()

    def ended(**filters):
        final = {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}}
        found = records.until(lambda: records.find("flow_runs", flow_runs=filters | final), 600)
        return found[0]

    def run(name, **parameters):
        address = f"{records.api}/deployments/{deployment(name)['id']}/create_flow_run"
        answer = httpx.post(address, json={"parameters": parameters}, timeout=60)
        return ended(id={"any_": [answer.raise_for_status().json()["id"]]})

    assert deployment("events/wheeltap")["parameter_openapi_schema"]["required"] == ["fleet"]
    training = run("train/wheeltap", asset="pump", data="${PUMP_FEED}", settings={"seed": 7})
    assert training["state_type"] == "COMPLETED", training["state"]["message"]
    assert training["parameters"]["data"] == "${PUMP_FEED}"
    assert {"wheeltap", "asset:pump"} <= set(training["tags"])
    assert records.log(training).count("Tuning the threshold") == 1
    assert "Running hook" not in records.log(training)

    life[: 45 * 24].to_csv(feed)
    monitoring = run("monitor/wheeltap", asset="pump")
    assert monitoring["state_type"] == "COMPLETED", monitoring["state"]["message"]
    assert "ambient" in records.events("drift.detected", "pump")[0]["payload"]["sensors"]
    retraining = ended(deployment_id={"any_": [deployment("monitor/on-drift")["id"]]})
    assert retraining["state_type"] == "COMPLETED", retraining["state"]["message"]
    assert retraining["created_by"]["type"] == "AUTOMATION"
    records.until(lambda: len(records.events("model.promoted", "pump")) > 1)
    assert re.search(r"(?s)Version \| 2 .*promoted", records.artifacts("pump-gate")[0])
    assert "models:/pump/2" in records.artifacts("pump-training-summary")[0]
    assert "| Drift |" in records.artifacts("pump-monitoring-summary")[-1]
    assert "accepted" in records.artifacts("pump-validation")[0]
    client = mlflow.MlflowClient(tracking, tracking)
    champion = client.get_model_version_by_alias("pump", "champion")
    assert champion.version == "2"
    assert client.get_run(champion.run_id).data.params["seed"] == "7"

    (north := tmp_path / "north").mkdir()
    (north / "wheeltap.toml").write_text(config)
    places = {"asset": "pump", "config": str(north / "wheeltap.toml")}
    assert "prefix" in run("train/wheeltap", **places)["state"]["message"]
    (north / "wheeltap.toml").write_text(config + 'prefix = "north"')
    assert "site:north" in run("train/wheeltap", **places)["tags"]
    assert records.events("model.promoted", "north.pump")[0]["payload"]["version"] == 1
    assert client.get_model_version_by_alias("north.pump", "champion").version == "1"
    assert client.get_model_version_by_alias("pump", "champion").run_id == champion.run_id
    assert len(client.search_model_versions("name = 'pump'")) == 2

    (empty := tmp_path / "empty").mkdir()
    score = ("wheeltap", "score", feed, "--asset", "pump", "--out", "scores.csv")
    assert spawn(*score, folder=empty, MLFLOW_TRACKING_URI=tracking).wait(300) == 0
    assert [path.name for path in empty.iterdir()] == ["scores.csv"]
