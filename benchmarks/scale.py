"""How `wheeltap train` grows from 100,000 to a million rows, and `predict` beside PyOD's PCA.

It needs Linux, 2 GB of disk, and an idle machine, as it times by the clock.
"""

import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from pyod.models.pca import PCA

from .measure import embedded, ratio
from .protocols import default, timed

SMALL, LARGE, SENSORS = 100_000, 1_000_000, 50
TURNS = 3
IMPORTS = "import wheeltap.cli.main, wheeltap.flows.train, great_expectations, mlflow.pyfunc"


def plant(rows: int, sensors: int) -> pd.DataFrame:
    """Simulated: sensors that follow a daily cycle and three other causes."""
    rng = np.random.default_rng(0)
    cycle = np.sin(2 * np.pi * np.arange(rows) / 1_440)
    causes = np.column_stack([cycle, rng.standard_normal((rows, 3))])
    values = causes @ rng.standard_normal((4, sensors))
    values += 0.3 * rng.standard_normal(values.shape)
    return timed(values.round(4), "1min", "2022-01-01").add_prefix("s").rename_axis("time")


def roughened(frame: pd.DataFrame) -> pd.DataFrame:
    """With five switches, lost readings, dead sensors, outages, and a clock that jitters."""
    rng, values = np.random.default_rng(1), frame.to_numpy(copy=True)
    values[:, :5] = np.cumsum(rng.random((len(frame), 5)) < 0.02, axis=0) % 2
    values[rng.random(values.shape) < 0.001] = np.nan
    logged = np.ones(len(frame), bool)
    for dead, out in rng.integers(len(frame), size=(len(frame) // 20_000, 2)):
        values[dead : dead + 300, rng.integers(frame.shape[1])] = np.nan
        logged[out : out + 100] = False
    jitter = pd.to_timedelta(rng.integers(-3_000, 3_000, len(frame)), "ms")
    return pd.DataFrame(values[logged], (frame.index + jitter)[logged], frame.columns)


def run(folder: Path, *arguments: str) -> tuple[float, int]:
    """The seconds that Python takes with these arguments, and the peak bytes of that process."""
    start, peak = time.perf_counter(), 0
    with tempfile.TemporaryFile("w+", encoding="utf-8") as said:
        command = [sys.executable, "-P", *arguments]
        process = subprocess.Popen(command, cwd=folder, env=embedded(), stdout=said, stderr=said)
        while process.poll() is None:
            # The kernel's own high-water mark. `ru_maxrss` would count our peak, and the servers'.
            status = Path(f"/proc/{process.pid}/status").read_text(encoding="utf-8")
            if found := re.search(r"VmHWM:\s*(\d+) kB", status):
                peak = 1_024 * int(found[1])
            time.sleep(0.05)
        if process.returncode:
            said.seek(0)
            sys.exit(said.read()[-2_000:])
    return time.perf_counter() - start, peak


def write(frame: pd.DataFrame, path: Path) -> str:
    if path.suffix == ".csv":
        pyarrow.csv.write_csv(pa.table(frame.reset_index().astype({"time": "M8[s]"})), path)
    else:
        frame.to_parquet(path)
    return str(path)


def commands(folder: Path, frame: pd.DataFrame) -> None:
    imports, table = run(folder, "-c", IMPORTS)[1], frame.size * 8

    def wheeltap(*arguments: str) -> tuple[float, float]:
        took, peak = run(folder, "-m", "wheeltap", *arguments)
        return took, (peak - imports) / 1e9

    # The first run of all creates the databases, which would flatter the growth.
    wheeltap("train", write(frame[:1_000], folder / "first.csv"), "--asset", "first")
    for kind in ("csv", "parquet"):
        small = write(frame[:SMALL], folder / f"small.{kind}")
        large = write(frame, folder / f"large.{kind}")
        tenth = wheeltap("train", small, "--asset", f"small-{kind}")[0]
        whole, peak = wheeltap("train", large, "--asset", kind)
        ratio(f"train, {kind}: s for {LARGE:,} rows / for {SMALL:,}", whole, tenth, 10)
        ratio(f"train, {kind}: peak GB beyond the imports / the table", peak, table / 1e9, 4)

    rough = write(roughened(frame), folder / "rough.parquet")
    log = pd.DataFrame({"time": frame.index[LARGE // 20 :: LARGE // 10]})
    log.to_csv(folder / "failures.csv", index=False)
    others = {
        "train again, through the gate": ("train", large, "--asset", "parquet"),
        "train, rough, a log": (
            "train",
            rough,
            "--asset",
            "rough",
            "--failures",
            "failures.csv",
        ),
        "score": ("score", large, "--asset", "small-parquet", "--out", "scores.parquet"),
        "monitor": ("monitor", large, "--asset", "small-parquet"),
    }
    for what, arguments in others.items():
        most = 4 if arguments[0] == "train" else None
        ratio(f"{what}: peak GB / the table", wheeltap(*arguments)[1], table / 1e9, most)


def clocks(work: Callable[[], object]) -> tuple[float, float]:
    wall, processor = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - processor


def predicting(frame: pd.DataFrame) -> None:
    """PCA takes no holes, so it always gets the clean rows."""
    values = frame.to_numpy()
    theirs = partial(PCA().fit(values[:SMALL]).decision_function, values)
    for what, rows, most in (("predict", frame, 1), ("predict, rough", roughened(frame), None)):
        ours = partial(default(rows), rows)
        mine, peer = np.min([[clocks(ours), clocks(theirs)] for _ in range(TURNS)], axis=0)
        ratio(f"{what}: s / PyOD's PCA", mine[0], peer[0], most)
        ratio(f"{what}: processor s / PyOD's PCA", mine[1], peer[1])


def main() -> None:
    frame = plant(LARGE, SENSORS)
    with tempfile.TemporaryDirectory() as folder:
        commands(Path(folder), frame)
    predicting(frame)


if __name__ == "__main__":
    main()
