"""Event counts: false findings and power on simulated fleets, real logs, and speed."""

import numpy as np
import pandas as pd
from scipy import stats

from wheeltap.models import point_anomaly, principal_anomaly, survey_events
from wheeltap.models.events.counts import Counts
from wheeltap.models.events.survey import Survey, survey
from wheeltap.settings.events import EventSettings
from wheeltap.simulators.event_fleet import EventFleet, event_fleet

from .measure import data_folder, report, seconds

SEEDS = range(5)


def counts_of(fleet: EventFleet) -> Counts:
    codes, units, weeks = fleet.means.shape
    edges = pd.date_range("2024-01-01", periods=weeks + 1, freq="7D")
    names = [[str(number) for number in range(size)] for size in (codes, units)]
    return Counts(*names, [""] * units, edges[:-1], edges[1:], fleet.counts(), fleet.distance)


def surveyed(counts: Counts, **settings: object) -> Survey:
    return survey(counts, EventSettings.parse(settings))


def false_findings() -> None:
    poisson = [counts_of(event_fleet(seed=seed)) for seed in SEEDS]
    for method in ("bursty", "bayes"):
        found = [len(surveyed(counts, method=method).findings) for counts in poisson]
        report(f"Poisson fleets, {method}: false findings", str(found), "≤ 10", max(found) <= 10)
    bursty = (surveyed(counts_of(event_fleet(dispersion=17, seed=seed))) for seed in SEEDS)
    worst = max(len(found.findings) / found.cells for found in bursty)
    report("Bursty fleets: cells flagged, worst", f"{worst:.4%}", "< 0.01%", worst < 1e-4)
    plain = surveyed(counts_of(event_fleet(dispersion=17)), method="bayes")
    report("  by the Poisson score", f"{len(plain.findings) / plain.cells:.2%}")


def power() -> None:
    """In each fleet, 200 codes average 50 a week, and each rises tenfold in one unit and week."""
    hits, best, usual = [], [], []
    for seed in SEEDS:
        fleet = event_fleet(dispersion=17, seed=seed)
        fleet.means[:200] = 50 * fleet.distance / fleet.distance[fleet.distance > 0].mean()
        units, weeks = fleet.random.choice(np.argwhere(fleet.distance > 0), 200).T
        fleet.means[np.arange(200), units, weeks] *= 10
        counts = counts_of(fleet)
        found = surveyed(counts).findings
        flagged = set(zip(found["code"], found["unit"], found["period"], strict=True))
        planted = zip(range(200), units, counts.starts[weeks], strict=True)
        hits += [(str(code), str(unit), week) in flagged for code, unit, week in planted]
        cells = np.arange(200), units, weeks
        normal = fleet.means[cells] / 10
        best += list(stats.nbinom.sf(counts.events[cells] - 1, normal / 16, 1 / 17) < 1e-6)
        usual += list(np.abs(normal - 50) < 5)
    share, at_50 = np.mean(hits), np.mean(hits, where=usual)
    report("One-week tenfold rises found, of 1,000", f"{share:.1%}", "≥ 90%", share >= 0.9)
    report("  by a one-sided test that knows the true distribution", f"{np.mean(best):.1%}")
    report(f"  of the {sum(usual)} with 45 to 55 expected", f"{at_50:.1%}", "≥ 90%", at_50 >= 0.9)


def five_samples() -> None:
    random, trials, limit = np.random.default_rng(0), 200_000, -np.log(1e-3)
    for mean in (0.5, 5, 50):
        exposure = random.uniform(0.5, 1.5, (6, trials))
        counts = random.poisson(mean * exposure)
        cell = counts[0], exposure[0], counts[1:].sum(axis=0), exposure[1:].sum(axis=0)
        bayes, point = (
            (score(*cell) > limit).sum() for score in (principal_anomaly, point_anomaly)
        )
        what = f"Five samples of mean {mean}, ε = 1e-3: false, Bayes / point"
        report(what, f"{bayes} / {point} ({point / bayes:.0f}×)", f"of {trials:,}")


def turbines() -> None:
    log = pd.read_csv(data_folder() / "events" / "edp_turbines.csv.gz", sep=";")
    found = survey_events(log)
    share = found.findings["period"].count() / found.cells
    report("Turbines: cells flagged", f"{share:.2%}", "< 0.5%", share < 0.005)
    for method in ("bayes", "point"):
        flagged = survey_events(log, method=method).findings["period"].count()
        report(f"  by {method}", f"{flagged / found.cells:.2%}")
    counts = found.counts.events
    mean = counts.mean(axis=(1, 2), keepdims=True)
    tail = np.minimum(stats.poisson.cdf(counts, mean), stats.poisson.sf(counts - 1, mean))
    report("  by a plain Poisson test against the code's mean", f"{(tail < 1e-6).mean():.2%}")
    print(found.findings.head(10).to_string())


def cages() -> None:
    log = pd.read_csv(data_folder() / "events" / "titan_gpus.csv.gz")
    found = survey_events(
        log.assign(event=log["event"].mask(log["event"].notna(), "failure")),
        unit_column="location",
        unit_pattern=r"c(\d)s",
        time_column="remove",
        start_column="insert",
        end_column="remove",
        method="bayes",
    )
    for row, wanted in zip(found.table.to_dict("records"), ("low", "", "high"), strict=True):
        side = row["direction"] if row["score"] > -np.log(1e-6) else ""
        figures = f"{row['count']} / {row['expected']:.0f}, Λ {row['score']:.0f} {side}"
        report(f"GPU cage {row['unit']}: failures / expected", figures, wanted, side == wanted)


def speed() -> None:
    for name, dispersion, typical in (("Poisson", 1, 0.5), ("bursty", 17, 0.5), ("busy", 17, 50)):
        fleet = event_fleet(dispersion=dispersion, typical=typical)
        counts, size = counts_of(fleet), np.maximum(fleet.means, 1e-9) / 16
        peer = seconds(lambda c=counts, size=size: stats.nbinom.sf(c.events, size, 1 / 17))
        for method in ("bursty", "bayes") if dispersion == 1 else ("bursty",):
            ours = seconds(lambda c=counts, method=method: surveyed(c, method=method))
            figures = f"{ours:.2f} s, {ours / peer:.1f}×"
            what = f"3M {name} cells, {method}, against nbinom.sf"
            report(what, figures, "≤ 10×", ours <= 10 * peer)


if __name__ == "__main__":
    for part in (false_findings, power, five_samples, speed, turbines, cages):
        part()
