"""`forecast` against the same method written with other libraries."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import fractional_matrix_power
from scipy.signal import lfilter
from sklearn.linear_model import Ridge

from wheeltap import InputError
from wheeltap.models import make_detector


def process(rows, seed):
    rng = np.random.default_rng(seed)
    shocks = rng.normal(size=(rows, 3)) @ [[1, 0.6, 0], [0, 1, -0.5], [0, 0, 1]]
    return lfilter([1], [1, -0.6, 0.2], shocks, axis=0) * [1, 10, 0.1] + [5, -3, 0]


def reference(train, test, lags, window):
    centre, scale = train.mean(axis=0), train.std(axis=0)
    train, test = (train - centre) / scale, (test - centre) / scale

    def past(values):
        return pd.concat([pd.DataFrame(values).shift(lag) for lag in range(1, lags + 1)], axis=1)

    def whitener(values):
        spread = np.sqrt((values**2).mean(axis=0))
        covariance = (values / spread).T @ (values / spread) / len(values)
        covariance += (0.05 + (3 / len(values)) ** 2) * np.eye(3)
        return fractional_matrix_power(covariance, -0.5) / spread[:, None]

    count = len(train) - lags
    ridge = Ridge(1e-3 * count + (3 * lags) ** 2 / count, fit_intercept=False)
    ridge.fit(past(train).to_numpy()[lags:], train[lags:])

    def errors(values):
        return values[lags:] - ridge.predict(past(values).to_numpy()[lags:])

    def views(values):
        white = np.vstack([np.zeros((lags, 3)), errors(values) @ whitener(errors(train))])
        shift = pd.DataFrame(white).rolling(window, min_periods=1).sum() ** 2 / window
        energy = pd.DataFrame(white**2).rolling(window, min_periods=1).sum() / window
        level = (values @ whitener(train)) ** 2
        return np.array([np.sum(view, axis=1) for view in (shift, energy, level)])

    score = np.sqrt((views(test) / views(train).mean(axis=1)[:, None]).max(axis=0))
    return score, (test[lags:] - errors(test)) * scale + centre


@pytest.mark.parametrize(("lags", "window"), [(1, 1), (3, 12), (5, 7)])
def test_scores_and_forecasts_match_the_reference(lags, window):
    train, test = process(800, 0), process(200, 1)
    test[120:, 1] += 15
    found = make_detector("forecast", lags=lags, window=window).fit(train).evaluate(test)
    score, forecasts = reference(train, test, lags, window)
    np.testing.assert_allclose(found.score, score, rtol=1e-7)
    np.testing.assert_allclose(found.expected[lags:], forecasts, rtol=1e-7)


def test_a_slow_ramp_is_not_followed():
    rows = process(2000, 1)
    rows[:, 0] += np.linspace(0, 12, 2000)
    score = make_detector("forecast").fit(process(800, 0)).anomaly_score(rows)
    assert score[-100:].min() > score[:100].max()


def test_needs_stretches_longer_than_its_lags():
    rows = process(100, 0)
    rows[::3] = np.nan
    with pytest.raises(InputError, match="stretches of more than 3 rows"):
        make_detector("forecast").fit(rows)
