import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.linear_model import Ridge

import wheeltap
from wheeltap import InputError
from wheeltap.models.block_means import block_means
from wheeltap.models.normal.levels import Window
from wheeltap.models.normal.regression import solve
from wheeltap.models.normal.slow_limits import SLOW_SHARE, budget_factor
from wheeltap.settings import Settings
from wheeltap.settings.values import Rate
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Story, day

HOUR = pd.Timedelta(hours=1)
CONDITIONS = ["ambient", "speed"]


@pytest.fixture(scope="module")
def rows():
    return pump(Story(40), "30min").rows


@pytest.fixture(scope="module")
def model(rows):
    margins = {"bear*": {"above": 3}}
    return wheeltap.fit(rows[: day(28)], conditions=CONDITIONS, margins=margins, filler="linear")


def test_one_period_is_ridge_regression():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(200, 6)), rng.normal(size=(200, 2))
    y[:30, 1] = np.nan
    weights, intercepts = solve(x, 0, y, np.zeros(200, int), np.array([30.0, 2.0]))
    for place, (first, alpha) in enumerate([(0, 30), (30, 2)]):
        reference = Ridge(alpha).fit(x[first:], y[first:, place])
        np.testing.assert_allclose(weights[:, place], reference.coef_)
        assert intercepts[place] == pytest.approx(reference.intercept_)


def test_later_periods_are_generalised_least_squares_with_a_random_offset_each():
    rng = np.random.default_rng(0)
    periods = np.repeat([0, 1, 2], [50, 20, 30])
    x, y = rng.normal(size=(100, 3)) + periods[:, None], rng.normal(size=(100, 1))
    weights, _ = solve(x, 3, y, periods, np.array([1.0]))
    noise = np.eye(100) + 0.2 * ((periods[:, None] == periods) & (periods > 0))
    x, y = x - x[:50].mean(axis=0), y - y[:50].mean()
    weighed = x.T @ np.linalg.inv(noise)
    np.testing.assert_allclose(weights, np.linalg.solve(weighed @ x + np.eye(3), weighed @ y))


@given(st.lists(st.floats(-1e3, 1e3) | st.just(np.nan) | st.none(), min_size=1, max_size=120))
def test_levels_are_pandas_medians_of_block_means(values):
    times = pd.date_range("2024", periods=len(values), freq="30min")
    series = pd.Series(values, times, object)[[value is not None for value in values]].astype(float)
    window = Window(HOUR, 12)
    numbers, firsts, _ = window.group(series.index)
    levels, _ = window.medians(numbers, block_means(series.to_numpy()[:, None], firsts))
    means = series.resample(HOUR).mean()
    expected = means.rolling(12, min_periods=6).median().shift()
    np.testing.assert_allclose(levels[:, 0], expected[series.index[firsts].floor(HOUR)], atol=1e-9)


@pytest.mark.parametrize("windows", [12, 40])
def test_the_limit_is_a_quantile_of_students_t(windows):
    found = budget_factor(Rate(1, 720 * HOUR), 72 * HOUR, windows, sensors=20)
    assert found == pytest.approx(stats.t.isf(SLOW_SHARE * 0.1 / 40, windows - 1), rel=0.01)


def test_expected_values_follow_the_conditions_and_not_a_fault(model, rows):
    faulty = rows.assign(bearing=rows["bearing"] + 10 * (rows.index >= day(32)))
    expected = model.expected(faulty)[day(28) :]
    assert expected.columns.tolist() == ["bearing", "current", "pressure", "vibration"]
    errors = (rows - expected).dropna(axis=1, how="all")
    assert errors["bearing"].std() < 0.55
    assert abs(errors["bearing"][day(35) :].mean()) < 0.2
    assert errors["pressure"].std() < 0.13


def test_expected_values_are_curved_and_by_mode():
    rng = np.random.default_rng(0)
    speed = np.repeat(rng.choice([600.0, 900, 1500], 250), 8) + rng.normal(0, 5, 2000)
    flow = np.select([speed < 750, speed < 1200], [10, 40], 25) + rng.normal(0, 0.5, 2000)
    rows = pd.DataFrame({"x": speed, "flow": flow}, pd.date_range("2024", periods=2000, freq="h"))
    model = wheeltap.fit(rows[:1500], conditions=["x"], detector="zscore")
    assert (rows["flow"] - model.expected(rows)["flow"])[1500:].std() < 1


def test_a_condition_keeps_its_column_and_is_never_blamed(model, rows):
    odd = rows.assign(speed=rows["speed"] * np.where(rows.index >= day(35), 0.9, 1))
    scores, parts = model.predict(odd), model.explain(odd)
    assert scores["alarm"][day(35) :].mean() > 0.9
    assert not scores["sensor"].isin(CONDITIONS).any()
    assert (parts[CONDITIONS] == 0).all(axis=None)
    np.testing.assert_allclose(parts.sum(axis=1), scores["score"], atol=1e-9)


@pytest.mark.parametrize(("change", "alarms"), [(1.2, False), (-15, False), (5, True)])
def test_a_margin_says_which_side_and_how_much_matters(model, rows, change, alarms):
    changed = rows.assign(bearing=rows["bearing"] + change * (rows.index >= day(32)))
    blamed = model.predict(changed)["sensor"][day(32.2) :] == "bearing"
    assert blamed.mean() > 0.95 if alarms else not blamed.any()


def test_the_band_widens_where_the_history_is_thin(model):
    hot = pump(Story(40, warming=20, season=(28, 30)), "30min").rows
    found = model.assess(hot)
    widths = pd.DataFrame(found.comparison.widths, hot.index, model.sensors)["bearing"]
    assert widths[day(31) :].median() > 3 * widths[: day(27)].median()
    assert found.alarm[hot.index > day(31)].mean() < 0.02


def test_a_score_depends_on_its_context_alone_and_blocks_change_nothing(model, rows, monkeypatch):
    rows = rows.assign(bearing=rows["bearing"] + 5 * (rows.index >= day(33)))
    whole = model.predict(rows)
    part = model.predict(rows[day(38) - model.context :])
    pd.testing.assert_frame_equal(part[day(38) :], whole[day(38) :], rtol=1e-9)
    monkeypatch.setattr("wheeltap.models.detectors.rows._BLOCK_CELLS", 500)
    pd.testing.assert_frame_equal(model.predict(rows), whole, rtol=1e-9)


@pytest.mark.parametrize("threshold", [0.0, 50.0, 1e9])
def test_a_row_beyond_a_limit_scores_above_any_threshold(model, rows, threshold):
    rows = rows.assign(bearing=rows["bearing"] + 5 * (rows.index >= day(32)))
    model = replace(model, threshold=threshold)
    scores, parts = model.predict(rows)[day(35) :], model.explain(rows)[day(35) :]
    assert (scores["score"] > threshold).all()
    np.testing.assert_allclose(parts.sum(axis=1), scores["score"])


def test_the_detector_of_a_model_still_takes_raw_rows(model, rows):
    score = model.detector.anomaly_score(rows)
    np.testing.assert_allclose(score, model.predict(rows)["score"], atol=1e-9)
    np.testing.assert_allclose(np.sqrt((model.detector.views(rows) ** 2).sum(axis=1)), score)
    assert model.detector.contributions(rows).columns.equals(rows.columns)


def test_roles_are_inferred_and_said(rows):
    turning = np.cumsum(np.random.default_rng(0).normal(0, 20, len(rows))) % 360
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = wheeltap.fit(rows.assign(vane=turning), detector="zscore", margins="Temp*=3")
    said = " ".join(str(one.message) for one in caught)
    assert "never blamed: 'ambient', 'speed'" in said
    assert "angles that wrap around: 'vane'" in said
    assert "`margins` names no sensor with 'Temp*'" in said
    assert "vane" not in model.expected(rows.assign(vane=turning))


def test_an_angle_that_is_named_as_a_condition_does_not_jump_at_north():
    rng = np.random.default_rng(0)
    vane = np.cumsum(rng.normal(0, 20, 1500)) % 360
    heat = 40 + 5 * np.cos(np.radians(vane)) + rng.normal(0, 0.2, 1500)
    rows = pd.DataFrame({"vane": vane, "heat": heat}, pd.date_range("2024", periods=1500, freq="h"))
    model = wheeltap.fit(rows[:1000], conditions="vane", detector="zscore")
    assert (rows["heat"] - model.expected(rows)["heat"])[1000:].abs().max() < 1


@pytest.mark.parametrize(
    "given",
    [
        "*T*=above 3, P = 2",
        {"*T*": {"above": 3}, "P": 2},
        '{"*T*": "above 3", "P": "below 2 above 2"}',
    ],
)
def test_margins_can_be_written_in_several_ways(given):
    settings = Settings.parse({"margins": given})
    assert settings.given()["margins"] == {"*T*": {"above": 3}, "P": {"above": 2, "below": 2}}
    assert Settings.parse(settings.given()) == settings


@pytest.mark.parametrize("given", [3, {"T": {}}, {"T": {"over": 3}}, {"T": -3}, {"T": "hot"}])
def test_a_bad_margin_is_refused(given):
    with pytest.raises(InputError, match="'margins'"):
        Settings.parse({"margins": given})
