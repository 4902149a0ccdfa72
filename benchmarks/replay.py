"""What a replay costs: `python -m benchmarks.replay [turbines] [years]`.

`turbines` replays each real turbine of the field protocol, with its logbook and with retraining on
drift. The peer is one `fit` and one `predict`, in two senses: the strict one fits the replay's
training rows and predicts the rest, and the other fits and predicts all the rows.

`years` replays a simulated plant for one year and for ten, after the same three months of training.
It has seasons, a load that wanders over the years, a logged leak every half year, and a short
unlogged one every three weeks. A rule reports most days' peak load. So alarms, failures and
versions all pile up. The first training would hide how the rest grows, so the time is also given
without it. Memory is the peak of what the replay allocates, in a run of its own, since tracing
slows it.

All times are processor time.
"""

import argparse
import time
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

import wheeltap
from wheeltap.models.arrays import Floats
from wheeltap.models.lifecycle.replay import Replay
from wheeltap.simulators.machines import plant
from wheeltap.simulators.story import Fault, Simulation, Story, day

from .field_turbines import TRAIN_UNTIL, TURBINES, turbine_failures, turbine_rows
from .measure import ratio, report, seconds

MOST_FITS = 15
MOST_GROWTH = 12
YEAR = 365
TRAINING_DAYS = 90
SENSORS = 12
RULES = {"peak load": {"when": "load > 23", "for": "2h", "severity": "info"}}


class Years(Story):
    """A story whose seasons come back, and whose load changes from year to year."""

    def ambient(self, days: Floats, rng: np.random.Generator) -> Floats:
        return np.asarray(super().ambient(days, rng) - 8 * np.cos(2 * np.pi * days / YEAR))

    def demand(self, days: Floats, rng: np.random.Generator) -> Floats:
        return np.asarray(super().demand(days, rng) + 0.15 * np.sin(days / 200))


def plant_of(years: int) -> Simulation:
    """Simulate ten years, and keep the first of them, so that both replays begin alike."""
    end = TRAINING_DAYS + 10 * YEAR
    logged = [Fault("leak", at, 10, at + 14) for at in range(TRAINING_DAYS + 100, end - 14, 182)]
    brief = [Fault("leak", at, 0, at + 0.25, 3) for at in range(TRAINING_DAYS + 10, end, 21)]
    rows = plant(Years(end, faults=(*logged, *brief)), sensors=SENSORS).rows
    log = Story(end, faults=tuple(logged)).failure_log()
    last = day(TRAINING_DAYS + years * YEAR)
    return Simulation(rows[rows.index < last], log[log["end"] < last], ())


def timed(work: Callable[[], Replay]) -> tuple[float, str]:
    """The seconds that a replay takes, and how much happened in it."""
    start = time.process_time()
    run = work()
    return time.process_time() - start, f"{len(run.versions)} versions, {len(run.alarms)} alarms"


def peak_megabytes(work: Callable[[], object]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def turbine(name: str) -> None:
    rows = turbine_rows(name)
    past = rows[rows.index < TRAIN_UNTIL]
    rest = rows[rows.index >= TRAIN_UNTIL]
    strict = seconds(lambda: wheeltap.fit(past).predict(rest), 2)
    whole = seconds(lambda: wheeltap.fit(rows).predict(rows), 1)
    ours, events = timed(partial(wheeltap.replay, rows, TRAIN_UNTIL, turbine_failures(name)))
    report(f"{name}, {len(rows):,} rows of {rows.shape[1]} sensors", events)
    ratio("  replay / fit the first rows and predict the rest, s", ours, strict, MOST_FITS)
    ratio("  replay / fit and predict all rows, s", ours, whole, MOST_FITS)


def turbines() -> None:
    for name in TURBINES:
        turbine(name)


def growth(retrain: str, short: Simulation, long: Simulation) -> None:
    one, ten = (
        partial(wheeltap.replay, life.rows, day(TRAINING_DAYS), life.failures, retrain, rules=RULES)
        for life in (short, long)
    )
    past = short.rows[short.rows.index < day(TRAINING_DAYS)]
    training = seconds(partial(wheeltap.fit, past))
    one_year = seconds(one, 2)
    ten_years, events = timed(ten)
    report(f"Ten years of a simulated plant, retrain={retrain}", events)
    ratio("  ten years / one, s", ten_years, one_year, MOST_GROWTH)
    ratio("  the same without the first training, s", ten_years - training, one_year - training)
    ratio("  ten years / one, MB", peak_megabytes(ten), peak_megabytes(one), MOST_GROWTH)


def years() -> None:
    short, long = plant_of(1), plant_of(10)
    for retrain in ("drift", "never"):
        growth(retrain, short, long)


PARTS = {"turbines": turbines, "years": years}


def main() -> None:
    parser = argparse.ArgumentParser(description="What a replay costs.")
    parser.add_argument("parts", nargs="*", help=f"Any of {', '.join(PARTS)}. By default, all.")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"unknown parts: {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", UserWarning)
    for part in chosen:
        PARTS[part]()


if __name__ == "__main__":
    main()
