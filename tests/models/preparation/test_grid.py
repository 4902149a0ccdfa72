import numpy as np
import pandas as pd
import pytest

import wheeltap
from wheeltap.models.frames import nanoseconds
from wheeltap.models.preparation.grid import Bins, Grid


def logged_at(seconds):
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.round(seconds, 3), "s")
    return pd.DataFrame({"oil": np.random.default_rng(0).normal(size=len(times))}, times)


def test_a_steady_logger_keeps_its_own_times():
    frame = logged_at(np.delete(137 + 420 * np.arange(200), [5, 6, 90]))
    grid = Grid.learn(frame, "auto")
    assert grid.step == pd.Timedelta("7min")
    np.testing.assert_array_equal(grid.labels(nanoseconds(frame.index)), nanoseconds(frame.index))


def test_a_jittering_logger_gets_one_reading_in_each_bin():
    frame = logged_at(600 * np.arange(300) + np.random.default_rng(1).uniform(-20, 20, 300))
    grid = Grid.learn(frame, "auto")
    assert grid.step == pd.Timedelta("10min")
    assert grid.span(nanoseconds(frame.index), 1)[1].tolist() == list(range(300))


def test_bins_agree_with_pandas():
    rng = np.random.default_rng(2)
    frame = logged_at(np.cumsum(rng.exponential(40, 500) + 0.01))
    frame["valve"] = rng.choice([0, 1, np.nan], 500)
    counts, places = Grid(pd.Timedelta("1min")).span(nanoseconds(frame.index), 2)
    ours, bins = np.empty((len(counts), 2)), Bins(places, len(counts))
    for out, name in zip(ours.T, frame, strict=True):
        bins.fill(out, frame[name].to_numpy(), held=name == "valve")
    theirs = frame.resample("1min", closed="right", label="right").agg(
        {"oil": "mean", "valve": "last"}
    )
    np.testing.assert_array_equal(counts, nanoseconds(theirs.index))
    np.testing.assert_allclose(ours, theirs)


def test_a_stray_time_is_refused_by_name():
    frame = logged_at(np.arange(500))
    frame.index = frame.index.delete(0).insert(0, pd.Timestamp("1970-01-01"))
    with pytest.raises(wheeltap.InputError, match="longest gap runs from 1970-01-01"):
        wheeltap.fit(frame)


def test_a_step_far_finer_than_the_rows_is_refused():
    frame = pd.DataFrame({"a": 1.0}, pd.date_range("2024-01-01", periods=400, freq="30min"))
    assert Grid.learn(frame, pd.Timedelta("1min")).step == pd.Timedelta("1min")
    with pytest.raises(wheeltap.InputError, match="usually 30 min apart"):
        Grid.learn(frame, pd.Timedelta("1s"))


@pytest.mark.parametrize("slow_first", [True, False])
@pytest.mark.parametrize("slow_days", [8, 24])
def test_a_logger_that_changes_pace_gets_the_slower_step(slow_first, slow_days):
    slow, fast = np.full(48 * slow_days, 1_800), np.full(720 * (28 - slow_days), 120)
    frame = logged_at(np.concatenate([slow, fast] if slow_first else [fast, slow]).cumsum())
    assert Grid.learn(frame, "auto").step == pd.Timedelta("30min")


def test_a_logger_that_slows_down_every_night_keeps_its_working_step():
    day = np.concatenate([np.full(480, 60), np.full(32, 1_800)])
    assert Grid.learn(logged_at(np.tile(day, 28).cumsum()), "auto").step == pd.Timedelta("1min")


@pytest.mark.parametrize("freq", ["MS", "ME", "SMS", "QS", "30D", "W"])
def test_rows_far_apart_keep_their_dates_and_seldom_alarm(freq):
    times = pd.date_range("1975-01-01", periods=200, freq=freq)
    rows = pd.DataFrame(np.random.default_rng(0).normal(10, 1, (200, 2)), times, ["iron", "lead"])
    rows.iloc[-1, 0] += 12
    scores = wheeltap.replay(rows, times[150], detector="zscore").scores
    assert list(scores.index) == list(times[150:])
    assert scores["alarm"].iloc[-1]
    assert scores["alarm"].sum() <= 4
