"""Cycle features on a real air leak, and what they and the networks cost.

Models learn from the 17 cycles before 07:00. The motor starts at 09:48 and does not stop for three
days. The operator's report dates the leak from 10:00.
"""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import wheeltap
from wheeltap.models import make_detector
from wheeltap.models.training import Training, train
from wheeltap.settings import Settings

from .measure import data_folder, report, seconds

HEALTHY_UNTIL = pd.Timestamp("2020-06-05 09:48")
_DUE = pd.Timestamp("2020-06-05 11:00")
_SEEDS = {"lstm-autoencoder": 20, "autoencoder": 3, "auto": 10, "zscore": 3, "kde": 3}


def air_leak(data: Path) -> pd.DataFrame:
    return wheeltap.read(data / "metropt" / "air_leak.csv")


def trained(frame: pd.DataFrame, detector: str, seed: int) -> Training:
    settings = Settings.parse({"detector": detector, "cycle": "Motor_current > 1", "seed": seed})
    return train(frame[frame.index < "2020-06-05 07:00"], None, settings)


def _leak(frame: pd.DataFrame, detector: str, seeds: int) -> None:
    found = [trained(frame, detector, seed).model.predict(frame) for seed in range(seeds)]
    firsts = pd.DatetimeIndex([table.index[table["alarm"]].min() for table in found])
    good = int(((firsts > HEALTHY_UNTIL) & (firsts <= _DUE)).sum())
    measured = f"{firsts.min():%H:%M} to {firsts.max():%H:%M}"
    report(f"{detector}: first alarm, {seeds} seeds", measured, "09:48 to 11:00", good == seeds)
    report("  seeds that never alarm", str(firsts.isna().sum()), "0", not firsts.hasnans)
    leak = [
        table[_DUE : pd.Timestamp("2020-06-08 14:00")].dropna(subset="score") for table in found
    ]
    share = min(table["alarm"].mean() for table in leak)
    report("  least share of the leak's scored rows in alarm", f"{share:.1%}")


def _speed(frame: pd.DataFrame) -> None:
    from pyod.models.auto_encoder import AutoEncoder

    healthy = frame[:HEALTHY_UNTIL]
    times = pd.date_range("2021", periods=10**6, freq="10s")
    long = pd.DataFrame(np.resize(healthy, (len(times), healthy.shape[1])), times, healthy.columns)
    model = trained(frame, "lstm-autoencoder", 0).model
    plain = wheeltap.fit(healthy, detector="zscore")
    ours, rows = (seconds(partial(m.predict, long)) for m in (model, plain))
    report(
        "A million rows: cycles and LSTM, against zscore on rows", f"{ours / rows:.1f}× the time"
    )

    rng = np.random.default_rng(0)
    values = np.tanh(rng.normal(size=(5_000, 5)) @ rng.normal(size=(5, 50)))
    peer = seconds(partial(AutoEncoder(verbose=0).fit, values), 1)
    for name in ("autoencoder", "lstm-autoencoder"):
        own = seconds(partial(make_detector(name).fit, values), 2)
        title = f"Fitting {name}, 5,000 × 50, against PyOD's autoencoder"
        report(title, f"{own:.1f} s, {peer / own:.1f}× the speed")


def main() -> None:
    frame = air_leak(data_folder())
    for detector, seeds in _SEEDS.items():
        _leak(frame, detector, seeds)
    _speed(frame)


if __name__ == "__main__":
    main()
