"""The three kernel density detectors, against brute force and scikit-learn."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import iqr, norm, vonmises
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KernelDensity

from wheeltap import InputError
from wheeltap.models import make_detector
from wheeltap.models.detectors.kde import BANDWIDTHS, spread
from wheeltap.models.detectors.parts.folds import folds
from wheeltap.models.detectors.rows import Rows


def brute_force(rows, points, bandwidth, weights=None):
    """The negative log density. A NaN is at no distance from anything."""
    logs = norm.logpdf(np.nan_to_num(points[:, None] - rows), scale=bandwidth).sum(axis=2)
    weights = np.zeros(logs.shape) if weights is None else weights
    return logsumexp(weights, axis=1) - logsumexp(logs + weights, axis=1)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


def daily(days, seed=0, step="1h", zone=None):
    times = pd.date_range(
        "2024-03-04",
        freq=step,
        end=pd.Timestamp("2024-03-04") + pd.Timedelta(days=days),
        tz=zone,
        inclusive="left",
    )
    level = np.sin(2 * np.pi * (times.hour + times.minute / 60) / 24)
    return pd.DataFrame({"load": level + 0.1 * noise(len(times), seed=seed)}, times)


@given(
    count=st.sampled_from([2, 30, 1100]),
    width=st.sampled_from([1, 3, 10, 128]),
    bandwidth=st.sampled_from([1e-6, 0.05, 0.5, 30.0]),
    offset=st.sampled_from([0, 1e9]),
    lost=st.sampled_from([0, 0.3]),
)
def test_equals_brute_force_near_and_far(count, width, bandwidth, offset, lost):
    rows = noise(count, width) + offset
    points = noise(12, width, seed=1) * np.geomspace(1, 1e6, 12)[:, None] + offset
    points[0] = rows[0]
    points[:, 1:][np.random.default_rng(2).random((12, width - 1)) < lost] = np.nan
    detector = make_detector("kde", bandwidth=bandwidth).fit(rows)
    exact = brute_force(rows, points, bandwidth)
    tolerance = 1e-4 if width > 64 else 1e-8
    np.testing.assert_allclose(detector.anomaly_score(points), exact, rtol=tolerance, atol=1e-6)
    np.testing.assert_allclose(detector.evaluate(points).score, exact, rtol=tolerance, atol=1e-6)


def test_is_exact_where_two_modes_lie_a_billion_bandwidths_apart():
    rows = noise(200, 2) + np.repeat([[0], [1e9]], 100, axis=0)
    score = make_detector("kde", bandwidth=1.0).fit(rows).anomaly_score(rows + 0.5)
    np.testing.assert_allclose(score, brute_force(rows, rows + 0.5, 1.0), rtol=1e-6)


def test_a_wide_row_scores_alone_as_in_a_batch():
    detector = make_detector("kde", bandwidth=1.0).fit(noise(1500, 100))
    points = noise(300, 100, seed=1)
    alone = [detector.anomaly_score(points[[row]])[0] for row in (0, 77, 299)]
    np.testing.assert_allclose(alone, detector.anomaly_score(points)[[0, 77, 299]], rtol=1e-6)


def test_expects_the_kernel_weighted_mean():
    rows, points = noise(1500, 3), noise(5, 3, seed=1) * 2
    weights = norm.pdf(points[:, None] - rows, scale=0.7).prod(axis=2)
    expected = make_detector("kde", bandwidth=0.7).fit(rows).evaluate(points).expected
    np.testing.assert_allclose(expected, weights @ rows / weights.sum(axis=1, keepdims=True))


def test_memory_does_not_grow_with_the_number_of_pairs():
    detector = make_detector("kde", bandwidth=0.5).fit(noise(20_000, 2))
    tracemalloc.start()
    detector.anomaly_score(noise(2000, 2))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20_000 * 2000 * 8 / 20


def test_no_window_spans_a_gap():
    values = noise(60)
    values[30] = np.nan
    spans = np.lib.stride_tricks.sliding_window_view(values, 4)
    whole = ~np.isnan(spans).any(axis=1)
    score = make_detector("kde", bandwidth=0.6, window=4).fit(values).anomaly_score(values + 1)
    np.testing.assert_allclose(score[3:][whole], brute_force(spans[whole], spans[whole] + 1, 0.6))
    assert np.flatnonzero(np.isnan(score)).tolist() == [0, 1, 2, 30, 31, 32, 33]


@pytest.mark.parametrize("name", ["kde", "kde-time", "kde-indexed", "gmm"])
def test_an_unobserved_cell_never_raises_a_density_score(name):
    frame = daily(20).assign(oil=lambda f: f["load"] + 0.01 * noise(len(f)))
    detector = make_detector(name).fit(frame)
    observed = np.random.default_rng(0).random(frame.shape) > 0.3
    filled = np.where(observed, frame, 1e6)
    score = detector.anomaly_score(Rows(filled, observed, list(frame), frame.index))
    assert (score <= detector.anomaly_score(frame) + 1e-9).all()


def test_one_variable_gets_the_rule_of_thumb():
    values = np.exp(noise(500))
    rule = 0.9 * min(values.std(), iqr(values) / 1.34) * 500**-0.2
    assert make_detector("kde").fit(values).chosen()["bandwidth"] == pytest.approx(rule)


def test_several_variables_get_the_bandwidth_of_a_grid_search():
    rows = 1000 * noise(300, 3)
    grid = {"bandwidth": BANDWIDTHS[10:] * spread(rows)}
    search = GridSearchCV(KernelDensity(), grid, cv=list(folds(np.arange(300), gap=2))).fit(rows)
    chosen = make_detector("kde").fit(rows).chosen()["bandwidth"]
    assert chosen == pytest.approx(search.best_params_["bandwidth"])


def test_repeated_rows_do_not_shrink_the_bandwidth():
    """Shuffled folds would find each held-out row's copies, and choose the narrowest kernel."""
    rows = noise(100, 2)
    held = make_detector("kde").fit(rows.repeat(10, axis=0)).chosen()["bandwidth"]
    assert held == pytest.approx(make_detector("kde").fit(rows).chosen()["bandwidth"], rel=0.3)


@given(st.lists(st.integers(0, 300), min_size=2, unique=True), st.integers(0, 20))
def test_folds_judge_each_row_once_and_keep_their_gap(positions, gap):
    positions = np.sort(positions)
    parts = list(folds(positions, gap))
    assert np.concatenate([judge for _, judge in parts]).tolist() == list(range(len(positions)))
    for learn, judge in parts:
        apart = np.abs(positions[:, None] - positions[judge]).min(axis=1)
        assert apart[learn].min() > (
            gap if np.ptp(positions) > 2 * gap + np.ptp(positions[judge]) else 0
        )


def test_the_window_follows_the_autocorrelation_but_not_across_gaps():
    def window(values):
        return make_detector("kde", bandwidth=1, window="auto").fit(values).chosen()["window"]

    wave = np.sin(2 * np.pi * np.arange(4000) / 40)
    assert (window(noise(4000)), window(wave)) == (1, 10)
    wave[::25] = np.nan
    assert window(wave) == 3


def test_thinning_does_not_lock_on_to_a_cycle():
    cycle = np.tile(np.arange(10.0), 1000)[:9991]
    detector = make_detector("kde", bandwidth=0.1, max_rows=1000).fit(cycle)
    assert len(detector.centres_) == 1000
    assert np.ptp(detector.anomaly_score(np.arange(10.0))) < 1


def test_kde_time_is_the_joint_density_over_that_of_time():
    frame = daily(10).sample(150, random_state=0).sort_index()
    later = daily(2, seed=1, step="17min") * 2
    detector = make_detector("kde-time", bandwidth=0.2, time_bandwidth="2h", period="1d")
    angle, then = (2 * np.pi * (f.index.hour * 60 + f.index.minute) / 1440 for f in (frame, later))
    weights = vonmises.logpdf(
        np.subtract.outer(np.array(then), np.array(angle)), (24 / 2 / (2 * np.pi)) ** 2
    )
    exact = brute_force(frame.to_numpy(), later.to_numpy(), 0.2, weights)
    np.testing.assert_allclose(detector.fit(frame).anomaly_score(later), exact, atol=1e-9)


def test_kde_time_takes_a_week_only_where_weekends_differ():
    frame = daily(35)
    assert make_detector("kde-time").fit(frame).chosen()["period"] == "1d"
    frame[frame.index.day_of_week > 4] -= 2
    assert make_detector("kde-time").fit(frame).chosen()["period"] == "7d"


def test_kde_indexed_is_one_windowed_estimator_a_slot():
    frame, later = daily(12), daily(2, seed=1)
    detector = make_detector("kde-indexed", bandwidth=0.3, window=3, slots=24).fit(frame)
    score = detector.anomaly_score(later)
    spans = np.lib.stride_tricks.sliding_window_view(frame["load"], 3)
    for row in range(2, len(later)):
        own = spans[frame.index.hour[2:] == later.index[row].hour]
        point = later["load"].to_numpy()[None, row - 2 : row + 1]
        assert score[row] == pytest.approx(brute_force(own, point, 0.3)[0])


def test_a_slot_that_training_never_saw_borrows_the_nearest_across_midnight():
    frame = daily(20).between_time("01:00", "12:00")
    detector = make_detector("kde-indexed", bandwidth=0.3, slots=24).fit(frame)
    times = pd.to_datetime(["2024-05-01 23:00", "2024-05-02 01:00"])
    unseen, nearest = detector.anomaly_score(pd.DataFrame({"load": 0.2}, times))
    assert unseen == nearest


@pytest.mark.parametrize("name", ["kde-time", "kde-indexed"])
def test_time_follows_the_wall_clock_of_the_history(name):
    """The clocks change on 31 March, and the later rows come in another zone."""
    frame = daily(40, zone="Europe/Lisbon")
    detector = make_detector(name).fit(frame[:600])
    later = frame[700:]
    score = detector.anomaly_score(later.tz_convert("Asia/Tokyo"))
    np.testing.assert_allclose(score, detector.anomaly_score(later.tz_localize(None)))
    assert np.median(detector.anomaly_score(-later)) > score.max()


@pytest.mark.parametrize("name", ["kde-time", "kde-indexed"])
def test_says_when_times_are_missing_or_too_few(name):
    with pytest.raises(InputError, match="DatetimeIndex"):
        make_detector(name).fit(noise(100))
    assert "cannot show a rhythm of 1d" in make_detector(name).fit(daily(1)).notices()[0]
