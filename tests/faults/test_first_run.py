"""The very first `train`, in a process of its own and with its own Prefect server, is stopped."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from wheeltap.infra.workspace import Workspace

pytestmark = [pytest.mark.long, pytest.mark.skipif(os.name == "nt", reason="sends POSIX signals")]

# What appears in the workspace, or on standard error, as the run goes on.
MOMENTS = [
    "workspace.json",
    "mlflow/*",
    "prefect/*.db",
    "wheeltap.db",
    "Training",
    "mlflow/artifacts/models/*",
    "assets/*/contract-*",
]


class Run:
    def __init__(self, training, root, folder):
        self.root, self.err, self.out = root, folder / "err", folder / "out"
        command = [sys.executable, "-m", "wheeltap", *training, "--workspace", root, "--json"]
        with self.err.open("w") as err, self.out.open("w") as out:
            self.process = subprocess.Popen(
                command,
                stdout=out,
                stderr=err,
                cwd=folder,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
        self.children = []

    def until(self, moment):
        def reached():
            # An earlier run may have left the file, and Python must be up to take a signal.
            begun = (said := self.err.read_text()) or moment == MOMENTS[0]
            return begun and (moment in said or any(self.root.glob(moment)))

        while not reached():
            assert self.process.poll() is None, self.err.read_text()
            time.sleep(0.005)
        self.children = psutil.Process(self.process.pid).children(recursive=True)

    def end(self):
        try:
            code = self.process.wait(600)
        finally:
            self.process.kill()
        deadline = time.monotonic() + 60
        while any(map(alive, self.children)):
            assert time.monotonic() < deadline, "a server was left behind"
            time.sleep(0.1)
        return code, self.err.read_text()


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def next_run_works(cli, training, root, folder):
    run = Run(training, root, folder)
    code, err = run.end()
    assert code == 0, err
    trained = json.loads(run.out.read_text())
    assert trained["version"] == len(cli("models", "list", "--workspace", root, "--json").json)
    assert len(Workspace(root).history("pump").read()) == trained["rows"]
    assert not list(root.glob("mlflow/.*"))
    found = cli("doctor", "--workspace", root, "--json").json["findings"]
    assert [one for one in found if one["level"] != "ok" and one["subject"] != "Disk"] == []


@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_it_is_stopped_again_and_again(cli, tmp_path, training, plain_error, how):
    root = tmp_path / "workspace"
    for moment in MOMENTS:
        run = Run(training, root, tmp_path)
        run.until(moment)
        run.process.send_signal(getattr(signal, how))
        code, err = run.end()
        if how == "SIGINT":
            # Python ends itself by the signal if that came during an `exec`. A shell shows 130.
            code = 130 if code == -signal.SIGINT else code
            assert "Interrupted" in plain_error(code, err, 130), moment
    next_run_works(cli, training, root, tmp_path)


def test_the_disk_fills_again_and_again(cli, tmp_path, training, plain_error, disk):
    root = disk.folder / "workspace"
    for moment in ("logs/prefect.log", "wheeltap.db", "mlflow/artifacts/models/*"):
        run = Run(training, root, tmp_path)
        run.until(moment)
        disk.fill()
        assert "disk is full" in plain_error(*run.end()), moment
        disk.free()
    next_run_works(cli, training, root, tmp_path)


def test_its_server_is_killed(tmp_path, training, plain_error):
    run = Run(training, tmp_path / "workspace", tmp_path)
    run.until("Reading")
    for server in run.children:
        server.kill()
    assert "Prefect server failed" in plain_error(*run.end())


def test_damaged_run_records_are_made_anew(cli, tmp_path, training):
    root = tmp_path / "workspace"
    next_run_works(cli, training, root, tmp_path)
    for path in root.glob("prefect/prefect.db*"):
        path.write_bytes(path.read_bytes()[:10_000])
    next_run_works(cli, training, root, tmp_path)
    assert (root / "prefect" / "prefect.db.damaged").exists()
