import json
import os
from dataclasses import dataclass
from pathlib import Path

import hypothesis
import pytest

from wheeltap.cli.main import main

hypothesis.settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=40, database=None
)
hypothesis.settings.load_profile("quick")

ROOT = Path(__file__).parent.parent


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
    monkeypatch.delenv("WHEELTAP_WORKSPACE", raising=False)

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Ran(stop.value.code or 0, *capsys.readouterr())

    return run
