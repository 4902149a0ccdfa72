"""How long the commands take from start to end, against the least that their libraries need.

They are timed by the clock, taking turns with their peers, so leave the machine idle.
"""

import compileall
import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import wheeltap

from .measure import data_folder, embedded, ratio

FLOOR = str(Path(__file__).with_name("floor.py"))
WHEELTAP = ("-m", "wheeltap")
TURNS = 3
DAY = 48


def run(folder: Path, *arguments: str) -> tuple[float, str]:
    """The seconds that Python takes with these arguments, and what it printed."""
    folder.mkdir(exist_ok=True)
    start = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-P", *arguments],
        cwd=folder,
        env=embedded(),
        capture_output=True,
        encoding="utf-8",
    )
    if done.returncode:
        sys.exit(done.stderr[-2_000:])
    return time.perf_counter() - start, done.stdout


def compare(what: str, ours: list[float], peer: list[float], most: float) -> None:
    ratio(f"{what}, s", median(ours), median(peer), most)


def start_up(folder: Path, small: Path) -> None:
    calls = [
        ("-c", "import pandas"),
        (*WHEELTAP, "--help"),
        (*WHEELTAP, "train", "--help"),
        (*WHEELTAP, "inspect", str(small)),
    ]
    turns = [[run(folder, *call)[0] for call in calls] for _ in range(3 * TURNS)]
    pandas, helps, train_helps, inspects = map(list, zip(*turns, strict=True))
    compare("--help / import pandas", helps, pandas, 1)
    compare("train --help / import pandas", train_helps, pandas, 1)
    compare("inspect of the taxi series / import pandas", inspects, pandas, 2)


def flows(folder: Path, taxi: Path) -> None:
    """A first run creates the databases, for us as for the floor, so it is set apart."""
    lines = taxi.read_text(encoding="utf-8").splitlines(keepends=True)
    export, seen = folder / "export.csv", 100 * DAY
    options = ("--asset", "taxi", "--json")
    train = (*WHEELTAP, "train", str(taxi), "--detector", "zscore", *options)
    first_floors, first_trains, floors, trains, monitors = [], [], [], [], []
    for turn in range(TURNS):
        floor, ours = folder / f"floor {turn}", folder / f"ours {turn}"
        first_floors.append(run(floor, FLOOR)[0])
        first_trains.append(run(ours, *train)[0])
        floors.append(run(floor, FLOOR)[0])
        trains.append(run(ours, *train)[0])

    export.write_text("".join(lines[:seen]), encoding="utf-8")
    run(folder / "watched", *WHEELTAP, "train", str(export), *options)
    for turn in range(1, TURNS + 1):
        export.write_text("".join(lines[: seen + turn * DAY]), encoding="utf-8")
        took, said = run(folder / "watched", *WHEELTAP, "monitor", str(export), *options)
        (result,) = json.loads(said)["assets"]
        if result["drift"] or result["retrained"] or not result["rows_scored"]:
            sys.exit(f"This was to be a run with new rows and no drift: {result}")
        monitors.append(took)
    compare("train taxi, zscore, in an empty folder / floor", first_trains, first_floors, 1)
    compare("train taxi, zscore, again / floor", trains, floors, 1)
    compare("monitor a day of taxi, auto, no drift / floor", monitors, floors, 1)


def compile_wheeltap() -> None:
    """Write our bytecode, as pip has done for the libraries, and does for us but in a clone."""
    compileall.compile_dir(Path(wheeltap.__file__).parent, quiet=2, rx=re.compile(r"\.venv|build"))


def main() -> None:
    taxi = data_folder().resolve() / "nab" / "realKnownCause" / "nyc_taxi.csv"
    compile_wheeltap()
    with tempfile.TemporaryDirectory() as folder:
        start_up(Path(folder), taxi)
        flows(Path(folder), taxi)


if __name__ == "__main__":
    main()
