"""What a fleet costs: each further asset, a second worker, and a longer history. Data is simulated.

    python -m benchmarks.fleet [each_further_asset] [second_worker] [longer_history] [ASSETS]

`each_further_asset` sets one `wheeltap monitor` over 1,000 pumps, or ASSETS, against the least of
three runs for one of them. Each pump has an hour of new rows in a file of its own. The figures are
processor time, with that of Prefect's server. Only one pump is trained, on four weeks, and then
monitored for three days, so that it has a trend. The others are copies of it, made without Prefect
as `cloning.py` describes.

The other parts are timed by the clock, so leave the machine idle.
"""

import os
import subprocess
import sys
import tempfile
import time
from itertools import count, islice
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from wheeltap.infra.workspace import Workspace
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Story

from .cloning import clone
from .measure import embedded, report

DAY = 144


def run(folder: Path, *arguments: str) -> tuple[float, float]:
    """The seconds that a command takes, and the most megabytes that it holds."""
    start, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "wheeltap", *arguments]
    with tempfile.TemporaryFile() as log:
        process = psutil.Popen(command, cwd=folder, env=embedded(), stdout=log, stderr=log)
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


def processor_time(folder: Path, *arguments: str) -> tuple[float, float]:
    """The processor seconds of a command and its servers, and the most megabytes that it holds."""
    before = os.times()
    _, peak = run(folder, *arguments)
    after = os.times()
    user = after.children_user - before.children_user
    return user + after.children_system - before.children_system, peak


def make_fleet(folder: Path, units: int) -> list[str]:
    """Train and monitor one pump, copy it, and return the names of all."""
    life = pump(Story(days=32)).rows
    names = [f"P{unit:04d}" for unit in range(units)]
    (folder / "exports").mkdir()
    (folder / "wheeltap.toml").write_text('data = "exports/{asset}.csv"\n')
    for command, days in (("train", 28), ("monitor", 31)):
        life[: days * DAY].to_csv(folder / "exports" / f"{names[0]}.csv")
        run(folder, command)
    clone(Workspace(folder / ".wheeltap"), names[0], names[1:])
    return names


def deliver(folder: Path, names: list[str], hour: int) -> None:
    """Give each pump that hour of the 32nd day, with a little noise of its own."""
    rows = pump(Story(days=32)).rows[31 * DAY + 6 * hour :][:6]
    noise = np.random.default_rng(hour)
    for name in names:
        (rows * noise.normal(1, 1e-4, rows.shape)).to_csv(folder / "exports" / f"{name}.csv")


def each_further_asset(folder: Path) -> None:
    units = next((int(word) for word in sys.argv[1:] if word.isdecimal()), 1_000)
    names = make_fleet(folder, units)
    deliver(folder, names, hour=0)
    whole, most_memory = processor_time(folder, "monitor")
    workspace = Workspace(folder / ".wheeltap")
    (last,) = {workspace.scores(name).read().index[-1] for name in names}
    assert last == workspace.history(names[-1]).read().index[-1], "Not every row was scored."
    deliver(folder, names[:3], hour=1)
    one, memory = min(processor_time(folder, "monitor", "--asset", name) for name in names[:3])
    further = (whole - one) / (units - 1)
    report(f"monitor: one asset; {units:,} assets", f"{one:.1f} s; {whole:.0f} s")
    report(
        "  each further asset, of a one-asset run",
        f"{further * 1000:.0f} ms = {further / one:.2%}",
        "<= 1%",
        further <= 0.01 * one,
    )
    report("  peak memory", f"{memory:.0f} MB; {most_memory:.0f} MB")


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
    for part in [part for part in parts if part.__name__ in sys.argv] or parts:
        with tempfile.TemporaryDirectory() as folder:
            part(Path(folder))


if __name__ == "__main__":
    main()
