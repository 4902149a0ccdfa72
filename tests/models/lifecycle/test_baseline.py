from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression

from wheeltap.models.detectors.rows import Rows
from wheeltap.models.lifecycle.baseline import Baseline
from wheeltap.models.lifecycle.relations import Relations
from wheeltap.models.lifecycle.usual import roughness
from wheeltap.simulators.story import Fault, Story

LOADINGS = np.array([1.0, 0.8, -0.6, 0.0])


def machine(shift=0.0, seed=0):
    rng = np.random.default_rng(seed)
    return np.outer(rng.normal(shift, 1, 4000), LOADINGS) + 0.3 * rng.normal(size=(4000, 4))


def as_rows(values):
    times = pd.date_range("2024", periods=len(values), freq="10min")
    return Rows(values, ~np.isnan(values), list("abcd"), times)


@given(st.lists(st.floats(-1e3, 1e3) | st.just(np.nan)), st.integers(1, 9))
def test_running_means_and_roughness_match_pandas(values, window):
    column = pd.Series([*values, 1.0])
    table = np.outer(column, np.ones(4))
    baseline = Baseline.learn(as_rows(machine()[:100]), window, ())
    expected = column.rolling(window, min_periods=1).mean()[column.notna()]
    means, sampled = baseline.means(table), baseline.sampled_means(as_rows(table))
    np.testing.assert_allclose(means.values[column.notna(), 0], expected, atol=1e-9)
    np.testing.assert_allclose(sampled.values[:, 0], expected, atol=1e-9)
    np.testing.assert_allclose(sampled.trust, means.trust[column.notna()])
    changes = column.diff().abs()
    rough = changes.rolling(window, min_periods=window // 2 + 1).mean().where(changes.notna())
    np.testing.assert_allclose(roughness(table, window)[:, 0], rough, atol=1e-9)


def test_with_conditions_the_relations_are_least_squares():
    values = machine()
    weights = Relations(values, np.ones(4), np.array([True, False, False, False]), True).weights
    on_condition = LinearRegression().fit(values[:, :1], values[:, 1:]).coef_[:, 0]
    on_all = LinearRegression().fit(values[:, [0, 2, 3]], values[:, 1]).coef_
    np.testing.assert_allclose(weights[1:4, 0], on_condition, atol=2e-3)
    np.testing.assert_allclose(weights[4, [0, 2, 3]], on_all, atol=2e-3)


@pytest.mark.parametrize("shift", [-15, 8])
def test_a_common_move_passes_far_beyond_the_range_seen(shift):
    baseline = Baseline.learn(as_rows(machine()), 12, ())
    assert baseline.objections(as_rows(machine(shift, seed=1))).max() < 1


@pytest.mark.parametrize("sensor", range(4))
@pytest.mark.parametrize("size", [-2.5, 1e4])
def test_a_sensor_that_moves_alone_is_named_even_beside_a_dead_one(sensor, size):
    baseline, values = Baseline.learn(as_rows(machine()), 12, ()), machine(seed=1)
    values[:, sensor] += size
    strain = baseline.objections(as_rows(values))[12:]
    assert (strain[:, sensor] > 1).all()
    assert np.mean(strain.argmax(axis=1) == sensor) > 0.95
    values[:, sensor - 1] = np.nan
    strain = baseline.objections(as_rows(values))[12:]
    assert np.mean(strain[:, sensor] > 1) > 0.95
    assert not strain[:, sensor - 1].any()


@pytest.mark.parametrize("threshold", [0.0, 50.0, 1e9])
def test_a_flagged_row_scores_above_the_threshold_and_its_parts_add_up(new_life, day, threshold):
    life, rows = new_life(Story(60, faults=(Fault("leak", 40),)))
    model = replace(life.champion, guarded=True, threshold=threshold)
    scores, parts = model.predict(rows)[day(41) :], model.explain(rows)[day(41) :]
    assert (scores["score"] > scores["threshold"]).all()
    assert (scores["sensor"] == "bearing_in").all()
    np.testing.assert_allclose(parts.sum(axis=1), scores["score"])


def test_a_table_scored_in_blocks_gets_the_same_result(new_life, monkeypatch):
    life, rows = new_life(Story(60, faults=(Fault("leak", 40, 10, 55),)))
    model, rows = replace(life.champion, guarded=True), rows.drop(rows.index[900:920])
    whole = model.predict(rows)
    monkeypatch.setattr("wheeltap.models.detectors.rows._BLOCK_CELLS", 500)
    pd.testing.assert_frame_equal(model.predict(rows), whole)
