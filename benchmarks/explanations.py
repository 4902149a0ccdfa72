"""Whether explanations name the right sensor and component, and what they cost.

ASD's authors name the k signals at fault in each incident. A simulated compressor's fault is of
half to full size and of random speed, and is judged by its first alarm.

Name some of asd, compressor, detectors, leak and cost to run only those.
"""

import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import wheeltap
from wheeltap.flows.session import flow_session
from wheeltap.infra import environment
from wheeltap.infra.workspace import Workspace
from wheeltap.models.alarms.episodes import in_order
from wheeltap.models.detectors import DETECTORS
from wheeltap.models.explanations.archive import Archive, reader_of
from wheeltap.models.explanations.by_row import ByRow
from wheeltap.models.explanations.explainer import Explainer
from wheeltap.models.lifecycle.replay import ReplayedAsset, begin
from wheeltap.settings import Settings
from wheeltap.settings.config import Config
from wheeltap.settings.job import Job
from wheeltap.simulators.compressor import COMPONENTS, compressor
from wheeltap.simulators.machines import plant
from wheeltap.simulators.story import START, Fault, Story

from .measure import data_folder, report, seconds
from .protocols import servers

AT_FAULT = {"air leak": "Air dryer", "valve fault": "Air control panel", "oil leak": "Compressor"}
_UNITS = dict.fromkeys(("TP2", "TP3", "H1", "DV_pressure", "Reservoirs"), "bar")
_UNITS |= {"Oil_temperature": "°C", "Motor_current": "A"}
# The step, the days to train on, the days that a fault takes to grow at most, and settings.
_SETUPS: dict[str, tuple[str, float, float, dict[str, Any]]] = {
    "30 min means": ("30min", 28, 6, {}),
    "30 s readings": ("30s", 4, 0.5, {}),
    "30 s readings, by cycle": ("30s", 4, 0.5, {"cycle": "COMP == 0"}),
}
_SEEDS = 10


def asd_incidents(data: Path) -> Iterator[tuple[set[str], list[str], list[str], list[str]]]:
    """The signals at fault, and three rankings: by all its rows, its highest row, z-score."""
    for past, later, _, incidents in servers(data):
        rows = pd.concat([past, later]).astype(float)
        model = wheeltap.fit(rows[: len(past)])
        archive, times = Archive(model, reader_of(rows)), rows.index[len(past) :]
        table = ByRow([*archive.excerpts([(times[0], times[-1])]), *archive.usual], {})
        distances = ((later - past.mean()) / past.std().clip(lower=1e-6)).abs()
        for line in incidents:
            span, signals = line.split(":")
            first, last = map(int, span.split("-"))
            within = (table.counts >= times[first].value) & (table.counts <= times[last].value)
            within &= ~np.isnan(table.score)
            peak = within & (table.score == table.score[within].max())
            whole, single = (
                [model.sensors[place] for place in np.argsort(-table.shares(part), kind="stable")]
                for part in (within, peak)
            )
            peer = distances.iloc[first : last + 1].mean().sort_values(ascending=False).index
            yield {f"m{signal}" for signal in signals.split(",")}, whole, single, list(peer)


def hits(incidents: list[tuple[set[str], list[str]]]) -> tuple[float, float]:
    """How often the first is at fault, and the mean share at fault of the top k."""
    first = np.mean([ranking[0] in faulty for faulty, ranking in incidents])
    top = np.mean(
        [len(faulty & {*ranking[: len(faulty)]}) / len(faulty) for faulty, ranking in incidents]
    )
    return float(first), float(top)


def asd() -> None:
    found = list(asd_incidents(data_folder()))
    for place, title in enumerate(("whole incident", "highest row alone", "z-score"), 1):
        ranked = [(incident[0], incident[place]) for incident in found]
        for label, chosen in (("", ranked), (" with k ≤ 5", [r for r in ranked if len(r[0]) <= 5])):
            first, top = hits(chosen)
            target = ("95% / 90%", first >= 0.95 and top >= 0.9) if place == 1 and not label else ()
            what = f"ASD, {title}, {len(chosen)} incidents{label}: first / top k"
            report(what, f"{first:.1%} / {top:.1%}", *target)


def fault_explanations(setup: str, seed: int, **more: Any) -> dict[str, dict[str, Any] | None]:
    """For each kind of fault, of a random size and speed, its first alarm's explanation."""
    step, days, slowest, options = _SETUPS[setup]
    rng = np.random.default_rng(seed)
    settings = Settings.parse({"retrain": "never", "components": COMPONENTS} | options | more)
    first, found = None, {}
    for kind in AT_FAULT:
        day = days + slowest * rng.uniform(0.2, 0.5)
        fault = Fault(kind, day, slowest * rng.uniform(0, 1), size=rng.uniform(0.5, 1))
        rows = compressor(Story(days=days + 1.7 * slowest, faults=(fault,)), step, seed).rows
        # One seed gives the same healthy days, so one model serves the three faults.
        first = first or begin(rows, START + pd.Timedelta(days=days), None, settings)[0].champion
        life = ReplayedAsset(first, [], settings)
        life.monitor(rows)
        onset = START + pd.Timedelta(days=day)
        alarms = [
            a for a in in_order(life.alarms.values()) if a.kind == "anomaly" and a.start >= onset
        ]
        explainer = Explainer(first, reader_of(rows), settings, _UNITS)
        found[kind] = explainer.explain(alarms[0]) if alarms else None
    return found


def _ruled(explanation: dict[str, Any] | None) -> set[str]:
    rules = explanation["rules"] if explanation else []
    return {condition["sensor"] for rule in rules for condition in rule["conditions"]}


def _right(runs: list[dict[str, Any]], kind: str) -> int:
    return sum(bool(run[kind]) and run[kind]["component"] == AT_FAULT[kind] for run in runs)


def components() -> None:
    for setup in _SETUPS:
        runs = [fault_explanations(setup, seed) for seed in range(_SEEDS)]
        for kind in AT_FAULT:
            right, title = _right(runs, kind), f"Compressor, {setup}: {kind}"
            alarmed = [run[kind] for run in runs if run[kind]]
            measured = f"{right} of {len(alarmed)} alarmed, of {_SEEDS}"
            report(f"{title}, component", measured, "90%", right >= 0.9 * _SEEDS)
            above = sum(any(r["above_threshold"] for r in found["rules"]) for found in alarmed)
            report("  with a rule that predicts above the threshold", str(above))
            named = Counter(" and ".join(sorted(_ruled(found))) or "none" for found in alarmed)
            report("  its rules speak of", ", ".join(f"{n} {s}" for s, n in named.most_common()))
        shared = sum(
            bool(_ruled(one) & _ruled(other))
            for run in runs
            for one, other in combinations(run.values(), 2)
        )
        report("  pairs of faults whose rules share a sensor", str(shared), "0", not shared)


def detectors() -> None:
    for name in DETECTORS:
        runs = [fault_explanations("30 min means", seed, detector=name) for seed in range(3)]
        right = sum(_right(runs, kind) for kind in AT_FAULT)
        alarmed = sum(map(bool, (found for run in runs for found in run.values())))
        report(f"Compressor, {name}: right component", f"{right} of {alarmed} alarms")


def leak() -> None:
    frame = wheeltap.read(data_folder() / "metropt" / "air_leak.csv")
    for options in ({}, {"cycle": "Motor_current > 1"}):
        settings = Settings.parse({"retrain": "never"} | options)
        life, rows = begin(frame, "2020-06-05 07:00", None, settings)
        life.monitor(rows)
        alarm = next(a for a in in_order(life.alarms.values()) if a.kind == "anomaly")
        said = Explainer(life.champion, reader_of(rows), settings, {}).explain(alarm)["sentence"]
        report(f"Real air leak, {options or 'defaults'}", "", "", "motor runs too long" in said)
        print(f"  {said}")


def cost() -> None:
    """Runs of the real flow in this process, so that no start-up time dilutes the ratio."""
    environment.settle()
    with tempfile.TemporaryDirectory() as folder:
        server = Workspace(Path(folder, "prefect"), create=True)
        with flow_session(server):
            for sensors in (10, 100):
                _cost(Path(folder, str(sensors)), sensors)


def _cost(folder: Path, sensors: int) -> None:
    from wheeltap.flows.monitor import monitor_job
    from wheeltap.flows.train import train_job

    def job(name: str, part: pd.DataFrame) -> Job:
        part.to_parquet(path := folder / f"{name}.parquet")
        return Job.of("plant", folder / "space", Config(), data=str(path), retrain="never")

    Workspace(folder / "space", create=True)
    faults = tuple(Fault("leak", day + 0.5, until=day + 0.6) for day in (30, 32, 34))
    rows = plant(Story(days=35, faults=faults), "5min", sensors=sensors).rows
    days = [part for _, part in rows.groupby(rows.index.date)]
    train_job(job("past", pd.concat(days[:28])))
    monitor_job(job("warm", days[28]))
    quiet, loud = [], []
    for day in days[29:]:
        profile, today = Spent(), job("today", day)
        with profile:
            whole = seconds(partial(monitor_job, today), 1)
        (loud if profile.calls else quiet).append((whole, profile.seconds))
    whole, explaining = np.median(loud, axis=0)
    ratio = whole / (whole - explaining)
    title = f"{sensors} sensors, a day of rows"
    measured = f"{explaining:.2f} of {whole:.2f} s, {ratio:.2f}×"
    report(f"{title}, {len(loud)} runs with an alarm", measured, "at most 2×", ratio <= 2)
    whole, explaining = np.median(quiet, axis=0)
    measured = f"{1e3 * explaining:.2f} ms of {whole:.2f} s"
    report(f"{title}, {len(quiet)} runs without", measured, "nothing", explaining < 1e-3)


class Spent:
    """Times the explaining part of a monitoring step."""

    def __enter__(self) -> None:
        from wheeltap.services.monitoring import steps

        self.seconds, self.calls, self._stage = 0.0, 0, steps.explain_new
        steps.explain_new = self._timed

    def _timed(self, *arguments: Any) -> Any:
        start = time.process_time()
        found = self._stage(*arguments)
        self.seconds += time.process_time() - start
        self.calls += len(found)
        return found

    def __exit__(self, *_: object) -> None:
        from wheeltap.services.monitoring import steps

        steps.explain_new = self._stage


_PARTS = {"asd": asd, "compressor": components, "detectors": detectors, "leak": leak, "cost": cost}


def main() -> None:
    for name in sys.argv[1:] or _PARTS:
        _PARTS[name]()


if __name__ == "__main__":
    main()
