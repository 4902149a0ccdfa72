"""The time to the limit on simulated machines: python -m benchmarks.wear [RUNS] [FIRST SEED]

Each run trains on four weeks. A leak then grows steadily, at a rate that takes it to
the limit in about 20 to 80 days, in steady weather or as summer comes. The true time is when the
level, averaged over the week around it, first reaches 1. The forecast is made halfway between the
leak's start and then, from the rows so far. A run without a range counts as a miss.

A healthy machine is asked once a week for 20 weeks.
"""

import sys
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from wheeltap.models.normal.behaviour import NormalBehaviour
from wheeltap.models.normal.departures import compare
from wheeltap.models.training import train
from wheeltap.models.wear.record import Record
from wheeltap.models.wear.trend import Trend, trend_of
from wheeltap.settings import Settings
from wheeltap.simulators.compressor import compressor
from wheeltap.simulators.machines import gearbox, plant, pump
from wheeltap.simulators.story import START, Fault, Simulation, Story, day

Machine = Callable[[Story, str, int], Simulation]

MACHINES: dict[str, tuple[Machine, str, float]] = {
    "pump": (pump, "leak", 0.4),
    "gearbox": (gearbox, "leak", 0.3),
    "plant": (plant, "leak", 0.35),
    "compressor": (compressor, "air leak", 0.03),
}
"""With each, its fault, and roughly the size of it that reaches the limit."""
TRAINING_DAYS, DAYS = 28, 168
BLOCK = pd.Timedelta(hours=6)


def live(machine: Machine, story: Story, seed: int) -> tuple[NormalBehaviour, Record]:
    """Normal behaviour, and the record that monitoring would keep. No detector has a part."""
    simulation = machine(story, "1h", seed)
    rows = simulation.rows
    conditions = simulation.conditions if seed // 2 % 2 else ()
    settings = Settings(detector="zscore", filler="linear", conditions=conditions)
    model = train(rows[rows.index < day(TRAINING_DAYS)], None, settings).model
    assert model.normal is not None
    errors = compare(model.normal, model.preparation(rows).rows()).recorded()
    means = pd.DataFrame(errors, rows.index).loc[day(TRAINING_DAYS) :].resample(BLOCK).mean()
    numbers = means.index.as_unit("ns").asi8 // BLOCK.value
    duty = np.full((len(means), 2), np.nan)
    return model.normal, Record(model.sensors, numbers, means.to_numpy(), duty, BLOCK)


def trend_at(normal: NormalBehaviour, record: Record, now: pd.Timestamp) -> Trend:
    stop = record.first_from(now)
    so_far = replace(record, numbers=record.numbers[:stop], means=record.means[:stop])
    trend = trend_of(so_far, normal, [], now)
    assert trend is not None
    return trend


def weather(seed: int) -> Story:
    return Story(days=DAYS, warming=15 * (seed % 2), season=(TRAINING_DAYS, DAYS))


def leaking(name: str, seed: int) -> tuple[bool, bool, float] | None:
    """Whether there was a range, whether it held, and its width over the true wait."""
    (machine, kind, size), rng = MACHINES[name], np.random.default_rng(seed)
    start, days = rng.uniform(30, 60), rng.uniform(20, 80)
    fault = Fault(kind, start, growth=4 * days, size=4 * size)
    normal, record = live(machine, replace(weather(seed), faults=(fault,)), seed)
    weekly = pd.DataFrame(record.levels(normal, slice(None))[0]).rolling(29, center=True).mean()
    if not len(beyond := np.flatnonzero(weekly.abs().max(axis=1) >= 1)):
        return None
    true = record.end_of(int(beyond[0]), START) - BLOCK / 2
    trend = trend_at(normal, record, day(start) + (true - day(start)) / 2)
    first = trend.sensors[0]
    if first.earliest is None or first.latest is None:
        return False, False, np.nan
    width = (first.latest - first.earliest) / (true - trend.at)
    return True, first.earliest <= true <= first.latest, width


def healthy(name: str, seed: int) -> list[bool]:
    normal, record = live(MACHINES[name][0], weather(seed), seed)
    weeks = range(TRAINING_DAYS + 7, DAYS + 1, 7)
    return [trend_at(normal, record, day(number)).wearing for number in weeks]


def main(runs: int = 40, first_seed: int = 1000) -> None:
    seeds = range(first_seed, first_seed + runs)
    leaks = {name: [run for s in seeds if (run := leaking(name, s))] for name in MACHINES}
    quiet = {name: [healthy(name, seed) for seed in seeds] for name in MACHINES}
    for results in (leaks, quiet):
        results["all"] = [run for each in list(results.values()) for run in each]  # type: ignore[misc]
    print("machine     leaks  range given  holds  width/wait  healthy  none, a week  none, ever")
    for name, found in leaks.items():
        given, held, width = np.array(found, float).T
        ranges = np.array(quiet[name])
        print(
            f"{name:<11}{len(found):>6}{given.mean():>13.1%}{held.mean():>7.1%}"
            f"{np.nanmedian(width):>12.2f}{len(ranges):>9}{1 - ranges.mean():>14.1%}"
            f"{1 - ranges.any(axis=1).mean():>12.1%}"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
