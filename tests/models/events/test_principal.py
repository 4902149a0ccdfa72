import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

from wheeltap.errors import InputError
from wheeltap.models import point_anomaly, principal_anomaly
from wheeltap.models.events.expectation import Expectation
from wheeltap.models.events.tails import log_both_tails, log_gamma_above, log_gamma_below

KNOWN = [
    (12, 1, 10, 5, 10.0722),
    (0, 1, 200, 10, 18.4015),
    (5, 1, 0, 20, 16.6044),
    (5, 1, 5, 1, 0.5913),
    (40, 2, 30, 6, 18.4159),
    (150, 1, 100, 20, 296.6711),
]


def log_poisson_tail(count, mean, most):
    """The paper's Eq. 2, term by term."""
    logs = stats.poisson.logpmf(np.arange(most), mean)
    return special.logsumexp(logs[logs <= logs[count] + 1e-9])


def by_quadrature(count, reference, ratio, most, points=5_000):
    """The paper's Eq. 5. The posterior times the chance of `count` says where the mass lies."""
    shares = (np.arange(points) + 0.5) / points
    means = stats.gamma.ppf(shares, reference + count + 0.5)[:, None] / (ratio + 1)

    def against_count(x, means):
        return (x - count) * np.log(means) - special.gammaln(x + 1) + special.gammaln(count + 1)

    ends = against_count(np.arange(most), means[[0, -1]])
    logs = against_count(np.flatnonzero((ends.max(axis=0) > -30) & (ends.min(axis=0) <= 0)), means)
    chance = stats.nbinom.logpmf(count, reference + 0.5, ratio / (ratio + 1))
    return -(chance + np.log(np.exp(logs[logs <= 0]).sum() / points))


def test_known_scores():
    *cases, right = np.array(KNOWN).T
    assert principal_anomaly(*cases) == pytest.approx(right, abs=1e-4)
    assert point_anomaly([12, 40, 5], [1, 2, 1], [10, 30, 0], [5, 6, 20]) == pytest.approx(
        [13.5046, 27.94, np.inf], abs=1e-3
    )


@pytest.mark.parametrize(
    ("count", "reference", "ratio", "most"),
    [(4_000, 1_000, 20, 5_000), (0, 205_000, 20, 30_000), (900, 270_000, 20, 42_000)],
)
def test_scores_near_ten_thousand_agree_with_quadrature(count, reference, ratio, most):
    score = principal_anomaly(count, 1, reference, ratio)
    assert 9_000 < score < 11_000
    assert score == pytest.approx(by_quadrature(count, reference, ratio, most), abs=1e-3)


@given(st.integers(0, 300), st.integers(0, 500), st.floats(0.02, 300))
def test_the_short_sum_is_the_whole_sum(count, reference, ratio):
    x = np.delete(np.arange(4_000.0), count)
    even = (ratio + 1) * np.exp((special.gammaln(x + 1) - special.gammaln(count + 1)) / (x - count))
    shape, chance = reference + 0.5 + x, stats.nbinom(reference + 0.5, ratio / (ratio + 1))
    weights = np.where(x > count, log_gamma_below(shape, even), log_gamma_above(shape, even))
    whole = special.logsumexp([chance.logpmf(count), *(chance.logpmf(x) + weights)])
    assert principal_anomaly(count, 1, reference, ratio) == pytest.approx(-whole, abs=1e-6)


@given(st.integers(0, 200), st.integers(1, 400), st.sampled_from([1, 2, 3.7, 50]))
def test_the_point_estimate_is_the_poisson_tail(count, reference, ratio):
    right = -log_poisson_tail(count, reference / ratio, 2_000)
    assert point_anomaly(count, 1, reference, ratio) == pytest.approx(right, abs=1e-7)


@pytest.mark.parametrize(("shape", "x"), [(3_000, 900), (200, 1), (1, 900), (900, 3_000)])
def test_gamma_tails_beyond_underflow_are_sums_of_poisson_terms(shape, x):
    logs, given = stats.poisson.logpmf(np.arange(9_000), x), np.array([[shape], [x]], float)
    assert log_gamma_below(*given) == pytest.approx(special.logsumexp(logs[shape:]), abs=1e-8)
    assert log_gamma_above(*given) == pytest.approx(special.logsumexp(logs[:shape]), abs=1e-8)


@pytest.mark.parametrize(("size", "excess"), [(3.1, 16), (0.01, 16), (900, 0.02), (4_000, 1)])
def test_the_bursty_tail_keeps_its_promise_and_is_exact_far_out(size, excess):
    counts = np.arange(40_000.0)
    chances = stats.nbinom.logpmf(counts, size, 1 / (1 + excess))
    logs = log_both_tails(counts, np.full_like(counts, size), np.full_like(counts, excess))
    for epsilon in (1e-2, 1e-6):
        assert epsilon / 20 < np.exp(chances[logs < np.log(epsilon)]).sum() <= epsilon
    above = special.logsumexp(chances[30_000:]) + (np.log(2) if size == 4_000 else 0)
    assert logs[30_000] == pytest.approx(above, abs=np.log(2) if size == 4_000 else 1e-3)


@pytest.mark.parametrize("method", ["bursty", "bayes", "point"])
def test_screening_loses_no_finding(method):
    random = np.random.default_rng(0)
    mean, ratio = random.lognormal(0, 2, 3_000), random.lognormal(2, 1.5, 3_000)
    dispersion = random.uniform(1, 9, 3_000) if method == "bursty" else np.ones(3_000)
    expected = Expectation(random.poisson(mean * ratio) * 1.0, ratio, dispersion)
    counts = random.poisson(mean * random.lognormal(0, 1.5, 3_000)) * 1.0
    scores = expected.score(counts, method)
    assert (scores > 7).sum() > 100
    assert expected.screened(counts, method, 7) == pytest.approx(np.where(scores > 7, scores, 0))
    assert np.array_equal(expected.screened(counts, method, 7, rough=True) > 0, scores > 7)


def test_the_usual_range_is_the_predictive_quantiles():
    expected = Expectation(np.array([0.0, 30, 9_000]), np.array([5.0, 6, 3]), np.ones(3))
    right = stats.nbinom.ppf(
        [[0.005], [0.995]], expected.events + 0.5, 1 - 1 / (expected.ratio + 1)
    )
    assert np.array_equal(expected.usual(), right)


def test_arguments_broadcast_and_no_exposure_gives_no_score():
    scores = principal_anomaly([[12], [0]], [1, 0, np.nan], 10, 5)
    assert np.isnan(scores).tolist() == [[False, True, True]] * 2
    assert isinstance(principal_anomaly(12, 1, 10, 5), float)
    assert principal_anomaly([], 1, 1, 1).shape == (0,)


@pytest.mark.parametrize(
    "arguments",
    [(-1, 1, 1, 1), (1.5, 1, 1, 1), (1, np.inf, 1, 1), (1e10, 1, 1, 1), ([1, 2], [1] * 3, 1, 1)],
)
def test_impossible_arguments_are_refused(arguments):
    with pytest.raises(InputError):
        principal_anomaly(*arguments)


def test_importing_models_does_not_load_events():
    code = "import sys, wheeltap.models; sys.exit('wheeltap.models.events' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
