import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import hypothesis
import pytest
from receiver import receiver

from wheeltap.cli.main import main
from wheeltap.infra import environment
from wheeltap.infra.servers.prefect import prefect_server
from wheeltap.infra.workspace import Workspace

hypothesis.settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("quick")

ROOT = Path(__file__).parent.parent

environment.settle()
for name in (
    "PREFECT_API_URL",
    "MLFLOW_TRACKING_URI",
    "WHEELTAP_DATABASE_URL",
    "WHEELTAP_WORKSPACE",
):
    os.environ.pop(name, None)


@pytest.fixture(scope="session")
def unavailable():
    """Skips a test on a user's machine, and fails it in CI, where every part must be there."""
    return pytest.fail if os.environ.get("CI") else pytest.skip


@pytest.fixture(scope="session")
def data(unavailable):
    """The folder of real data sets."""
    folder = Path(os.environ.get("WHEELTAP_DATA", ROOT.parent / "shared" / "data")).resolve()
    if not (folder / "nab").is_dir():
        unavailable("needs the real data: point WHEELTAP_DATA at it (see docs/benchmarks.md)")
    return folder


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a `wheeltap` command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Ran(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """The URL of one real Prefect server, shared by all tests."""
    with prefect_server(Workspace(tmp_path_factory.mktemp("prefect"), create=True)) as server:
        server.child.wait_until_ready()
        yield server.api_url


@pytest.fixture(scope="session")
def empty_workspace(tmp_path_factory):
    """Creating MLflow's store takes seconds, so tests start from copies of this one."""
    workspace = Workspace(tmp_path_factory.mktemp("template"), create=True)
    assert not workspace.trained_assets()
    assert not workspace.registry.aliases("none")
    return workspace.root


@pytest.fixture
def workspace(cli, tmp_path, monkeypatch, prefect_api, empty_workspace):
    """Readies `cli`, and commands in other processes, to run flows in ./.wheeltap."""
    monkeypatch.setenv("PREFECT_API_URL", prefect_api)
    return Workspace(shutil.copytree(empty_workspace, tmp_path / ".wheeltap"))


@pytest.fixture
def webhook():
    with receiver() as server:
        yield server
