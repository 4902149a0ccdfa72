"""The false call-outs that healthy data gets, as a multiple of those asked for.

python -m benchmarks.budget

A call-out is a regrouping period with an alarm in it, as the cost counts them, so one long
episode counts several times.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import wheeltap
from wheeltap.models.alarms.cost import slot_maxima
from wheeltap.models.arrays import runs
from wheeltap.models.training import fit_detector, learn_preparation, study, tune
from wheeltap.settings import Settings
from wheeltap.simulators.compressor import compressor
from wheeltap.simulators.machines import gearbox, pump
from wheeltap.simulators.story import Story

from .measure import data_folder, report
from .protocols import servers, timed

BUDGETS = ("1/30d", "1/7d", "1/1d")
_SEEDS, _DAY, _TRAINING_DAYS, _DAYS = 12, 48, 28, 148

Split = tuple[pd.DataFrame, pd.DataFrame]


def call_outs(train: pd.DataFrame, live: pd.DataFrame) -> np.ndarray:
    """For each budget, the call-outs and episodes on the `live` rows, and how many it allows."""
    training_set = learn_preparation(study(train, None, Settings()))
    fitted, counts, maxima = fit_detector(training_set), [], None
    for budget in BUDGETS:
        training_set.history.settings = settings = Settings.parse({"false_alarms": budget})
        model = tune(training_set, fitted).model
        if maxima is None:
            maxima = slot_maxima(model.predict(live)["score"].dropna(), model.regroup)
        allowed = settings.false_alarms.within(len(maxima) * model.regroup)
        above = maxima > model.threshold
        counts.append((above.sum(), len(runs(above)[0]), allowed))
    return np.array(counts)


def noise(memory: float, tail: str, seed: int) -> pd.DataFrame:
    """One, four or eight autocorrelated sensors with a daily cycle."""
    rng, shape = np.random.default_rng(seed), (_DAYS * _DAY, (1, 4, 8)[seed % 3])
    shocks = rng.standard_t(3, shape) if tail == "t" else rng.standard_normal(shape)
    values = lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks, axis=0)
    cycle = np.sin(2 * np.pi * np.arange(len(values)) / _DAY)[:, None]
    return timed(cycle + (np.exp(0.7 * values) if tail == "log" else values), "30min")


def simulated() -> Iterator[tuple[str, list[Split]]]:
    makers = {
        "Gaussian, autocorrelation 0.9": partial(noise, 0.9, "normal"),
        "Gaussian, autocorrelation 0.99": partial(noise, 0.99, "normal"),
        "Student's t with 3 degrees": partial(noise, 0.7, "t"),
        "log-normal": partial(noise, 0.9, "log"),
    } | {
        machine.__name__: lambda seed, machine=machine: machine(Story(), "30min", seed).rows
        for machine in (pump, gearbox, compressor)
    }
    cut = _TRAINING_DAYS * _DAY
    for name, make in makers.items():
        yield f"simulated {name}", [(f[:cut], f[cut:]) for f in map(make, range(_SEEDS))]


def real() -> Iterator[tuple[str, list[Split]]]:
    folder = data_folder()
    normal = [
        (train, test[np.convolve(labels, np.ones(25), "same") == 0])
        for train, test, labels, _ in servers(folder)
    ]
    yield "ASD, test rows an hour from any incident", normal
    yield "ASD, last 10 training days", [(f[:5760], f[5760:]) for f, *_ in servers(folder)]
    taxi = wheeltap.read(folder / "nab" / "realKnownCause" / "nyc_taxi.csv")
    yield "taxi, September and October", [(taxi[:"2014-08-31"], taxi["2014-09-02":"2014-10-29"])]
    air = wheeltap.read(folder / "metropt" / "normal_february.csv")[["TP3"]]
    yield "MetroPT, February", [(air[: len(air) // 2], air[len(air) // 2 :])]


def main() -> None:
    for group in (simulated, real):
        for name, splits in group():
            counts = sum(call_outs(*split) for split in splits)
            for budget, (got, episodes, allowed) in zip(BUDGETS, counts, strict=True):
                measured = (
                    f"{got:.0f} in {episodes:.0f} episodes / {allowed:.1f} = {got / allowed:.1f}×"
                )
                report(f"{name}, {budget}", measured, "≤ 2×", got <= 2 * allowed)


if __name__ == "__main__":
    main()
