"""The short cuts for large tables give what the plain way gives. All simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wheeltap
from wheeltap.models import cores, model
from wheeltap.models.detectors.auto import ensemble
from wheeltap.models.detectors.parts.standin import StandIn
from wheeltap.models.detectors.rows import Rows
from wheeltap.models.preparation.contract import Terms
from wheeltap.models.preparation.grid import Grid
from wheeltap.models.preparation.prepare import _may_be_stuck

MINUTE = pd.Timedelta("1min")


@pytest.fixture(scope="module")
def plant():
    """A daily load, a switch, holes, a gap, a dead sensor, and two faults."""
    rng = np.random.default_rng(0)
    load = np.sin(2 * np.pi * np.arange(6_000) / 48)
    values = np.outer(load, [1, 2, -1, 1, 0]) + 0.1 * rng.normal(size=(6_000, 5))
    values[:, 4] = np.arange(6_000) % 30 < 10
    values[rng.random(values.shape) < 0.01] = np.nan
    values[3_500:3_540], values[4_000:4_700, 1] = np.nan, np.nan
    values[4_200:4_260, 0] += 2
    values[5_000:5_200, 4] = 1
    times = pd.date_range("2024-03-04", periods=6_000, freq="30min", tz="Europe/Berlin")
    return pd.DataFrame(values, times, list("edcba"), copy=False)


@pytest.mark.parametrize("detector", ["auto", "forecast"])
def test_threads_blocks_and_layout_do_not_show(plant, detector, monkeypatch):
    fitted = wheeltap.fit(plant[:3_000], detector=detector)
    plain = fitted.predict(plant[sorted(plant)].copy())
    assert plain.sensor.iloc[4_230] == "e"
    monkeypatch.setattr(model, "_CELLS_TO_EXPLAIN", 0)
    monkeypatch.setattr(cores, "_FEWEST_CELLS", 0)
    monkeypatch.setattr(ensemble, "_BLOCK_CELLS", 1)
    monkeypatch.setattr("wheeltap.models.detectors.rows._BLOCK_CELLS", 1_000)
    monkeypatch.setattr("wheeltap.models.detectors.rows._CELLS_A_CALL", 0)
    pd.testing.assert_frame_equal(fitted.predict(plant), plain, rtol=1e-9, atol=1e-9)


def test_an_error_in_a_thread_is_raised_and_frees_the_cores():
    with pytest.raises(ZeroDivisionError):
        cores.each(lambda part: 1 / part, [1, 0, 2], cells=10**9)
    assert not cores._cores_taken.locked()


def test_a_kept_season_is_the_one_worked_out(plant):
    season = wheeltap.fit(plant[:3_000]).detector._main.predictors.season
    for times in (plant.index[2_000:2_500], plant.index[2_100:3_900], plant.index[2_000::3]):
        for shifted in (times, times + MINUTE):
            np.testing.assert_array_equal(
                season(shifted), season._interpolated(season._clock(shifted))
            )


@given(
    st.lists(st.tuples(st.sampled_from([np.nan, 0, 1, None]), st.integers(1, 60)), max_size=12),
    st.integers(1, 50),
    st.integers(0, 9),
)
def test_probes_miss_no_stuck_reading(stretches, limit, seed):
    rng = np.random.default_rng(seed)
    parts = [rng.random(n) if level is None else np.full(n, level) for level, n in stretches]
    column = np.concatenate([np.empty(0), *parts])
    counts, off = np.arange(len(column)) * MINUTE.value, rng.random(len(column)) < seed / 50
    terms = Terms(False, -9, 9, [], limit * MINUTE)
    near = _may_be_stuck(terms, column, Grid(MINUTE))
    found = near[terms.stuck(counts[near], column[near], off[near])]
    assert found.tolist() == np.flatnonzero(terms.stuck(counts, column, off)).tolist()


def test_a_stand_in_is_the_conditional_mean():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(400, 6)) @ rng.normal(size=(6, 6)) + 5
    standin, holed = StandIn(values), np.where(rng.random(values.shape) < 0.3, np.nan, values)
    holed[100:300] = values[100:300]
    holed[100:300, 2:5], holed[7] = np.nan, np.nan
    holed[150:300, 0] = np.nan
    covariance = np.linalg.inv(standin.precision) * np.outer(standin.scale, standin.scale)
    for row, completed in zip(holed, standin.complete(holed), strict=True):
        read = ~np.isnan(row)
        pull = np.linalg.solve(covariance[read][:, read], (row - standin.centre)[read])
        np.testing.assert_allclose(completed, standin.centre + covariance[:, read] @ pull)


def test_many_rows_on_a_coarse_grid_overflow_no_duration():
    times = pd.date_range("2024", periods=40_000, freq="5min")
    rows = pd.DataFrame({"a": np.random.default_rng(0).normal(size=len(times))}, times)
    assert wheeltap.fit(rows, step="1d", detector="zscore").lead == pd.Timedelta(days=39)


def test_rows_left_out_are_unknown_in_every_view_and_not_copied():
    values = np.arange(12.0).reshape(4, 3)
    whole = Rows(values, np.ones((4, 3), bool), list("abc"))
    rows = whole.only(np.array([1, 0, 1, 1], bool)).without_features(np.array([0, 0, 1], bool))
    expected = np.array([[0, 1, np.nan], [np.nan] * 3, [6, 7, np.nan], [9, 10, np.nan]])
    np.testing.assert_array_equal(np.hstack(list(rows.strips())), expected)
    np.testing.assert_array_equal(rows[1:3].values, expected[1:3])
    np.testing.assert_array_equal(rows[np.array([1, 3])].values, expected[[1, 3]])
    np.testing.assert_array_equal(rows.observed, ~np.isnan(expected))
    assert rows.known().tolist() == [True, False, True, True]
    assert rows._table[0] is values
    np.testing.assert_array_equal(rows.values, expected)
    assert not np.isnan(whole.values).any()
