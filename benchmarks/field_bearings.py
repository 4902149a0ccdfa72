"""Real bearings that run to failure, each rig trained on ten lengths of its history.

The replays get no setting and no failure log. A bearing stays in alarm if alarms that name it are
open at every row from a day or more before the rig stops.
"""

from functools import cache, partial

import numpy as np
import pandas as pd

import wheeltap

from .field_measures import DAY, LEAST_LEAD, BearingResult, judge_bearing, raised_before
from .field_runs import Run, each, run_replay
from .measure import data_folder, report

LAST_DAYS = {"test1": 7 * DAY, "test2": 4 * DAY}
TRAINING_SHARES = np.linspace(0.2, 0.5, 10).tolist()
MOST_EARLY = 3


@cache
def rig_rows(rig: str) -> pd.DataFrame:
    """Read a rig's vibration features."""
    return wheeltap.read(data_folder() / "ims" / f"{rig}.csv.gz")


def failing_bearings(rig: str) -> list[str]:
    """Name the bearings that were found damaged."""
    log = pd.read_csv(data_folder() / "ims" / "failures.csv")
    return log.loc[log["asset"] == rig, "component"].tolist()


def replay_rig(rig: str, share: float) -> Run:
    """Train on a share of a rig's rows, and replay the rest."""
    rows = rig_rows(rig)
    return run_replay(rows, rows.index[round(share * len(rows))])


def describe(bearing: str, result: BearingResult) -> str:
    """Say what became of a bearing."""
    named = "not named" if np.isnan(result.named) else f"named {result.named:.1f} days ahead"
    held = "QUIET at the stop" if np.isnan(result.held) else f"held for the last {result.held:.1f}"
    return f"{bearing} {named}, {held}" + (", judged DRIFT" if result.judged_drift else "")


def bearings(jobs: int) -> None:
    """Report for each rig at how many training lengths each condition holds."""
    for rig, last_days in LAST_DAYS.items():
        failing = failing_bearings(rig)
        runs = each(partial(replay_rig, rig), TRAINING_SHARES, jobs)
        checks = []
        for share, run in zip(TRAINING_SHARES, runs, strict=True):
            results = [
                judge_bearing(run.alarms, run.times, [f"{name}_*"], last_days) for name in failing
            ]
            early = raised_before(run.alarms, run.times[-1] - last_days)
            told = "; ".join(map(describe, failing, results))
            print(f"    {rig}, trained on {share:.0%}: {early} early alarms; {told}", flush=True)
            checks.append(
                {
                    "named a day ahead": any(one.named >= LEAST_LEAD / DAY for one in results),
                    "and in alarm until the stop": any(
                        one.held >= LEAST_LEAD / DAY for one in results
                    ),
                    "and never judged drift": any(one.met for one in results),
                    f"at most {MOST_EARLY} early alarms": early <= MOST_EARLY,
                }
            )
        for what, passed in pd.DataFrame(checks).items():
            report(f"IMS {rig}: {what}", f"{passed.sum()} of {len(passed)}", "all", passed.all())
    print()
