"""What monitoring a folder of many small files costs, against reading it.

A simulated pump is trained on two weeks, and then logs an hour of 10-minute rows to each file. The
real commands run over the folder, with retraining off: `inspect`, the first `monitor`, and a later
one that finds one more file. The figures are processor time, with that of the servers that a
command starts. A run has a fixed cost, which the same `monitor` over a single file shows, and
which is taken off before the growth is worked out.

    python -m benchmarks.folder [FILES]
"""

import json
import os
import shutil
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Story

from .commands import WHEELTAP, run
from .measure import ratio

TRAINED = 14 * 144
ROWS_A_FILE = 6
FILES = 9_300
MONITOR = ("monitor", "exports", "--asset", "pump", "--retrain", "never", "--json")


@dataclass
class Costs:
    """Seconds of processor time for one folder."""

    inspect: float
    first: float
    later: float


def life(files: int) -> pd.DataFrame:
    """Simulate the rows to train on, those of so many files, and those of one more."""
    rows = pump(Story(days=16 + files // 24)).rows.round(3)
    return rows[: TRAINED + ROWS_A_FILE * (files + 1)]


def write_files(folder: Path, rows: pd.DataFrame, numbers: range) -> None:
    folder.mkdir(exist_ok=True)
    header, *lines = rows[TRAINED:].to_csv(lineterminator="\n").splitlines(keepends=True)
    for number in numbers:
        own = lines[number * ROWS_A_FILE : (number + 1) * ROWS_A_FILE]
        (folder / f"{number:05}.csv").write_text("".join([header, *own]), "utf-8")


def spent(site: Path, *arguments: str) -> tuple[float, str]:
    """The processor time of a command and its children, and what it printed."""
    before = os.times()
    _, said = run(site, *WHEELTAP, *arguments)
    after = os.times()
    user = after.children_user - before.children_user
    return user + after.children_system - before.children_system, said


def monitor(site: Path, files: int) -> float:
    """Time a run, which must score the rows of so many new files."""
    seconds, said = spent(site, *MONITOR)
    (result,) = json.loads(said)["assets"]
    if result["rows_judged"] != files * ROWS_A_FILE:
        sys.exit(f"{result['rows_judged']} rows were judged, in {files} files.")
    return seconds


def costs(trained: Path, rows: pd.DataFrame, files: int) -> Costs:
    site = shutil.copytree(trained, trained.with_name(f"{files} files"))
    write_files(site / "exports", rows, range(files))
    inspect, _ = spent(site, "inspect", "exports")
    first = monitor(site, files)
    write_files(site / "exports", rows, range(files, files + 1))
    return Costs(inspect, first, monitor(site, 1))


def main(files: int = FILES) -> None:
    rows = life(files)
    with tempfile.TemporaryDirectory() as folder:
        trained = Path(folder) / "trained"
        trained.mkdir()
        rows[:TRAINED].to_csv(trained / "history.csv")
        spent(trained, "train", "history.csv", "--asset", "pump")
        one, tenth, whole = (costs(trained, rows, count) for count in (1, files // 10, files))
    ratio(f"first monitor of {files:,} files / inspect, s", whole.first, whole.inspect)
    beyond = whole.first - one.first, tenth.first - one.first
    ratio(f"first monitor less its fixed cost, {files:,} / {files // 10:,} files, s", *beyond, 12)
    ratio(f"one more file, beside {files:,} / beside 1, s", whole.later, one.later, 1.5)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
