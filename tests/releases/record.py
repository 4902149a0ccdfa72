"""Writes the folder that holds every later release to this one: `make record-release`."""

import getpass
import io
import json
import os
import re
import shutil
import socket
import sqlite3
import subprocess
import sys
import tarfile
import tempfile
from contextlib import chdir, closing, contextmanager
from pathlib import Path

import calls
import depot
from receiver import receiver
from surface import surface

import wheeltap
from wheeltap.infra.registry.requirement import own_requirement
from wheeltap.infra.servers.prefect import prefect_server
from wheeltap.infra.workspace import Workspace
from wheeltap.settings.servers import Servers

HERE = Path(__file__).resolve().parent
# MLflow and the models' settings keep absolute paths, so the depot lives under a neutral one.
HOME = Path("/tmp", calls.HOME)
USER = "engineer"
RELEASED = ("0.1.0", "0.2.0")
"""Their records are final, also in a clone that lacks their tags."""
_LEFT_OUT = ("workspace/reports", "workspace/locks", "workspace/logs", "workspace/prefect")


def main():
    version = wheeltap.__version__
    refuse_released(version)
    private = [str(HERE.parents[1]), sys.prefix, getpass.getuser(), socket.gethostname()]
    for name in (*Servers.VARIABLES.values(), "WHEELTAP_WORKSPACE", "WHEELTAP_CONSOLE_TOKEN"):
        os.environ.pop(name, None)
    os.environ["LOGNAME"], sys.argv[0] = USER, "wheeltap"

    with tempfile.TemporaryDirectory() as name, _home(), receiver() as hook:
        os.environ.update(dict.fromkeys(depot.HOOKS, hook.url))
        scratch = Path(name)
        with prefect_server(Workspace(scratch / "prefect", create=True)) as server:
            server.child.wait_until_ready()
            os.environ["PREFECT_API_URL"] = server.api_url
            depot.live(hook)
            depot.save_models(Path("models"))
            depot.score_versions()
            answers = {"reads": _answers(depot.reads()), "holdings": calls.holdings()}
            acts = depot.acts()
            files = _stripped(shutil.copytree(HOME, scratch / "kept"))
            hook.received.clear()
            shutil.copytree("later", "exports", dirs_exist_ok=True)
            answers["acts"] = _answers(acts)
            answers["notifications"] = hook.received.copy()
            answers["with servers"] = [calls.first_answer(call) for call in depot.WITH_SERVERS]
        with chdir(tempfile.mkdtemp(dir=HOME)):
            answers["in an empty folder"] = _answers(depot.IN_AN_EMPTY_FOLDER)
        files["answers.json"] = json.dumps(answers).encode()
        lines = surface(scratch / "surface")

    for name, content in files.items():
        _refuse_private(name, content, private)
    folder = HERE / version
    folder.mkdir(exist_ok=True)
    (folder / "interface.txt").write_text("\n".join(lines) + "\n", "utf-8")
    _pack(files, folder / "depot.tar.xz")
    for path in sorted(folder.iterdir()):
        print(f"{path}: {path.stat().st_size / 1e3:.0f} kB")


def refuse_released(version):
    tagged = ["git", "tag", "--list", f"v{version}"]
    if version in RELEASED or subprocess.check_output(tagged, cwd=HERE):
        sys.exit(f"{version} is released, so its record is final. Raise __version__ first.")


@contextmanager
def _home():
    HOME.mkdir()
    try:
        with chdir(HOME):
            yield
    finally:
        shutil.rmtree(HOME)


def _answers(planned):
    with calls.caller() as call:
        return [call(words) for words in planned]


def _stripped(folder):
    """The files by name, less reports, locks, deleted rows and this installation's origin."""
    for name in _LEFT_OUT:
        shutil.rmtree(folder / name, ignore_errors=True)
    for path in folder.rglob("*.db"):
        with closing(sqlite3.connect(path)) as database:
            database.execute("VACUUM")
    origin, plain = own_requirement().encode(), f"wheeltap=={wheeltap.__version__}".encode()
    return {
        path.relative_to(folder).as_posix(): path.read_bytes().replace(origin, plain)
        for path in sorted(folder.rglob("*"))
        if path.is_file() and path.name not in ("report.html", "cost_curve.csv")
    }


def _refuse_private(name, content, private):
    if name.endswith(".db"):
        # In the file, one value runs into the next, so a word has no edges.
        with closing(sqlite3.connect(":memory:")) as database:
            database.deserialize(content[:18] + b"\1\1" + content[20:])
            content += "\n".join(database.iterdump()).encode()
    for text in private:
        word = re.escape(text.encode())
        # Three letters turn up by chance among the bytes of numbers.
        by_chance = len(text) < 4 and name.endswith((".db", ".parquet", ".safetensors"))
        if os.sep not in text:
            word = rb"['\"]%b['\"]" % word if by_chance else rb"\b%b\b" % word
        if text != USER and re.search(word, content):
            sys.exit(f"{name} holds {text!r}, which belongs to this machine.")


def _pack(files, path):
    with tarfile.open(path, "w:xz", preset=9) as archive:
        # Like files side by side pack better.
        for name in sorted(files, key=lambda name: (Path(name).suffix, Path(name).name, name)):
            entry = tarfile.TarInfo(name)
            entry.size = len(files[name])
            archive.addfile(entry, io.BytesIO(files[name]))


if __name__ == "__main__":
    main()
