"""Reading a million rows of 50 sensors, against Arrow's bare CSV parser on the clean file."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from wheeltap.infra.readers import read_export
from wheeltap.settings import ReadSettings

from .measure import report, seconds

ROWS, SENSORS = 1_000_000, 50


def write(path: Path, frame: pd.DataFrame, pattern: str, european: bool = False) -> Path:
    columns = {name: frame[name].to_numpy() for name in frame}
    table = pa.table({"time": frame.index.strftime(pattern), **columns})
    options = csv.WriteOptions(delimiter=";" if european else ",", quoting_style="none")
    csv.write_csv(table, path, options)
    if european:
        path.write_bytes(path.read_bytes().replace(b".", b","))
    return path


def compare(what: str, ours: float, peer: float, most: float) -> None:
    measured = f"{ours:.2f} s / {peer:.2f} s = {ours / peer:.2f}"
    report(what, measured, f"at most {most:g}", ours <= most * peer)


def main() -> None:
    values = np.random.default_rng(0).normal(50, 10, (ROWS, SENSORS)).round(3)
    times = pd.date_range("2024-01-01", periods=ROWS, freq="10s")
    frame = pd.DataFrame(values, times, [f"sensor_{number}" for number in range(SENSORS)])
    with tempfile.TemporaryDirectory() as name:
        folder, iso = Path(name), "%Y-%m-%d %H:%M:%S"
        clean = write(folder / "clean.csv", frame, iso)
        european = write(folder / "european.csv", frame, "%d/%m/%Y %H:%M:%S", european=True)
        for what, path, most in (
            ("Clean CSV / pyarrow.csv", clean, 1.5),
            ("Semicolons, decimal commas, day first / pyarrow.csv", european, 3),
        ):
            read = read_export(path, ReadSettings()).frame
            if not (read.index.equals(times) and np.array_equal(read, values)):
                sys.exit(f"{path.name} was misread.")
            del read
            # Taking turns exposes both to the same load.
            turns = [partial(read_export, path, ReadSettings()), partial(csv.read_csv, clean)]
            ours, peer = np.min([[seconds(work, 1) for work in turns] for _ in range(5)], axis=0)
            compare(what, ours, peer, most)


if __name__ == "__main__":
    main()
