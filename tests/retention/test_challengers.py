import os
import shutil
import socket
import subprocess
import sys
import tarfile
import time
from contextlib import suppress
from pathlib import Path

import httpx
import mlflow
import psutil
import pytest

from wheeltap import WheeltapError
from wheeltap.infra.registry import deleting, internals
from wheeltap.infra.workspace import Workspace
from wheeltap.infra.workspace.retention_file import last_pruning
from wheeltap.services import champions, pruning
from wheeltap.services.retention import prune_if_due
from wheeltap.services.versions import list_versions
from wheeltap.settings.config import Config
from wheeltap.settings.console import Console
from wheeltap.settings.notify import Notify
from wheeltap.web.server import console_server

AT_ONCE = "1ms"


def whole(workspace, count=6):
    """The versions that still load."""
    registry = Workspace(workspace.root).registry
    found = []
    for version in range(1, count + 1):
        with suppress(WheeltapError):
            registry.load("pump", version)
            found.append(version)
    return found


def entered(workspace, action="files deleted"):
    return [
        one["version"] for one in list_versions(workspace, "pump")[1] if one["action"] == action
    ]


def client_of(workspace):
    return mlflow.MlflowClient(workspace.registry.uri, workspace.registry.uri)


def test_only_spent_challengers_lose_their_files_and_only_when_asked(place, six_versions, prune):
    prune(place, runs=AT_ONCE, reports=AT_ONCE)
    prune(place, challengers="1d")
    assert (whole(place), entered(place)) == ([1, 2, 3, 4, 5, 6], [])
    prune(place, challengers=AT_ONCE)
    assert (whole(place), entered(place)) == ([1, 2, 3, 6], [4, 5])
    assert len(list(place.root.glob("mlflow/artifacts/models/*"))) == 4
    assert len(list(six_versions.glob("mlflow/artifacts/models/*"))) == 6
    assert champions.roll_back(place, "pump", "ana", "", Notify()) == 1


def test_a_version_without_files_keeps_its_record_and_says_so(cli, place, prune):
    prune(place, challengers=AT_ONCE)
    listed = cli("models", "list", "--json").json
    assert [one["version"] for one in listed if one["files_deleted_at"]] == [4, 5]
    assert "files deleted: version 4" in cli("models", "list").out
    assert place.registry.metrics(listed[3]["run_id"])["threshold"] == listed[3]["threshold"]
    refused = cli("models", "promote", 4)
    assert (refused.code, "[retention]" in refused.err) == (2, True)
    findings = cli("doctor", "--json").json["findings"]
    assert {one["level"] for one in findings if one["subject"] in ("MLflow", "Retention")} == {"ok"}
    with console_server(place, Config(console=Console(port=0))) as console:
        page = httpx.get(f"{console.url}/assets/pump/models", timeout=60).text
    assert page.count("Files deleted") == 2
    assert ("Promote version 6" in page, "Promote version 4" in page) == (True, False)

    client_of(place).set_registered_model_alias("pump", "champion", "5")
    assert champions.current(place, "pump", Notify()) == 3
    assert place.registry.aliases("pump")["champion"] == 3


def test_a_version_that_someone_uses_in_mlflow_stays(place, prune):
    client = client_of(place)
    client.set_registered_model_alias("pump", "for-the-audit", "4")
    client.copy_model_version("models:/pump/5", "borrowed")
    prune(place, challengers=AT_ONCE)
    assert (whole(place), entered(place)) == ([1, 2, 3, 4, 5, 6], [])
    client.delete_registered_model_alias("pump", "for-the-audit")
    prune(place, challengers=AT_ONCE)
    assert whole(place) == [1, 2, 3, 5, 6]


def test_a_version_that_is_promoted_while_pruning_waits_stays(place, prune, monkeypatch):
    def promoting_first(workspace, asset):
        champions.promote(place, "pump", 4, "ana", "", Notify())
        champions.promote(place, "pump", 3, "ana", "", Notify())
        return opened(workspace, asset)

    opened = deleting.VersionFiles
    monkeypatch.setattr(deleting, "VersionFiles", promoting_first)
    prune(place, challengers=AT_ONCE)
    assert whole(place) == [1, 2, 3, 4, 6]


@pytest.mark.parametrize("between", [[], [Config()]], ids=["at once", "after one without config"])
def test_the_next_run_completes_a_deletion_that_was_cut_short(place, prune, monkeypatch, between):
    def killed(workspace, *entry):
        enter(workspace, *entry)
        raise KeyboardInterrupt

    enter = pruning._enter
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(pruning, "_enter", killed)
        prune(place, challengers=AT_ONCE)
    assert (whole(place), entered(place)) == ([1, 2, 3, 4, 5, 6], [4])
    for config in between:
        prune_if_due(place, config)
    prune(place, challengers=AT_ONCE)
    assert (whole(place), entered(place)) == ([1, 2, 3, 6], [4, 5])


def test_on_a_shared_mlflow_only_the_owner_deletes(place, tmp_path, prune, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", place.registry.uri)
    Workspace(place.root).registry.mark("pump")
    copy = Workspace(shutil.copytree(place.root, tmp_path / "copy"))
    prune(copy, challengers=AT_ONCE)
    assert (whole(place), entered(copy)) == ([1, 2, 3, 4, 5, 6], [])
    assert last_pruning(copy).finished
    prune(Workspace(place.root), challengers=AT_ONCE)
    assert whole(place) == [1, 2, 3, 6]


def test_an_mlflow_that_cannot_delete_says_so(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "mlflow.store.artifact.artifact_repository_registry", None)
    with pytest.raises(WheeltapError, match="cannot delete"):
        internals.delete_artifacts("sqlite://", tmp_path.as_uri())


@pytest.fixture
def mlflow_server(tmp_path, empty_workspace, monkeypatch):
    """The folder in which a real MLflow server keeps its files."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    database = shutil.copy(empty_workspace / "mlflow" / "mlflow.db", tmp_path)
    monkeypatch.setenv("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    command = [sys.executable, "-m", "mlflow", "server", "--host=127.0.0.1", f"--port={port}"]
    command += ["--workers=1", f"--backend-store-uri=sqlite:///{database}"]
    server = psutil.Popen(command, cwd=tmp_path, stdin=subprocess.DEVNULL)
    try:
        deadline = time.monotonic() + 300
        while time.monotonic() < deadline:
            with suppress(httpx.HTTPError):
                httpx.get(f"http://127.0.0.1:{port}/health").raise_for_status()
                break
            time.sleep(0.5)
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
        yield tmp_path / "mlartifacts"
    finally:
        for one in [*server.children(recursive=True), server]:
            with suppress(psutil.NoSuchProcess):
                one.kill()
        server.wait()


@pytest.mark.long
def test_files_are_deleted_through_an_mlflow_server_with_the_store_in_postgresql(
    mlflow_server, postgres, tmp_path, trainer, prune, monkeypatch
):
    monkeypatch.setenv("WHEELTAP_DATABASE_URL", postgres.url("postgres"))
    workspace = Workspace(tmp_path / ".wheeltap", create=True)
    trainer(workspace, 3)
    for version in (1, 2):
        workspace.registry.attach(workspace.registry.run_of("pump", version), "report.html", "")
    prune(workspace, challengers=AT_ONCE, reports=AT_ONCE)
    assert last_pruning(workspace).finished
    assert (whole(workspace, 3), entered(workspace)) == ([1, 3], [2])
    assert entered(workspace, "report deleted") == [1, 2, 3]
    names = ("model.json", "report.html", "contract.json")
    assert [len(list(mlflow_server.rglob(name))) for name in names] == [2, 0, 3]


@pytest.mark.long
def test_a_workspace_of_release_0_1_0_loses_nothing_by_default(tmp_path, prune):
    with tarfile.open(Path(__file__).parents[1] / "releases" / "0.1.0" / "depot.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    workspace = Workspace(tmp_path / "workspace")
    files = set(workspace.root.rglob("*"))
    for path in files:
        os.utime(path, (0, 0))
    prune(workspace)
    assert (last_pruning(workspace).finished, files - set(workspace.root.rglob("*"))) == (
        True,
        set(),
    )
    prune(workspace, challengers=AT_ONCE, reports=AT_ONCE)
    assert (last_pruning(workspace).finished, list(workspace.root.rglob("*.html"))) == (True, [])
    for asset in workspace.trained_assets():
        for version in list_versions(workspace, asset)[0]:
            if version["promoted"] or version["role"]:
                assert workspace.registry.load(asset, version["version"]).sensors
