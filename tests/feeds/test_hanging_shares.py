"""A share that hangs fails its asset's run, and one that is only slow does not."""

import glob
import os
import threading
import time
from pathlib import Path

import fsspec
import pytest
from fsspec.implementations.memory import MemoryFileSystem

import wheeltap
from wheeltap.errors import UnavailableError
from wheeltap.infra.readers.files import shares
from wheeltap.infra.threads import started
from wheeltap.services.fleet_run import run_each
from wheeltap.services.jobs import names_in_paths
from wheeltap.settings.config import Config
from wheeltap.settings.job import Job

LINES = ["time,oil\n", *(f"2024-01-20 10:{minute:02},{50 + minute % 7}\n" for minute in range(30))]
LIMIT = 1.0

needs_pipes = pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")


@pytest.fixture(autouse=True)
def short_limits(monkeypatch):
    monkeypatch.setattr(shares, "PATH_SECONDS", LIMIT)
    monkeypatch.setattr(shares, "URL_SECONDS", LIMIT)
    monkeypatch.setattr(shares, "_hung_at", {})


@pytest.fixture
def hang():
    over = threading.Event()
    yield lambda *_, **__: over.wait() and []
    over.set()


@needs_pipes
def test_a_file_that_hangs_holds_up_no_other_asset(tmp_path):
    os.mkfifo(tmp_path / "a.csv")
    (tmp_path / "b.csv").write_text("".join(LINES))
    data = str(tmp_path / "{asset}.csv")
    jobs = [Job.of(name, tmp_path, Config(), data=data) for name in "ab"]
    fleet = run_each(jobs, lambda job: len(wheeltap.read(job.data)))
    (tmp_path / "a.csv").write_text("")
    assert fleet.assets == [30]
    assert isinstance(fleet.errors["a"], UnavailableError)
    assert "a.csv does not answer" in fleet.failed[0].error


@needs_pipes
def test_a_slow_file_is_read_to_its_end(tmp_path):
    os.mkfifo(path := tmp_path / "slow.csv")

    def trickle():
        with path.open("w", buffering=1) as pipe:
            for line in LINES:
                pipe.write(line)
                time.sleep(2 * LIMIT / len(LINES))

    started(trickle)
    assert len(wheeltap.read(path)) == 30


def test_a_slow_listing_is_read_to_its_end(tmp_path, monkeypatch):
    for number, line in enumerate(LINES[1:]):
        (tmp_path / f"{number}.csv").write_text(LINES[0] + line)
    stat = os.stat

    def slowly(path, **options):
        time.sleep(LIMIT / len(LINES) if str(path).startswith(str(tmp_path)) else 0)
        return stat(path, **options)

    monkeypatch.setattr(os, "stat", slowly)
    assert len(wheeltap.read(tmp_path)) == 30


def test_the_search_for_assets_gives_up(tmp_path, monkeypatch, hang):
    monkeypatch.setattr(glob, "iglob", hang)
    with pytest.raises(UnavailableError, match="does not answer"):
        names_in_paths(str(tmp_path / "{asset}.csv"))


def test_an_asset_whose_own_folder_hangs_is_found_with_the_others(tmp_path, monkeypatch, hang):
    for name in ("a/1.csv", "b/1.csv", "c/notes.md", "d[1]/1.csv"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch()
    scandir = os.scandir
    stuck = tmp_path / "b"
    monkeypatch.setattr(os, "scandir", lambda at: hang() if Path(at) == stuck else scandir(at))
    assert names_in_paths(str(tmp_path / "{asset}" / "*.csv")) == ["a", "b", "d[1]"]


@pytest.mark.skipif(not os.path.ismount("/proc"), reason="needs a second mount")
def test_a_mount_that_has_hung_takes_no_time_from_another(tmp_path, monkeypatch, hang):
    monkeypatch.setattr(shares, "_SECONDS_AFTER_A_HANG", 0.01)
    with pytest.raises(UnavailableError):
        shares.unless_hanging("/proc/a.csv", hang)
    assert shares.unless_hanging(str(tmp_path), lambda: time.sleep(0.2) or "read") == "read"
    with pytest.raises(UnavailableError):
        shares.unless_hanging("/proc/b.csv", lambda: time.sleep(0.2))


def test_a_server_that_has_just_hung_is_not_awaited_in_full_again(monkeypatch, hang):
    class Hanging(MemoryFileSystem):
        protocol = "hanging"
        info = hang

    fsspec.register_implementation("hanging", Hanging, clobber=True)
    with pytest.raises(UnavailableError, match=r"ana:\*\*\*@plant/a.csv does not answer"):
        wheeltap.read("hanging://ana:s3cret@plant/a.csv")
    monkeypatch.setattr(shares, "URL_SECONDS", 3_600)
    monkeypatch.setattr(shares, "_SECONDS_AFTER_A_HANG", 0.1)
    with pytest.raises(UnavailableError):
        started(lambda: wheeltap.read("hanging://ana:s3cret@plant/b.csv")).result(60)
