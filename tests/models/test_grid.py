import numpy as np
import pandas as pd
import pytest

import wheeltap
from wheeltap.models.frames import nanoseconds
from wheeltap.models.grid import Bins, Grid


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
