"""Real machines with no failure log: does retraining keep them quiet, and still catch a fault?"""

from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import pandas as pd

import wheeltap

from .field_measures import DAY, STEP_CAUGHT_BY, in_alarm, judge_step, with_step
from .field_runs import Run, each, run_replay
from .measure import data_folder, report

TRAINING_MONTHS = 3
# Months after the first row: one in each season.
FAULT_MONTHS = (6, 9, 12, 15)
MOST_TIME = 0.05
MOST_ABOVE_NEVER = 0.01


@dataclass(frozen=True)
class Unit:
    """A machine's file and settings, and the fault to plant in it."""

    file: str
    sensor: str
    factor: float = 1
    offset: float = 0
    settings: dict[str, Any] = field(default_factory=dict)


LOADS = ["HUFL", "HULL", "MUFL", "MULL", "LUFL", "LULL"]
UNITS = {
    name: Unit(f"haute_borne/{name}.csv.gz", "P_avg", factor=0.8)
    for name in ("R80711", "R80721", "R80736", "R80790")
} | {"ETTh1": Unit("ett/ETTh1.csv.gz", "OT", offset=15, settings={"conditions": LOADS})}


@cache
def unit_rows(name: str) -> pd.DataFrame:
    """Read a unit's rows."""
    return wheeltap.read(data_folder() / UNITS[name].file)


def months_in(name: str, months: int) -> pd.Timestamp:
    """Give the time so many months after a unit's first row."""
    return unit_rows(name).index[0] + pd.DateOffset(months=months)


def replay_unit(name: str, case: tuple[str, pd.Timestamp | None]) -> Run:
    """Replay a unit as it is, or with its fault from a given time until just after day 30."""
    retrain, start = case
    unit = UNITS[name]
    rows = unit_rows(name)
    if start is not None:
        rows = rows.loc[: start + STEP_CAUGHT_BY + DAY]
        rows = with_step(rows, unit.sensor, start, unit.factor, unit.offset)
    return run_replay(rows, months_in(name, TRAINING_MONTHS), retrain=retrain, **unit.settings)


def report_time(name: str, retrained: Run, never: Run) -> None:
    """Report a unit's time in alarm, by itself and against never retraining."""
    share = in_alarm(retrained.alarms, retrained.scored).mean()
    share_never = in_alarm(never.alarms, never.scored).mean()
    report(f"{name}: time in alarm", f"{share:.1%}", f"<= {MOST_TIME:.0%}", share <= MOST_TIME)
    report(
        f"{name}: against never retraining",
        f"{share:.1%} against {share_never:.1%}",
        "<= 1 point more",
        share <= share_never + MOST_ABOVE_NEVER,
    )
    scored = len(retrained.scored) / len(retrained.times)
    counts = f"{scored:.1%}; {len(retrained.alarms)}; {retrained.promotions}"
    report("  rows scored; alarms of any kind; promotions", counts)


def unlabelled(names: list[str], jobs: int) -> None:
    """Measure each unit's time in alarm, and plant its fault once in each season."""
    for name in names:
        starts = [months_in(name, months) for months in FAULT_MONTHS]
        cases = [("drift", None), ("never", None), *(("drift", start) for start in starts)]
        retrained, never, *faulty = each(partial(replay_unit, name), cases, jobs)
        report_time(name, retrained, never)
        sensor = UNITS[name].sensor
        caught = 0
        for start, run in zip(starts, faulty, strict=True):
            result = judge_step(run.alarms, retrained.alarms, run.times, sensor, start)
            caught += result.caught
            delay = f"caught after {result.delay:.1f} days" if result.caught else "missed"
            print(f"    {start:%Y-%m-%d} {sensor}: {delay}, {result.share:.0%} of 30 days in alarm")
        measured = f"{caught} of {len(starts)}"
        report(f"{name}: planted faults caught", measured, "all", caught == len(starts))
    print()
