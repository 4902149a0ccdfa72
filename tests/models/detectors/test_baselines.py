"""Fixed limits and the isolation forest."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.ensemble import IsolationForest

import wheeltap
from wheeltap.models import make_detector

TIMES = pd.date_range("2024-01-01", periods=600, freq="10min")
NOISE = np.random.default_rng(0).normal(size=(600, 3))
ROWS = pd.DataFrame(NOISE * [5, 0.2, 1] + [60, 8, 0], TIMES, ["oil", "pressure", "tilt"])


@given(st.integers(-100, 100), st.integers(1, 100), st.lists(st.integers(-300, 300), min_size=1))
def test_a_score_above_one_is_a_crossed_limit_wherever_the_training_rows_lay(low, width, values):
    detector = make_detector("limits", low=low, high=low + width).fit(NOISE[:, 0])
    values = np.array([*values, low, low + width])
    crossed = (values < low) | (values > low + width)
    np.testing.assert_array_equal(detector.anomaly_score(values) > 1, crossed)


@pytest.mark.parametrize("failures", [None, [(TIMES[300], TIMES[310])]])
def test_crossing_a_given_limit_is_what_alarms(failures):
    limits = {"high": {"oil": 140}, "low": {"pressure": 6}}
    with pytest.warns(UserWarning, match="No limit was given for 'tilt'"):
        model = wheeltap.fit(ROWS, failures, detector="limits", detector_options=limits)
    rows = pd.DataFrame(
        [[140, 6, 50], [140.1, 8, 0], [60, 5.9, 0], [-20, 20, 0]], TIMES[:4], ROWS.columns
    )
    assert model.predict(rows)["sensor"].fillna("").tolist() == ["", "oil", "pressure", ""]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("limit", [{"low": 1e19}, {"high": -1e19}])
def test_a_limit_far_past_the_readings_gives_finite_scores(limit):
    scores = make_detector("limits", **limit).fit(ROWS).anomaly_score(ROWS)
    assert (np.isfinite(scores) & (scores > 1)).all()


def test_says_when_training_already_crosses_a_limit():
    (notice,) = make_detector("limits", high=50).fit(ROWS).notices()
    assert "cross the limits of 'oil'." in notice


def test_without_limits_they_are_the_training_range_and_the_threshold_is_tuned():
    detector = make_detector("limits").fit(ROWS[:50])
    outside = ((ROWS[:50].min() > ROWS) | (ROWS[:50].max() < ROWS)).any(axis=1)
    np.testing.assert_array_equal(detector.anomaly_score(ROWS) > 1, outside)
    assert detector.own_threshold(np.zeros(9)) is None


@pytest.mark.parametrize("count", [20, 600])
def test_the_forest_scores_as_scikit_learn_does(count):
    scaled = (NOISE[:count] - NOISE[:count].mean(axis=0)) / NOISE[:count].std(axis=0)
    points = np.random.default_rng(1).uniform(-4, 4, (500, 3))
    exact = -IsolationForest(random_state=7).fit(scaled).score_samples(points)
    detector = make_detector("isolation-forest", seed=7).fit(scaled + 1e7)
    np.testing.assert_allclose(detector.anomaly_score(points + 1e7), exact, rtol=1e-9)


def test_the_forest_tells_far_from_very_far():
    points = [[0, 6, 0], [0, 20, 0], [0, 2000, 0]]
    found = make_detector("isolation-forest").fit(NOISE).evaluate(points)
    assert found.score[0] < 1 < found.score[1] < found.score[2]
    assert found.parts.argmax(axis=1).tolist() == [1, 1, 1]
