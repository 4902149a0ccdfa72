import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wheeltap
from wheeltap.models.lifecycle.replay import begin
from wheeltap.models.preparation.contract import Contract
from wheeltap.models.preparation.holding import hold, learn_held_for
from wheeltap.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore:Held between readings")

COUNTS = np.arange(3_000) * pd.Timedelta("10min").value
DAY = 48


def on_change(values, band, heartbeat=np.inf):
    logged, last, at = np.full(len(values), np.nan), np.inf, 0
    for place, value in enumerate(values):
        if abs(value - last) >= band or place - at >= heartbeat:
            logged[place] = last = value
            at = place
    return logged


def in_shifts(rows):
    on = ((rows.index.hour >= 6) & (rows.index.hour < 18)) * 1.0
    return rows.assign(flow=rows["flow"] * on, current=rows["current"] * on, run=on)


def pressure(rows, drop=0.0):
    noise = np.random.default_rng(1).normal(size=len(rows))
    return on_change(7 + 0.04 * noise - drop, 0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_tag_on_change_is_told_from_one_that_is_sampled(seed):
    rng = np.random.default_rng(seed)
    rows = np.arange(len(COUNTS))
    walk = rng.normal(size=len(rows)).cumsum()
    daily = 0.06 * np.sin(rows * 2 * np.pi / 144) + 0.02 * rng.normal(size=len(rows))
    flag = (rows % 144 > 70) * 1.0
    set_point = np.repeat(rng.choice([50.0, 55.0, 70.0], 60), 50)
    held = [on_change(walk, 3), on_change(walk, 5, 36), on_change(daily, 0.1)]
    for values in [*held, on_change(set_point, 1)]:
        assert learn_held_for(COUNTS, values, switch=False)
    assert learn_held_for(COUNTS, on_change(flag, 1), switch=True)
    for taken in (rows % 6 == 0, rng.random(len(rows)) < 0.1, rows < 1_000):
        for values in (walk, daily, daily.round(1)):
            assert not learn_held_for(COUNTS, np.where(taken, values, np.nan), switch=False)
        assert not learn_held_for(COUNTS, np.where(taken, flag, np.nan), switch=True)


@given(st.lists(st.sampled_from([np.nan, np.nan, 1.0, 2.0]), min_size=1), st.integers(1, 5))
def test_holding_agrees_with_pandas(values, rows):
    values = np.array(values)
    impossible = np.zeros(len(values), bool)
    held = hold(COUNTS[: len(values)], values, impossible, rows * pd.Timedelta("10min"))
    np.testing.assert_array_equal(held, pd.Series(values).ffill(limit=rows))


def test_a_run_flag_on_change_gives_the_scores_of_one_in_every_row(plant):
    whole = in_shifts(plant())
    sparse = whole.assign(run=on_change(whole["run"], 1))
    settings = {"detector": "zscore", "running": "run > 0"}
    model = wheeltap.fit(sparse[: 9 * DAY], **settings)
    expected = wheeltap.fit(whole[: 9 * DAY], **settings).predict(whole)
    pd.testing.assert_frame_equal(model.predict(sparse), expected)
    # These rows begin at midnight, and nothing in them says that the machine is off until 6.
    night = model.predict(sparse[9 * DAY :])[:12]
    assert set(night["state"]) == {"warming_up"}
    contract = model.preparation.contract
    assert Contract.from_json(contract.to_json()) == contract


def test_a_held_tag_is_blamed_for_as_long_as_it_is_wrong(plant):
    rows = plant()
    rows["pressure"] = pressure(rows, drop=1.5 * (np.arange(len(rows)) >= 11 * DAY))
    found = wheeltap.fit(rows[: 9 * DAY], detector="zscore").predict(rows)
    assert set(found["sensor"][11 * DAY :][:24]) == {"pressure"}


def test_batches_change_nothing_and_dead_tags_are_reported(plant):
    rows = in_shifts(plant(days=24))
    rows = rows.assign(run=on_change(rows["run"], 1), pressure=pressure(rows))
    rows.loc[rows.index[12 * DAY :], "pressure"] = np.nan
    rows.loc[rows.index[15 * DAY :], "run"] = np.nan
    rows = rows.drop(rows.index[11 * DAY - 10 : 11 * DAY + 20])
    settings = Settings.parse({"detector": "zscore", "running": "run > 0", "retrain": "never"})
    results = []
    for size in (37, len(rows)):
        life, table = begin(rows, rows.index[10 * DAY], None, settings)
        for stop in range(10 * DAY + size, len(rows) + size, size):
            life.monitor(table[:stop])
        results.append(life.result())
    batched, whole = results
    pd.testing.assert_frame_equal(batched.scores, whole.scores, check_freq=False)
    assert set(whole.alarms.query("kind == 'dead'")["sensor"]) == {"pressure", "run"}
    assert "silence" in set(whole.alarms["kind"])


def test_a_rule_sees_a_held_flag(plant):
    rows = in_shifts(plant())
    rows["run"] = on_change(rows["run"], 1)
    rows.loc["2025-01-16 16:00":"2025-01-16 17:00", "bearing"] = 95
    rules = {"hot": "run > 0 and bearing > 90"}
    run = wheeltap.replay(rows, "2025-01-15", detector="zscore", rules=rules, retrain="never")
    assert list(run.alarms.query("kind == 'rule'")["start"]) == [pd.Timestamp("2025-01-16 16:00")]
