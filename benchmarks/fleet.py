"""What a fleet costs: each further asset, a second worker, and a longer history. Data is simulated.

Whole commands are timed by the clock, so leave the machine idle.
"""

import subprocess
import sys
import tempfile
import time
from itertools import count, islice
from pathlib import Path

import pandas as pd
import psutil

from wheeltap.infra.workspace import Workspace
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Story

from .measure import report

DAY = 144


def run(folder: Path, *arguments: str) -> tuple[float, float]:
    """The seconds that a command takes, and the most megabytes that it holds."""
    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "wheeltap", *arguments]
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(command, cwd=folder, stdout=log, stderr=log)
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.05)
        if process.returncode:
            log.seek(0)
            raise subprocess.SubprocessError(log.read().decode()[-2_000:])
    return time.perf_counter() - start, peak / 1e6


def export(folder: Path, units: int, rows: slice, config: str = "") -> None:
    (folder / "exports").mkdir(parents=True, exist_ok=True)
    (folder / "wheeltap.toml").write_text('data = "exports/{asset}.csv"\n' + config)
    for unit in range(units):
        pump(Story(days=29), seed=unit).rows[rows].to_csv(folder / "exports" / f"P{unit:03d}.csv")


def local_cluster(workers: int) -> str:
    return f'[servers]\ndask = "local"\nworkers = {workers}'


def each_further_asset(folder: Path, units: int = 200) -> None:
    export(folder, units, slice(28 * DAY), local_cluster(2))
    run(folder, "train")
    export(folder, units, slice(28 * DAY, 28 * DAY + 6))
    one = min(run(folder, "monitor", "--asset", f"P{unit:03d}")[0] for unit in range(3))
    export(folder, units, slice(28 * DAY + 6, 28 * DAY + 12))
    whole = run(folder, "monitor")[0]
    further = (whole - one) / (units - 1)
    report(f"monitor: one asset; {units} assets", f"{one:.1f} s; {whole:.0f} s")
    report(
        "  each further asset, of a one-asset run",
        f"{further / one:.1%}",
        "<= 5%",
        further <= 0.05 * one,
    )
    size = sum(path.stat().st_size for path in (folder / ".wheeltap").rglob("*") if path.is_file())
    report("  workspace, for each asset", f"{size / units / 1e6:.1f} MB")


def second_worker(folder: Path, units: int = 40) -> None:
    export(folder, 1, slice(28 * DAY))
    times = []
    for workers in (1, 2):
        workspace = ("--workspace", f"with {workers}")
        # The first run in a workspace creates its databases, which no worker can help with.
        run(folder, "train", "exports/P000.csv", "--asset", "first", *workspace)
        export(folder, units, slice(28 * DAY), local_cluster(workers))
        times.append(run(folder, "train", *workspace)[0])
    gain = times[0] / times[1]
    report(f"train {units} assets: one worker; two", f"{times[0]:.0f} s; {times[1]:.0f} s")
    report("  two workers against one", f"{gain:.2f}x", ">= 1.6x", gain >= 1.6)


def longer_history(folder: Path, rows: int = 200_000) -> None:
    export(folder, 1, slice(28 * DAY))
    run(folder, "train")
    history, month = Workspace(folder / ".wheeltap").history("P000"), pump(Story(days=28)).rows
    measured, batches = [], count(28 * DAY, 6)
    for length in (rows, 10 * rows):
        times = pd.date_range(end=month.index[0], periods=length, freq="10min")
        history.add(month.sample(length, replace=True, random_state=0).set_axis(times))
        runs = []
        for batch in islice(batches, 3):
            export(folder, 1, slice(batch, batch + 6))
            runs.append(run(folder, "monitor"))
        measured.append([min(column) for column in zip(*runs, strict=True)])
    for place, what in enumerate(("time", "memory")):
        ratio = measured[1][place] / measured[0][place]
        report(
            f"monitor with {10 * rows:,} rows stored against {rows:,}: {what}",
            f"{ratio:.2f}x",
            "no growth",
            ratio < 1.1,
        )
    report("  peak memory of a run", f"{measured[1][1]:.0f} MB")


def main() -> None:
    parts = [each_further_asset, second_worker, longer_history]
    for part in parts:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as folder:
                part(Path(folder))


if __name__ == "__main__":
    main()
