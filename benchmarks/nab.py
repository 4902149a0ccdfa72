"""The Numenta Anomaly Benchmark, standard profile, lived through with `wheeltap.replay`.

python -m benchmarks.nab
"""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import wheeltap

from .measure import data_folder, report

_FALSE_ALARM = 0.11
_PUBLISHED = ("ARTime", "numenta", "randomCutForest", "windowedGaussian")

Window = tuple[int, int]


def probation(rows: int) -> int:
    return min(int(0.15 * rows), 750)


def raw_score(alarms: np.ndarray, windows: list[Window]) -> float:
    """Of the sorted rows of `alarms`, against the first and last row of each window."""

    def sigmoid(place: float) -> float:
        return float(2 / (1 + np.exp(5 * place)) - 1)

    total, outside = 0.0, np.ones(len(alarms), bool)
    for first, last in windows:
        within = (first <= alarms) & (alarms <= last)
        outside &= ~within
        if within.any():
            total += sigmoid(-(last - alarms[within][0] + 1) / (last - first + 1)) / sigmoid(-1)
        else:
            total -= 1
    for row in alarms[outside]:
        past = [(row - last) / (last - first) for first, last in windows if last < row]
        total += _FALSE_ALARM * (sigmoid(past[-1]) if past and past[-1] <= 3 else -1)
    return total


def series(folder: Path, name: str) -> tuple[pd.DataFrame, list[Window]]:
    frame = pd.read_csv(folder / name, index_col=0, parse_dates=True)
    windows = []
    for start, end in json.loads((folder / "windows.json").read_text("utf-8"))[name]:
        rows = np.flatnonzero((frame.index >= start) & (frame.index <= end))
        windows.append((int(rows[0]), int(rows[-1])))
    return frame, windows


def alarm_rows(frame: pd.DataFrame) -> np.ndarray:
    """The row at which each episode was raised, whatever its kind."""
    settings = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
    unscored = probation(len(frame))
    run = wheeltap.replay(frame, train_until=frame.index[unscored], **settings)
    rows = np.unique([np.argmax(frame.index >= time) for time in run.alarms["raised_at"]])
    return rows[rows >= unscored]


def main() -> None:
    folder = data_folder() / "nab"
    names = sorted(path.relative_to(folder).as_posix() for path in folder.glob("*/*.csv"))
    raw, count = 0.0, 0
    for name in names:
        frame, windows = series(folder, name)
        alarms = alarm_rows(frame)
        earned = raw_score(alarms, windows)
        report(name, f"{earned:.2f} of {len(windows)}", f"{len(alarms)} alarms")
        raw, count = raw + earned, count + len(windows)
    score = 50 * (raw + count) / count
    report(f"NAB, {len(names)} series: auto", f"{score:.1f}", "≥ 68", score >= 68)
    published = pd.read_csv(folder / "published_raw_scores.csv", index_col=0).loc[names].sum()
    for peer in _PUBLISHED:
        report(f"  {peer}, as published", f"{50 * (published[peer] + count) / count:.1f}")


if __name__ == "__main__":
    main()
