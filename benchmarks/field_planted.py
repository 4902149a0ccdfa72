"""Slow faults planted in the real turbines: are they named, and do they stay in alarm?

No fault is drawn for a component that has a logged failure within the ramp's 60 days or the 60 days
after it, since the real fault would earn the catch.
"""

from collections import ChainMap
from copy import deepcopy
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wheeltap.models.lifecycle.replay import begin
from wheeltap.settings import Settings

from .field_measures import (
    DAY,
    RAMP_HELD_ON,
    RampResult,
    judge_ramp,
    matches,
    near_real_failure,
    with_ramp,
)
from .field_runs import each
from .field_turbines import (
    CATCHING,
    CONDITIONS,
    SETTINGS,
    STOP,
    TRAIN_UNTIL,
    TURBINES,
    turbine_failures,
    turbine_rows,
)
from .measure import report

THREE_PHASES = ("Gen_Phase?_Temp_Avg", "HVTrafo_Phase?_Temp_Avg", "Grd_RtrInvPhase?_Temp_Avg")
# Two days more, so that a calm on day 90 leaves rows after it.
REPLAYED = RAMP_HELD_ON + 2 * DAY
LEAST_SHARE = 0.9


@dataclass(frozen=True)
class Ramp:
    """A fault to plant."""

    turbine: str
    sensors: tuple[str, ...]
    start: pd.Timestamp

    def __str__(self) -> str:
        phases = " and 2 more" if len(self.sensors) > 1 else ""
        return f"{self.turbine} {self.start:%Y-%m-%d} {self.sensors[0]}{phases}"


def plantable(columns: list[str]) -> list[tuple[str, ...]]:
    """List each temperature that is no condition, and each set of three phases."""
    singles = [(name,) for name in columns if "Temp" in name and name not in CONDITIONS]
    phases = [tuple(name for name in columns if matches(name, [one])) for one in THREE_PHASES]
    return singles + phases


def draw_ramps(count: int, seed: int) -> list[Ramp]:
    """Draw for each fault a turbine, its sensors, a quarter of the year and a day in it."""
    random = np.random.default_rng(seed)
    days = pd.date_range(TRAIN_UNTIL, STOP - REPLAYED)
    ramps: list[Ramp] = []
    while len(ramps) < count:
        turbine = TURBINES[random.integers(len(TURBINES))]
        choices = plantable(list(turbine_rows(turbine)))
        sensors = choices[random.integers(len(choices))]
        season = days[days.quarter == random.integers(1, 5)]
        start = season[random.integers(len(season))]
        if not near_real_failure(sensors, start, turbine_failures(turbine), CATCHING):
            ramps.append(Ramp(turbine, sensors, start))
    return ramps


def replay_ramps(ramps: list[Ramp]) -> dict[Ramp, RampResult]:
    """Replay one turbine with each fault and the named settings, until just after its day 90.

    The months before a fault are the same for all, and are lived through once.
    """
    turbine, results = ramps[0].turbine, {}
    settings = Settings.parse(SETTINGS["named"])
    life, rows = begin(turbine_rows(turbine), TRAIN_UNTIL, turbine_failures(turbine), settings)
    for ramp in sorted(ramps, key=lambda ramp: ramp.start):
        life.monitor(rows.loc[: ramp.start - DAY])
        faulty = deepcopy(life)
        faulty.monitor(with_ramp(rows.loc[: ramp.start + REPLAYED], ramp.sensors, ramp.start))
        results[ramp] = judge_ramp(faulty.result().alarms, ramp.sensors, ramp.start)
    return results


def planted(count: int, seed: int, jobs: int) -> None:
    """Plant the faults one at a time, and report what became of them."""
    ramps = draw_ramps(count, seed)
    by_turbine = [[ramp for ramp in ramps if ramp.turbine == name] for name in TURBINES]
    found = ChainMap(*each(replay_ramps, list(filter(None, by_turbine)), jobs))
    results = [found[ramp] for ramp in ramps]
    for ramp, result in zip(ramps, results, strict=True):
        named = "never named" if np.isnan(result.delay) else f"named on day {result.delay:.0f}"
        held = "in alarm on day 90" if result.held else "QUIET on day 90"
        drift = ", judged DRIFT" if result.judged_drift else ""
        print(f"    {ramp!s:<54} {named}, {held}{drift}", flush=True)
    for what, passed in {
        "named by day 45": sum(result.named for result in results),
        "still in alarm on day 90": sum(result.held for result in results),
    }.items():
        met = passed / count >= LEAST_SHARE
        report(f"Planted: {what}", f"{passed} of {count}", f">= {LEAST_SHARE:.0%}", met)
    drifts = sum(result.judged_drift for result in results)
    report("Planted: judged drift", f"{drifts} of {count}", "0", drifts == 0)
    already = sum(result.delay < 0 for result in results)
    report("  named by an alarm raised before the fault began", f"{already} of {count}")
    print()
