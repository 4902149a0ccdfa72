"""One bad sensor, or a bad stretch of history, hides no other fault. All simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import wheeltap

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ROWS, TRAINED, FAULT = 2_400, 1_800, 2_200
TIMES = pd.date_range("2025-01-06", periods=ROWS, freq="10min")
GENERAL = {"detector_options": {"blend": "general"}}


def machine(seed=0):
    """Four sensors on one load. The noise of each is 0.5."""
    rng = np.random.default_rng(seed)
    load = np.sin(np.arange(ROWS) * 2 * np.pi / 144) + lfilter(
        [0.2], [1, -0.95], rng.normal(size=ROWS)
    )
    values = np.outer(load, [12, 5, 3, 2]) + 0.5 * rng.normal(size=(ROWS, 4)) + 50
    return pd.DataFrame(values, TIMES, ["flow", "current", "oil", "bearing"])


def judged(rows, size=6):
    """The healthy rows after training, and those with a hot bearing."""
    rows = rows.copy()
    rows.iloc[FAULT:, 3] += size
    found = wheeltap.fit(rows[:TRAINED], **GENERAL).predict(rows)
    return found[TRAINED:FAULT], found[FAULT + 12 :]


def bad_sensors():
    rng, row = np.random.default_rng(5), np.arange(ROWS)
    walk = np.cumsum(rng.normal(size=ROWS))
    return {
        "wanders": walk,
        "wraps": 12 * walk % 360,
        "steps for good": 40.0 * (row > 900) + 0.1 * rng.normal(size=ROWS),
        "is nearly constant": np.where(rng.random(ROWS) < 0.003, 7.3, 7.0),
        "spikes": rng.standard_t(3, ROWS),
    }


@pytest.mark.parametrize("kind", bad_sensors())
def test_one_bad_sensor_blinds_no_other(kind):
    healthy, faulty = judged(machine().assign(other=bad_sensors()[kind]))
    assert healthy["alarm"].mean() < 0.03
    assert (faulty["sensor"] == "bearing").mean() > 0.9


def test_a_new_jolt_is_blamed_before_an_old_step():
    rows = machine().assign(other=np.random.default_rng(1).normal(size=ROWS))
    model = wheeltap.fit(rows[:TRAINED], **GENERAL)
    rows.iloc[TRAINED + 50 :, 4] += 60
    rows.iloc[FAULT, 3] += 15
    assert model.predict(rows)["sensor"].iloc[[FAULT - 1, FAULT]].tolist() == ["other", "bearing"]


@pytest.mark.parametrize("starts", [[700], [300, 1_300]])
def test_unlogged_incidents_do_not_lift_the_threshold(starts):
    rows = machine()
    for start in starts:
        rows.iloc[start : start + 40, 3] += 25
    healthy, faulty = judged(rows)
    assert healthy["alarm"].mean() < 0.03
    assert (faulty["sensor"] == "bearing").mean() > 0.9


def test_a_fault_shows_at_each_of_three_speeds():
    speed = np.repeat(np.random.default_rng(2).integers(0, 3, ROWS // 24), 24)
    rows = machine() + np.array([[0, 0, 0, 0], [30, 9, 0, 0], [60, 25, 0, 0]])[speed]
    healthy, faulty = judged(rows)
    assert not healthy["alarm"].any()
    assert faulty["alarm"].groupby(speed[FAULT + 12 :]).mean().tolist() == [1, 1, 1]


def test_one_sensor_may_not_peak_where_all_usually_do():
    rng = np.random.default_rng(0)
    together = 10.0 * (rng.random(ROWS) < 0.02)
    rows = pd.DataFrame(rng.normal(size=(ROWS, 4)) + together[:, None], TIMES, list("abcd"))
    lone = np.flatnonzero(together == 0)[[-200, -100, -1]]
    rows.iloc[lone, 1] += 12
    found = wheeltap.fit(rows[:TRAINED]).predict(rows)
    assert found["sensor"].iloc[lone].tolist() == ["b"] * 3
    assert found["alarm"][TRAINED:][together[TRAINED:] > 0].mean() < 0.2


@pytest.mark.parametrize("every", [12, ROWS])
def test_rows_without_a_past_are_still_judged(every):
    rows = machine()
    model = wheeltap.fit(rows[:TRAINED], **GENERAL)
    sparse = rows[TRAINED::every]
    assert set(model.predict(sparse).dropna(subset="score")["state"]) == {"ok"}
    hot = model.predict(sparse.assign(bearing=sparse["bearing"] + 6)).dropna(subset="score")
    assert set(hot["sensor"]) == {"bearing"}


@pytest.mark.parametrize("name", ["sun", "pyranometer"])
def test_a_loss_of_solar_power_alarms_in_daylight(name):
    rng, days = np.random.default_rng(0), np.arange(3_600) / 144
    cloud = lfilter([0.24], [1, -0.97], rng.normal(size=len(days)))
    sun = 1000 * np.sin(2 * np.pi * (days - 0.25)).clip(0) * (0.75 + 0.2 * cloud).clip(0.1, 1)
    power = np.minimum(sun / 100 * rng.normal(1, 0.01, len(days)), 7) * np.where(days < 23, 1, 0.6)
    columns = {name: sun, "power": power, "module": 10 + sun / 40 + rng.normal(size=len(days))}
    rows = pd.DataFrame(columns, pd.date_range("2025-01-06", periods=len(days), freq="10min"))
    found = wheeltap.fit(rows[days < 20]).predict(rows)
    assert found["alarm"][(days >= 20) & (days < 23)].mean() < 0.02
    assert (found["sensor"][(days >= 23) & (sun > 300)] == "power").mean() > 0.75


def test_the_counts_of_a_coarse_sensor_are_no_modes():
    counts = np.random.default_rng(0).choice([10.0, 11.0, 12.0], ROWS, p=[0.2, 0.6, 0.2])
    counts[FAULT] = 13
    rows = machine().assign(coarse=counts)
    assert not wheeltap.fit(rows[:TRAINED], **GENERAL).predict(rows)["alarm"].iloc[FAULT]
