import json
import os
import shutil
import socket
import subprocess
import tempfile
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
HOST = "127.0.0.1"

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


class Postgres:
    def __init__(self, programs):
        self.programs = programs
        with socket.create_server((HOST, 0)) as probe:
            self.port = probe.getsockname()[1]
        self.folder = Path(tempfile.mkdtemp(prefix="wheeltap-postgres-"))
        # PostgreSQL refuses to run as root.
        self.user = "nobody" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
        if self.user:
            shutil.chown(self.folder, self.user)
        self.run("initdb", "--username=wheeltap", "--auth=trust", "--no-sync", "--encoding=UTF8")
        self.control("start", "-o", f"-h {HOST} -p {self.port} -k {self.folder}")

    def run(self, program, *arguments):
        command = [self.programs / program, "-D", self.folder / "data", *arguments]
        subprocess.run(
            command, user=self.user, cwd=self.folder, check=True, stdout=subprocess.DEVNULL
        )

    def control(self, *arguments):
        self.run("pg_ctl", "--wait", "--log", self.folder / "log", *arguments)

    def url(self, database, driver=""):
        return f"postgresql{driver}://wheeltap@{HOST}:{self.port}/{database}"

    def ask(self, statement):
        import psycopg

        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            answer = connection.execute(statement)
            return answer.fetchall() if answer.description else None

    def lock_holders(self):
        """The ports from which connections hold an asset's lock."""
        query = "SELECT client_port FROM pg_locks JOIN pg_stat_activity USING (pid)"
        wanted = "WHERE locktype = 'advisory' AND granted AND datname = 'wheeltap'"
        return {port for (port,) in self.ask(f"{query} {wanted}")}


@pytest.fixture
def postgres(unavailable):
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    if not (initdb := debian[-1] if debian else shutil.which("initdb")):
        unavailable("needs PostgreSQL's server programs")
    server = Postgres(Path(initdb).resolve().parent)
    yield server
    server.control("stop", "--mode=immediate")
    shutil.rmtree(server.folder)
