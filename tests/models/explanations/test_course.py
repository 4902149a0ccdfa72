"""How a case goes on: its size, its trend, its returns, and what it says was expected."""

import numpy as np
import pandas as pd
import pytest

import wheeltap
from wheeltap.models.explanations.course import departure_text, trend_of


def readings(*spreads, offsets=(0, 0, 0)):
    band = {"sensor": "oil", "expected": 70, "low": 67, "high": 73}
    return {
        name: band | {"time": name, "value": 70 + size, "spreads": size, "offset": offset}
        for name, size, offset in zip(("first", "worst", "latest"), spreads, offsets, strict=True)
    }


@pytest.mark.parametrize(
    ("found", "trend"),
    [
        (readings(5, 20, 18), "growing"),
        (readings(10, 13, 12), "steady"),
        (readings(5, 40, 12), "easing"),
        (readings(3, 6, 5, offsets=(2, 3, 4)), "growing"),
        (readings(3, 6, 3, offsets=(-4, -4, -2.5)), "easing"),
        (readings(12, 13, 12, offsets=(0.1, 6, 12)), "steady"),
    ],
)
def test_a_trend_takes_more_than_noise(found, trend):
    assert trend_of(found) == trend
    assert trend_of(dict.fromkeys(found, found["worst"])) is None


def test_the_worst_reading_of_a_real_fault_is_told_in_the_sensors_own_numbers(data):
    rows = wheeltap.read(data / "skab" / "other" / "6.csv", ignore=["anomaly", "changepoint"])
    run = wheeltap.replay(rows, train_until=rows.index[400], retrain="never")
    number = run.alarms["peak"].argmax()
    worst = run.alarms["readings"][number]["worst"]
    assert worst["value"] > 0.6
    assert f"At worst, {worst['sensor']} was 0.6" in run.explain(number)["sentence"]
    assert departure_text(worst, {}).startswith("+0.4")


@pytest.fixture(scope="module")
def motor():
    """A simulated motor that is off half of the time, and whose current follows its load."""
    random = np.random.default_rng(0)
    times = pd.date_range("2024-01-01", periods=1_000, freq="h")
    load = random.normal(size=len(times)).clip(min=0)
    current = (10 * load + 3 * random.normal(size=len(times)) * (load > 0)).clip(min=0)
    heat = 40 + 5 * load + random.normal(size=len(times))
    return pd.DataFrame({"load": load, "current": current, "heat": heat}, times)


def test_no_current_is_expected_below_zero(motor, watch):
    rows = motor.copy()
    at = rows.index[900:][rows["load"][900:] == 0][0]
    rows.loc[at, "current"] = 60
    watched = watch(rows, rows.index[800], conditions=["load"], detector="zscore")
    (first, *_), quoted = watched.explained(at)["sensors"], watched.first(at).readings["first"]
    assert (first["sensor"], first["low"], quoted["low"]) == ("current", 0, 0)
    assert first["high"] == pytest.approx(quoted["high"])


def test_a_case_that_came_back_is_explained_by_its_return(motor, watch):
    rows = motor.copy()
    first, back = rows.index[[900, 940]]
    rows.loc[first, "current"] += 60
    rows.loc[back, "heat"] += 30
    settings = {"conditions": ["load"], "components": {"Motor": ["current", "heat"]}}
    watched = watch(rows, rows.index[890], detector="zscore", **settings)
    assert (watched.first().start, watched.first().reopened_at) == (first, back)
    sentence = watched.explained()["sentence"]
    assert sentence.startswith("Motor: heat was")
    assert f"since {back:%Y-%m-%d %H:%M}. It began at {first:%Y-%m-%d %H:%M}" in sentence
