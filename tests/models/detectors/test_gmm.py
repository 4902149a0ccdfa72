import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import logsumexp
from scipy.stats import multivariate_normal
from sklearn.mixture import GaussianMixture

from wheeltap.models import make_detector


def modes(count, rows=900, seed=0):
    rng = np.random.default_rng(seed)
    mixing = np.array([[1, 0.8, 0], [0, 0.6, 0.3], [0, 0, 1]])
    values = rng.normal(size=(rows, 3)) @ mixing + 12 * np.eye(3)[rng.integers(count, size=rows)]
    return values * [1, 100, 0.01] + [0, 1e6, 0]


def test_agrees_with_scikit_learn_in_the_units_given():
    rows, points = modes(3), modes(3, 50, seed=1)
    points[:10, 0] += 30
    peer = GaussianMixture(
        3,
        reg_covar=1e-12,
        means_init=12 * np.diag([1, 100, 0.01]) + [0, 1e6, 0],
        init_params="kmeans",
        random_state=0,
        tol=1e-8,
    ).fit(rows)
    score = make_detector("gmm", components=3, ridge=1e-10).fit(rows).anomaly_score(points)
    np.testing.assert_allclose(score, -peer.score_samples(points), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("count", [1, 3])
def test_finds_the_number_of_modes(count):
    assert make_detector("gmm").fit(modes(count)).chosen()["components"] == count


def test_a_lost_cell_takes_its_most_likely_value_in_each_component():
    detector = make_detector("gmm", components=2, ridge=1e-3).fit(modes(2))
    mixture, point = detector.mixture_, modes(2, 1, seed=1)
    scaled = (point[0] - detector.centre_) / detector.scale_

    def best(mean, precision):
        density = multivariate_normal(mean, np.linalg.inv(precision))
        return -minimize_scalar(lambda x: -density.logpdf([x, *scaled[1:]])).fun

    logs = [best(*each) for each in zip(mixture.means, mixture.precisions, strict=True)]
    point[0, 0] = np.nan
    exact = np.log(detector.scale_).sum() - logsumexp(logs, b=mixture.weights)
    assert detector.anomaly_score(point)[0] == pytest.approx(exact)


def test_expects_what_a_regression_on_the_other_sensors_does():
    rows = modes(1)
    expected = make_detector("gmm", components=1, ridge=1e-10).fit(rows).evaluate(rows).expected
    others = np.column_stack([rows[:, 1:] - rows[:, 1:].mean(axis=0), np.ones(len(rows))])
    fit = others @ np.linalg.lstsq(others, rows[:, 0])[0]
    np.testing.assert_allclose(expected[:, 0], fit, atol=1e-6)
