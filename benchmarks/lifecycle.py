"""The life cycle on simulated machines, and on real series that freeze, shift and drift.

python -m benchmarks.lifecycle --quick     # one seed of two small machines
python -m benchmarks.lifecycle --each 1    # twenty seeds, which take the machines in turn
python -m benchmarks.lifecycle             # twenty seeds of each machine
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

import wheeltap
from wheeltap.models.alarms.verdicts import with_verdict
from wheeltap.models.lifecycle.replay import Replay, ReplayedAsset, begin
from wheeltap.settings import Settings
from wheeltap.simulators.compressor import compressor
from wheeltap.simulators.machines import gearbox, plant, pump
from wheeltap.simulators.story import Fault, Simulation, Story, day

from .measure import data_folder, report

TRAINED, LIVE = 28, 120
END = TRAINED + LIVE
LATE_FAULT = END - 7
BUDGET = LIVE / 30
PLAIN = {"retrain": "7d", "learn_alarms": True, "promotion": "always"}


@dataclass(frozen=True)
class Machine:
    simulate: Callable[..., Simulation]
    leak: str = "leak"
    conditions: bool = False
    adapts: bool = True
    """A lone sensor cannot tell weather from wear, so its alarms wait for a verdict."""


MACHINES = {
    "gearbox": Machine(gearbox),
    "pump": Machine(partial(pump, step="30min")),
    "plant": Machine(partial(plant, step="1h", sensors=12), conditions=True),
    "compressor": Machine(partial(compressor, step="1h"), "air leak"),
    "lone": Machine(partial(plant, step="1h", sensors=1), adapts=False),
    "pump-1min": Machine(partial(pump, step="1min"), conditions=True),
    "plant-50": Machine(partial(plant, step="30min", sensors=50)),
}
USUAL = ("gearbox", "pump", "plant", "compressor")


class Trial:
    """One machine and seed. All its stories share their first four weeks, and so a first model."""

    def __init__(self, machine: Machine, seed: int) -> None:
        self.machine, self.seed = machine, seed
        self.before_fault: dict[str, ReplayedAsset] = {}
        steady = machine.simulate(Story(END), seed=seed)
        self.settings = Settings.parse({"conditions": steady.conditions * machine.conditions})
        self.first = begin(steady.rows, day(TRAINED), None, self.settings)[0].champion

    def rows(self, story: Story) -> pd.DataFrame:
        return self.machine.simulate(story, seed=self.seed).rows

    def life(self, **settings: object) -> ReplayedAsset:
        return ReplayedAsset(self.first, [], self.settings.replace(**settings))

    def live(self, rows: pd.DataFrame, **settings: object) -> Replay:
        life = self.life(**settings)
        life.monitor(rows)
        return life.result()

    def leak(self, start: float, growth: float = 0) -> tuple[Fault, ...]:
        return (Fault(self.machine.leak, start, growth),)


def alarmed(run: Replay, first: float, last: float) -> float:
    """The share of the rows between two days that score above the threshold."""
    scores = run.scores[(run.scores.index >= day(first)) & (run.scores.index < day(last))]
    return float((scores["score"] > scores["threshold"]).mean())


def caught(run: Replay) -> bool:
    """Whether the last week's fault keeps the rows in alarm, and was not written off as drift."""
    alarms = run.alarms[(run.alarms["kind"] == "anomaly") & run.alarms["verdict"].isna()]
    return alarmed(run, LATE_FAULT, END) >= 0.9 and bool((alarms["end"] > day(END - 1)).any())


Figures = Iterator[tuple[str, float]]


def steady(trial: Trial) -> Figures:
    run = trial.live(trial.rows(Story(END)))
    times = run.scores.index[run.scores["alarm"]]
    yield "steady: retrainings", len(run.versions) - 1
    yield "steady: call-outs", times.floor(trial.first.regroup).nunique()


def change(name: str, story: Story, trial: Trial) -> Figures:
    if trial.machine.adapts:
        rows = trial.rows(replace(story, faults=trial.leak(LATE_FAULT)))
        never, drift = trial.live(rows, retrain="never"), trial.live(rows)
        before, after = (alarmed(run, TRAINED, LATE_FAULT) for run in (never, drift))
        yield f"{name}: never", before
        yield f"{name}: drift", after
        yield f"{name}: retrainings", len(drift.versions) - 1
        # Expected values leave little for retraining to mend, and a fifth of that is no measure.
        yield f"{name}: met", after <= max(before / 5, 0.01) and caught(drift)


def fault(name: str, start: float, growth: float, trial: Trial) -> Figures:
    rows = trial.rows(Story(END, faults=trial.leak(start, growth)))
    for policy, settings in (("drift", {}), ("weekly", {"retrain": "7d"}), ("plain", PLAIN)):
        # The days before the fault are the same in both stories, and are lived through once.
        if policy not in trial.before_fault:
            trial.before_fault[policy] = trial.life(**settings)
            trial.before_fault[policy].monitor(rows[: day(start - 1)])
        life = deepcopy(trial.before_fault[policy])
        life.monitor(rows)
        yield f"{name}: {policy}", alarmed(life.result(), END - 7, END) >= 0.9


def overhaul(trial: Trial) -> Figures:
    """The engineer gives the verdict two days after the overhaul, on the latest alarm."""
    rows, life = trial.rows(Story(END, overhaul=60, faults=trial.leak(LATE_FAULT))), trial.life()
    life.monitor(rows[: day(62)])
    if raised := [alarm for alarm in life.alarms.values() if alarm.end >= day(60)]:
        life.record(with_verdict(raised[-1], "new-normal"))
    life.monitor(rows)
    run = life.result()
    yield "overhaul: alarmed", alarmed(run, 74, LATE_FAULT)
    yield "overhaul: met", alarmed(run, 74, LATE_FAULT) <= 0.02 and caught(run)


STORIES: dict[str, Callable[[Trial], Figures]] = {
    "steady": steady,
    "season": partial(change, "season", Story(END, warming=20)),
    "load": partial(change, "load", Story(END, load=1.5, load_day=50.4)),
    "leak": partial(fault, "leak", END - 70, 70),
    "step": partial(fault, "step", END - 70, 0),
    "overhaul": overhaul,
}


def simulated(machines: list[str], stories: list[str], seeds: range, each: int) -> pd.DataFrame:
    """A row for each run, and a column for each figure. The seeds take the machines in turn."""
    figures: dict[tuple[str, int], dict[str, float]] = defaultdict(dict)
    for turn, seed in product(range(min(each, len(machines))), seeds):
        name = machines[(seed + turn) % len(machines)]
        trial, found = Trial(MACHINES[name], seed), figures[name, seed]
        for story in stories:
            found.update(STORIES[story](trial))
        print(name, seed, *(f"{float(value):.4g}" for value in found.values()), flush=True)
    return pd.DataFrame.from_dict(figures, orient="index").astype(float)


def summarise(table: pd.DataFrame) -> None:
    print(table.groupby(level=0).mean().T.round(3).to_string(), end="\n\n")

    def share(what: str, passed: pd.Series, least: float | None) -> None:
        measured = f"{passed.sum():.0f} of {passed.count()}"
        target = "" if least is None else f"{least:.0%} of runs"
        report(what, measured, target, None if least is None else passed.mean() >= least)

    if "steady: call-outs" in table:
        share("Steady: at most 1 retraining", table["steady: retrainings"] <= 1, 1.0)
        mean = table["steady: call-outs"].mean()
        report(
            "Steady: false call-outs a run", f"{mean:.1f}", f"{2 * BUDGET:g}", mean <= 2 * BUDGET
        )
        share(
            "Steady: runs within twice the budget", table["steady: call-outs"] <= 2 * BUDGET, None
        )
    for name in ("season", "load"):
        if f"{name}: met" in table:
            what = f"{name.title()}: 1% or a fifth of never's false time, fault caught"
            share(what, table[f"{name}: met"], 0.9)
    for name in ("leak", "step"):
        for policy in ("drift", "weekly", "plain") if f"{name}: drift" in table else ():
            what = f"{name.title()}: last week still in alarm, {policy} retraining"
            share(what, table[f"{name}: {policy}"], None if policy == "plain" else 0.95)
    if "overhaul: met" in table:
        share("Overhaul: quiet again, fault caught", table["overhaul: met"], 0.9)


def batches() -> None:
    rows = gearbox(Story(42, faults=(Fault("leak", 33, 2, 38),))).rows
    rows.iloc[700:730], rows.iloc[940:980, 0] = np.nan, np.nan
    start, rows = begin(rows.dropna(how="all"), day(TRAINED), None, Settings())
    runs = []
    for size in (len(rows), 1000, 7, 1):
        life = ReplayedAsset(start.champion, [], Settings(retrain="never"))
        for stop in [*range(24 * TRAINED, len(rows), size), len(rows), len(rows)]:
            life.monitor(rows.iloc[:stop])
        runs.append(life.result())
    same = all(
        np.allclose(run.scores["score"], runs[0].scores["score"], rtol=1e-9, equal_nan=True)
        and run.alarms.drop(columns="peak").equals(runs[0].alarms.drop(columns="peak"))
        for run in runs
    )
    report(
        "Whole, twice, or in batches of 1, 7, 1,000 rows",
        "same" if same else "differ",
        "same",
        same,
    )


def joined(first: pd.DataFrame, then: pd.DataFrame, **settings: object) -> Replay:
    return wheeltap.replay(pd.concat([first, then]), then.index[0], **settings)


def real() -> None:
    data = data_folder()
    normal, frozen, leak = (
        wheeltap.read(data / "metropt" / f"{name}.csv")
        for name in ("normal_february", "frozen_sensor", "air_leak")
    )
    alarms = joined(normal[["TP3"]], frozen).alarms.query("kind == 'frozen'")
    delay = (alarms["raised_at"].min() - pd.Timestamp("2020-04-17 09:20:33")).total_seconds() / 60
    report("MetroPT: frozen TP3 reported after", f"{delay:.0f} min", "60 min", delay <= 60)

    share = wheeltap.replay(leak, "2020-06-05 07:00").scores.loc["2020-06-07", "score":"alarm"]
    still = share.dropna()[:"2020-06-07 14:30"]["alarm"].mean()
    report("MetroPT: the air leak's rows in alarm on 7 June", f"{still:.0%}", "95%", still >= 0.95)

    server = wheeltap.read(data / "nab" / "realAWSCloudwatch" / "rds_cpu_utilization_cc0c53.csv")
    later = wheeltap.replay(server, "2014-02-22").versions.query("trained_at > '2014-02-25 07:00'")
    held = len(later) > 0 and not later["promoted"].any()
    report("RDS server: challengers after its shift, all held", str(len(later)), "1 or more", held)

    air = wheeltap.read(data / "messy" / "AirQualityUCI.csv")
    for name, settings in {
        "never": {"retrain": "never"},
        "drift": {},
        "drift, accept_after=7d": {"accept_after": "7d"},
        "weekly": {"retrain": "7d"},
        "plain weekly": PLAIN,
    }.items():
        run = wheeltap.replay(air, "2004-04-08", **settings)
        alarm, later = run.scores.dropna(subset="score")["alarm"], run.versions["promoted"][1:]
        measured = f"{alarm.mean():.1%}; {later.sum()} of {len(later)}"
        report(f"AirQualityUCI, {name}: in alarm; promoted", measured)


def main() -> None:
    parser = argparse.ArgumentParser(description="The life cycle, on simulated and real data.")
    parser.add_argument("--quick", action="store_true", help="one seed of two small machines")
    parser.add_argument("--machines", nargs="*", choices=MACHINES, default=USUAL)
    parser.add_argument("--stories", nargs="+", choices=STORIES, default=list(STORIES))
    parser.add_argument("--seeds", nargs=2, type=int, default=(100, 120), metavar=("FIRST", "STOP"))
    parser.add_argument("--each", type=int, default=len(MACHINES), help="machines for each seed")
    parser.add_argument("--simulated", action="store_true", help="leave out the real data")
    given = parser.parse_args()
    machines, seeds = list(given.machines), range(*given.seeds)
    if given.quick:
        machines, seeds = ["gearbox", "plant"], seeds[:1]
    if machines:
        summarise(simulated(machines, given.stories, seeds, given.each))
    if not (given.quick or given.simulated):
        batches()
        real()


if __name__ == "__main__":
    main()
