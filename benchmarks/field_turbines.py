"""The field protocol: two real wind turbines, monitored for 21 months, against their logbook.

Only the rows in which a turbine produces are used. A failure's window runs from 60 days before it
to 7 days after it, and false alarms and the time in alarm are counted outside all windows.

Slow evidence has one window only. A second one, of about a day, reaches the named settings' target
of 8 failures, but at 15 false alarms a year.
"""

from dataclasses import dataclass
from functools import cache, reduce
from operator import add
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import wheeltap

from .field_measures import (
    DAY,
    Tally,
    caught_by_chance,
    false_alarms,
    leads,
    reopenings,
    tally,
)
from .field_plots import draw_timeline
from .field_runs import Run, each, run_replay
from .measure import data_folder, report

TURBINES = ("T06", "T07")
TRAIN_UNTIL = pd.Timestamp("2016-04-01")
STOP = pd.Timestamp("2018-01-01")
LEAST_SCORED = 0.9
CONDITIONS = ["Grd_Prod_Pwr_Avg", "Gen_RPM_Avg", "Amb_WindSpeed_Avg", "Amb_Temp_Avg"]
COMPONENTS = {
    "GEARBOX": ["Gear_*"],
    "GENERATOR": ["Gen_Phase*", "Gen_SlipRing*"],
    "GENERATOR_BEARING": ["Gen_Bear*"],
    "TRANSFORMER": ["HVTrafo*"],
    "HYDRAULIC_GROUP": ["Hyd_*"],
}
# A setting gives a sensor to one component, but a generator's failure may show in its bearings.
CATCHING = COMPONENTS | {"GENERATOR": COMPONENTS["GENERATOR"] + COMPONENTS["GENERATOR_BEARING"]}
SETTINGS: dict[str, dict[str, Any]] = {
    "none": {},
    "named": {
        "conditions": CONDITIONS,
        "margins": {"*Temp*": {"above": 3}},
        "components": COMPONENTS,
    },
}


@dataclass(frozen=True)
class Targets:
    """The least number of failures to catch, and the most false alarms a year and time in alarm."""

    caught: int
    false: int
    time: float


TARGETS = {"none": Targets(5, 12, 0.04), "named": Targets(8, 6, 0.03)}
TITLES = {"none": "No setting", "named": "Named settings"}


@cache
def turbine_rows(turbine: str) -> pd.DataFrame:
    """Read the rows in which a turbine produces."""
    rows = wheeltap.read(data_folder() / "edp" / f"{turbine}.csv.gz")
    return rows[(rows["Amb_WindSpeed_Avg"] >= 4) & (rows["Grd_Prod_Pwr_Avg"] > 0)]


@cache
def turbine_failures(turbine: str) -> pd.DataFrame:
    """Read a turbine's entries in the logbook."""
    log = pd.read_csv(data_folder() / "edp" / "failures.csv", parse_dates=["start", "end"])
    return log[log["asset"] == turbine].drop(columns="asset").reset_index(drop=True)


def replay_turbine(case: tuple[str, str, str]) -> Run:
    """Replay a turbine with one choice of settings and of retraining."""
    settings, retrain, turbine = case
    rows = turbine_rows(turbine)
    failures = turbine_failures(turbine)
    return run_replay(rows, TRAIN_UNTIL, failures, retrain=retrain, **SETTINGS[settings])


def list_failures(run: Run, failures: pd.DataFrame) -> None:
    """Print each failure with its lead."""
    for one in failures.assign(lead=leads(run.alarms, failures, CATCHING)).itertuples():
        outcome = "missed" if np.isnan(one.lead) else f"{one.lead:.1f} days ahead"
        print(f"    {one.start:%Y-%m-%d} {one.component:<18} {outcome:<17} {one.description}")


def list_false_alarms(run: Run, failures: pd.DataFrame) -> None:
    """Print each false alarm."""
    false = false_alarms(run.alarms, failures).fillna({"verdict": "", "sensor": ""})
    for one in false.assign(reopened=reopenings(false)).itertuples():
        days = (one.end - one.start) / DAY
        reopened = f"reopened {one.reopened}" if one.reopened else ""
        what = f"{one.sensor:<28} {days:6.1f} days  {one.severity:<8} {one.verdict:<6} {reopened}"
        print(f"    {one.raised_at:%Y-%m-%d} false: {what}".rstrip())


def report_pooled(title: str, total: Tally, chance: np.ndarray, targets: Targets | None) -> None:
    """Report the turbines' joint figures, against the targets if there are any."""
    rate = total.a_year(total.false)
    scored = total.scored_rows / total.rows
    figures = {
        "caught": f"{total.caught} of {total.failures}",
        "false alarms a year": f"{rate:.1f}",
        "time in false alarm": f"{total.time:.1%}",
        "rows scored": f"{scored:.1%}",
    }
    checks = {}
    if targets:
        checks = {
            "caught": (f">= {targets.caught}", total.caught >= targets.caught),
            "false alarms a year": (f"<= {targets.false}", rate <= targets.false),
            "time in false alarm": (f"<= {targets.time:.0%}", total.time <= targets.time),
            "rows scored": (f">= {LEAST_SCORED:.0%}", scored >= LEAST_SCORED),
        }
    for what, measured in figures.items():
        report(f"{title}: {what}", measured, *checks.get(what, ()))
    every_reopening = total.a_year(total.false_with_reopenings)
    report("  false alarms a year if every reopening counted", f"{every_reopening:.1f}")
    report("  catches that the rows of the time also name", f"{total.confirmed} of {total.caught}")
    report("  caught by chance: the mean with a shifted log", f"{chance.mean():.1f}")
    as_good = (chance >= total.caught).sum()
    report("  shifts that catch as many", f"{as_good} of {len(chance)}")


def judge(title: str, runs: dict[str, Run], targets: Targets | None, plots: Path | None) -> None:
    """Print the protocol's figures for each turbine and for all together."""
    tallies = []
    chances = []
    for turbine, run in runs.items():
        failures = turbine_failures(turbine)
        one = tally(run.alarms, run.scored, run.times, failures, CATCHING)
        tallies.append(one)
        chances.append(caught_by_chance(run.alarms, failures, CATCHING, TRAIN_UNTIL, STOP))
        print(
            f"{title}, {turbine}: {one.caught} of {one.failures} caught, "
            f"{one.a_year(one.false):.1f} false a year, {one.time:.1%} of the time, "
            f"{run.promotions} promotions"
        )
        list_failures(run, failures)
        list_false_alarms(run, failures)
        if plots:
            draw_timeline(f"{title}, {turbine}", run, failures, CATCHING, plots)
    report_pooled(title, reduce(add, tallies), np.sum(chances, axis=0), targets)
    print()


def turbines(settings: list[str], never: bool, jobs: int, plots: Path | None) -> None:
    """Run the protocol with each choice of settings, and also without retraining if asked."""
    policies = ("drift", "never") if never else ("drift",)
    variants = [(chosen, retrain) for chosen in settings for retrain in policies]
    cases = [(*variant, turbine) for variant in variants for turbine in TURBINES]
    results = each(replay_turbine, cases, jobs)
    for chosen, retrain in variants:
        runs = {turbine: next(results) for turbine in TURBINES}
        if retrain == "never":
            judge(f"{TITLES[chosen]}, never retrained", runs, None, plots)
        else:
            judge(TITLES[chosen], runs, TARGETS[chosen], plots)
