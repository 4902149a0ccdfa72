import errno
import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import pandas as pd
import pyarrow as pa
import pytest

from wheeltap.infra import files
from wheeltap.infra.diagnosis import explain
from wheeltap.infra.sqlite_files import set_aside_if_damaged
from wheeltap.infra.workspace.series import Series

posix = pytest.mark.skipif(os.name == "nt", reason="needs POSIX limits and signals")


def python(program, **options):
    command = [sys.executable, "-P", "-c", program]
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, timeout=300, **options)


@posix
def test_a_write_that_finds_no_room_keeps_the_old_content(tmp_path):
    files.write_json(tmp_path / "a.json", "old")
    ran = python(
        "import resource, pathlib, sys; from wheeltap.infra import diagnosis, files\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
        "try: files.write_json(pathlib.Path('a.json'), 'new' * 100)\n"
        "except OSError as error: sys.exit(diagnosis.explain(error))",
        cwd=tmp_path,
    )
    assert ran.stderr.startswith("The disk is full: there is no room for a.json.")
    assert [path.read_text() for path in tmp_path.iterdir()] == ['"old"\n']


def test_a_file_that_another_program_holds_is_waited_for(monkeypatch):
    monkeypatch.setattr(files, "_PAUSES", (0, 0))

    def held_for(times):
        refusals = [PermissionError(errno.EACCES, "in use")] * times

        def attempt():
            if refusals:
                raise refusals.pop()
            return "done"

        return attempt

    assert files.patiently(held_for(2)) == "done"
    with pytest.raises(PermissionError):
        files.patiently(held_for(3))


@pytest.mark.parametrize("keep", [0, 50, 5_000, None])
def test_only_a_damaged_database_is_set_aside(tmp_path, keep):
    path = tmp_path / "runs #1?.db" if os.name != "nt" else tmp_path / "runs #1.db"
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("CREATE TABLE runs AS SELECT zeroblob(20000)")
    path.write_bytes(path.read_bytes()[:keep])
    set_aside_if_damaged(path)
    assert [one.suffix for one in tmp_path.iterdir()] == [".db" if keep is None else ".damaged"]


@pytest.mark.parametrize("error", [OSError(errno.EIO, "I/O error"), pa.ArrowMemoryError("none")])
def test_a_failing_disk_or_memory_is_not_called_a_damaged_file(tmp_path, error):
    series = Series(tmp_path)
    series.add(pd.DataFrame({"a": [1.0]}, pd.DatetimeIndex(["2024-01-01"])))
    with pytest.raises(type(error)), series._opened(series._starts()[0]):
        raise error


def test_a_bug_is_not_passed_off_as_the_machine_s_fault():
    assert explain(KeyError("sensor")) is None


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_output_that_finds_no_room_is_an_error(plain_error):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        ran = python("from wheeltap.cli.main import main; main(['--version'])", stdout=full)
    assert "no room for the output" in plain_error(ran.returncode, ran.stderr)


@posix
@pytest.mark.parametrize(
    "library",
    [
        "press()",
        "try: press()\n    except BaseException: raise ImportError('half imported') from None",
        "type('Finalized', (), {'__del__': lambda _: press()})()\n    while True: time.sleep(0.1)",
    ],
    ids=["passed on", "made into another error", "dropped"],
)
def test_ctrl_c_ends_a_command_whatever_a_library_makes_of_it(plain_error, library):
    ran = python(
        "import signal, sys, time; from wheeltap.cli import main, status\n"
        "def press(): signal.raise_signal(signal.SIGINT); time.sleep(1)\n"
        f"def command():\n    {library}\n"
        "status.status = command; sys.argv[1:] = ['status']; main.main()",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert plain_error(ran.returncode, ran.stderr, 130).startswith("Interrupted")
