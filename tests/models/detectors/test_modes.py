"""The operating modes of `auto`, against scikit-learn and SciPy."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn.metrics import adjusted_rand_score

from wheeltap.models.detectors.auto.modes import Modes, find_memberships, least_variances

FOLDS = [np.arange(1_500) % 5 == fold for fold in range(5)]


def clusters(count):
    rng = np.random.default_rng(0)
    groups = rng.integers(0, count, 1_500)
    noise = rng.normal(size=(1_500, 3)) @ [[0.3, 0.2, 0], [0, 0.2, 0.1], [0, 0, 0.2]]
    return groups, np.array([[0, 0, 0], [4, 1, 0], [1, -3, 3]])[groups] + noise


@pytest.mark.parametrize("count", [1, 3])
def test_finds_as_many_modes_as_there_are(count):
    groups, values = clusters(count)
    memberships = find_memberships(values, FOLDS, least_variances(values))
    assert memberships.shape[1] == count
    assert adjusted_rand_score(groups, memberships.argmax(axis=1)) > 0.99


def test_the_density_and_the_errors_are_those_of_its_gaussians():
    groups, values = clusters(3)
    modes = Modes(values, np.eye(3)[groups], least_variances(values))
    covariances = [np.linalg.inv(gaussian.precision) for gaussian in modes.gaussians]
    density = sum(
        (groups == mode).mean() * multivariate_normal(gaussian.centre, covariance).pdf(values)
        for mode, (gaussian, covariance) in enumerate(
            zip(modes.gaussians, covariances, strict=True)
        )
    )
    constant = 3 * np.log(2 * np.pi) / 2
    np.testing.assert_allclose(modes.likelihood(values)[0] - constant, np.log(density), atol=1e-6)
    row, covariance = values[0] - modes.gaussians[groups[0]].centre, covariances[groups[0]]
    given_others = covariance[0, 1:] @ np.linalg.solve(covariance[1:, 1:], row[1:])
    assert modes.errors(values[:1])[0][0, 0] == pytest.approx(row[0] - given_others)
    # With the third sensor unknown, the first is judged by the second alone.
    errors = modes.errors(np.array([[*values[0, :2], np.nan]]))[0][0]
    by_second = row[0] - covariance[0, 1] / covariance[1, 1] * row[1]
    assert errors[2] == 0
    assert 0 < errors[0] / by_second <= 1 + 1e-9
