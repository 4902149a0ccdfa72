import numpy as np
import pytest
from scipy.stats import linregress

from wheeltap.models.wear.time_to_limit import _fit, time_to_limit

DAYS = np.arange(60.0)


def ranges(course, runs=40, noise=0.08):
    noises = np.random.default_rng(0).normal(0, noise, (runs, len(DAYS)))
    return [time_to_limit(DAYS, course + one) for one in noises]


def test_a_fit_without_memory_is_ordinary_least_squares():
    shape = np.maximum(DAYS - 20, 0)
    levels = 0.01 * shape + np.random.default_rng(1).normal(0, 0.1, len(DAYS))
    fit, line = _fit(shape[None], levels, 0.0), linregress(shape, levels)
    assert fit.size[0] == pytest.approx(line.slope)
    assert fit.level[0] == pytest.approx(line.intercept + line.slope * shape[-1])
    assert (fit.noise / np.sqrt(fit.spread))[0] == pytest.approx(line.stderr)


@pytest.mark.parametrize("rise", [15, 30, 50])
def test_halfway_up_a_steady_rise_the_range_holds_the_true_time(rise):
    found = ranges(0.5 * np.maximum(DAYS - 59 + rise, 0) / rise)
    assert np.mean([one is not None and one[0] <= rise <= one[1] for one in found]) >= 0.8
    assert np.median([one[1] / one[0] for one in found if one]) < 4


@pytest.mark.parametrize(
    "course",
    [0 * DAYS, 0 * DAYS + 0.6, 0.6 * (DAYS > 40), np.clip(DAYS / 50, 0, 0.5), 0.9 - DAYS / 150],
    ids=["healthy", "level", "jumped", "stopped", "recovering"],
)
def test_no_time_is_given_where_nothing_rises(course):
    assert np.mean([one is None for one in ranges(course)]) >= 0.9


def test_a_noiseless_rise_and_a_short_history():
    earliest, latest = time_to_limit(DAYS, DAYS / 118)
    assert 45 < earliest < 59 < latest < 75
    assert time_to_limit(DAYS[:5], DAYS[:5] / 8) is None
