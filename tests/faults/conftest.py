import errno
import os
import shutil
import socket
import subprocess
from contextlib import chdir, suppress

import pytest

from wheeltap.cli.main import main
from wheeltap.infra.workspace import Workspace
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Story


@pytest.fixture(scope="session")
def exports(tmp_path_factory):
    """A simulated pump, hourly: four healthy weeks, then five days in which it loses pressure."""
    folder = tmp_path_factory.mktemp("exports")
    rows = pump(Story(days=33), step="1h").rows.round(4)
    rows.loc[rows.index[-36:], "pressure"] -= 20 * rows["pressure"].std()
    rows[: 28 * 24].to_csv(folder / "history.csv")
    rows[28 * 24 :].to_csv(folder / "latest.csv")
    return folder


@pytest.fixture(scope="session")
def training(exports):
    flags = ["--asset", "pump", "--detector", "zscore", "--retrain", "never"]
    return ["train", str(exports / "history.csv"), *flags]


@pytest.fixture(scope="session")
def original(tmp_path_factory, prefect_api, empty_workspace, exports, training):
    """A workspace with a champion and an alarm. Tests harm copies of it."""
    folder = tmp_path_factory.mktemp("original")
    shutil.copytree(empty_workspace, folder / ".wheeltap")
    with pytest.MonkeyPatch.context() as patch, chdir(folder):
        patch.setenv("PREFECT_API_URL", prefect_api)
        for arguments in (training, ["monitor", str(exports / "latest.csv")]):
            with pytest.raises(SystemExit, match="0"):
                main(arguments)
    return folder / ".wheeltap"


@pytest.fixture
def copy(cli, original, tmp_path, monkeypatch, prefect_api):
    """A copy of the original, where `cli` finds it."""
    monkeypatch.setenv("PREFECT_API_URL", prefect_api)
    return Workspace(shutil.copytree(original, tmp_path / ".wheeltap")).root


@pytest.fixture(scope="session")
def contents():
    return lambda folder: {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.fixture(scope="session")
def plain_error():
    """Checks that a command stopped with one line of error, and gives that line."""

    def check(code, err, expected=1):
        assert code == expected, err
        for unwanted in ("Traceback", "a bug", "s3cret", "[SQL"):
            assert unwanted not in err, err
        *_, last = err.splitlines()
        assert last.startswith(("Error: ", "Interrupted")), err
        return last

    return check


@pytest.fixture
def closed_port():
    """Bound, so that nobody else gets it, but not listening."""
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        yield ours.getsockname()[1]


@pytest.fixture
def silent_port():
    """It takes connections, and never answers."""
    with socket.create_server(("127.0.0.1", 0)) as ours:
        yield ours.getsockname()[1]


@pytest.fixture
def mount():
    mounted = []

    def run(*arguments):
        if not shutil.which("mount") or subprocess.run(["mount", *arguments]).returncode:
            pytest.skip("needs the right to mount")
        mounted.append(arguments[-1])

    yield run
    for folder in reversed(mounted):
        subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.fixture
def make_read_only(mount):
    modes = {}

    def run(folder):
        if os.name == "nt":
            pytest.skip("Windows has no read-only mode for folders")
        if os.geteuid() == 0:
            # Root ignores modes.
            mount("-o", "bind,ro", folder, folder)
        else:
            for path in (folder, *folder.rglob("*")):
                modes[path] = path.stat().st_mode
                path.chmod(modes[path] & 0o555)

    yield run
    for path, mode in modes.items():
        path.chmod(mode)


class Disk:
    def __init__(self, folder):
        self.folder, self.ballast = folder, folder / "ballast"

    def fill(self, leave=0):
        self.free()
        with self.ballast.open("wb", buffering=0) as ballast:
            try:
                while True:
                    ballast.write(bytes(2**20))
            except OSError as error:
                if error.errno != errno.ENOSPC:
                    raise
            ballast.truncate(ballast.tell() - leave)

    def free(self):
        with suppress(FileNotFoundError):
            self.ballast.unlink()


@pytest.fixture
def disk(tmp_path, mount):
    """A real file system of 50 MB."""
    (folder := tmp_path / "disk").mkdir()
    mount("-t", "tmpfs", "-o", "size=50m", "tmpfs", folder)
    return Disk(folder)
