"""The costs that the course "AI in Industry" reports, under its own protocols.

Costs are counted here from the alarms, independently of the code that tunes the threshold.
"""

import numpy as np
import pandas as pd
import pytest

import wheeltap
from wheeltap.models import make_detector

TAXI = {
    "fit_until": "2014-10-24",
    "tune_until": "2014-12-10",
    "false_alarms": "none",
    "cost": {"false_alarm": 1, "miss": 10, "late": 5, "per": "row"},
}
FIT, TUNE, TEST = slice(0, 3000), slice(3000, 4500), slice(4500, None)


@pytest.fixture(scope="module")
def taxi(data):
    rows = wheeltap.read(data / "nab" / "realKnownCause" / "nyc_taxi.csv")
    return rows, pd.read_csv(data / "nab" / "taxi_failures.csv", parse_dates=[0, 1, 2])


def taxi_cost(alarm, failures):
    """Over the whole series: 1 a false row, 10 a missed window, 5 a late one."""
    raised, cost = alarm.index[alarm], 0
    for begin, time, end in failures.to_numpy():
        within = (raised >= begin) & (raised <= end)
        cost += 10 if not within.any() else 5 * (raised[within][0] >= time)
        raised = raised[~within]
    return cost + len(raised)


def test_taxi_kde_costs_45_at_the_course_s_bandwidth_and_threshold(taxi):
    rows, failures = taxi
    detector = make_detector("kde").fit(rows[:"2014-10-23"])
    assert detector.chosen()["bandwidth"] == pytest.approx(1056.061, rel=1e-3)
    detector = make_detector("kde", bandwidth=1056.061).fit(rows[:"2014-10-23"])
    score = pd.Series(detector.anomaly_score(rows), rows.index)
    assert taxi_cost(score > 15.079, failures) == 45
    assert taxi_cost(score > np.inf, failures) == 50


@pytest.mark.parametrize(
    ("detector", "options", "most"),
    [
        ("kde", {"window": 1}, 45),
        ("kde", {"window": 10}, 30),
        ("kde", {}, 30),
        ("kde-time", {}, 18),
        ("kde-indexed", {}, 15),
    ],
)
def test_taxi_costs_no_more_than_in_the_course(taxi, detector, options, most):
    rows, failures = taxi
    model = wheeltap.fit(rows, failures, detector=detector, detector_options=options, **TAXI)
    cost = taxi_cost(model.predict(rows)["alarm"], failures)
    print(f"taxi, {detector} {options}: {cost}")
    assert cost <= most


@pytest.fixture(scope="module")
def hpc(data):
    rows = pd.read_csv(data / "hpc" / "hpc.csv.zip", index_col="timestamp", parse_dates=True)
    return rows.drop(columns="anomaly"), rows["anomaly"] > 0


def hpc_cost(alarm, faulty):
    """1 an alarm row with no anomaly within 12 rows, 5 an anomalous row with no alarm so near."""
    near = np.abs(np.flatnonzero(alarm)[:, None] - np.flatnonzero(faulty)) <= 12
    return (~near.any(axis=1)).sum() + 5 * (~near.any(axis=0)).sum()


def test_hpc_kde_costs_263_and_265_at_the_course_s_threshold(hpc):
    rows, faulty = hpc
    scaled = (rows - rows[FIT].mean()) / rows[FIT].std().replace(0, 1)
    score = make_detector("kde", bandwidth=0.5).fit(scaled[FIT]).anomaly_score(scaled)
    for threshold, costs in ((148_442.211, [263, 265]), (np.inf, [2140, 3995])):
        assert [hpc_cost(score[part] > threshold, faulty[part]) for part in (TUNE, TEST)] == costs


@pytest.mark.filterwarnings("ignore:.*was stuck")
@pytest.mark.parametrize("detector", ["kde", "gmm", "autoencoder"])
def test_hpc_costs_at_most_275_on_test(hpc, detector):
    rows, faulty = hpc
    model = wheeltap.fit(
        rows.join(faulty * 1.0),
        label="anomaly",
        detector=detector,
        step="none",
        fit_until=rows.index[TUNE.start],
        tune_until=rows.index[TEST.start],
        false_alarms="none",
        cost={"false_alarm": 1, "miss": 5, "tolerance": 12},
    )
    alarm = model.predict(rows)["alarm"]
    tuning, test = (hpc_cost(alarm[part], faulty[part]) for part in (TUNE, TEST))
    print(f"HPC, {detector}: {tuning} / {test}")
    assert test <= 275
