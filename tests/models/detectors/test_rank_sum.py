import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.special import expit
from scipy.stats import mannwhitneyu
from sklearn.neighbors import KNeighborsRegressor

import wheeltap
from wheeltap.models import make_detector
from wheeltap.models.detectors.parts.fusion import Fusion
from wheeltap.models.detectors.rank_sum import rank_in
from wheeltap.models.periods import inside
from wheeltap.simulators.engine import simulate_engine

SAMPLES = st.lists(st.integers(-3, 3) | st.floats(-1e9, 1e9), min_size=1, max_size=70)
ENGINE = simulate_engine(3000, episodes=0)[0]


@given(SAMPLES, SAMPLES)
def test_ranks_add_up_to_the_u_of_scipy_with_ties(base, window):
    u = rank_in(np.sort(base).astype(float), np.array(window, float)).sum()
    assert u == mannwhitneyu(window, base, method="asymptotic").statistic


def test_a_sensor_is_scored_by_the_u_of_its_last_20_rows_against_100():
    values = ENGINE["oil_pressure"].round(1).to_numpy()
    detector = make_detector("rank-sum").fit(values)
    spans = np.lib.stride_tricks.sliding_window_view(values, 20)
    u = mannwhitneyu(spans, detector.bases_[0][None], axis=1).statistic
    exact = np.abs(u / (20 * 100) - detector.usual_rank_) / detector.critical_
    np.testing.assert_allclose(detector.sensor_scores(values)[19:, 0], exact, atol=1e-12)


def test_the_fusion_is_a_kernel_weighted_mean_of_labels():
    normal, faulty, verdicts = np.random.default_rng(0).random((3, 80, 2))
    fusion = Fusion(normal, faulty + 0.3, np.arange(80), gap=0)
    peer = KNeighborsRegressor(160, weights=lambda d: np.exp(-((d / fusion.bandwidth) ** 2) / 2))
    peer.fit(np.vstack([normal, faulty + 0.3]), np.repeat([0, 1], 80))
    np.testing.assert_allclose(expit(fusion.log_odds(verdicts)), peer.predict(verdicts))


def test_correlated_rows_do_not_fail_the_test_as_they_would_a_nominal_one():
    values = lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=20_000))
    detector = make_detector("rank-sum").fit(values[:15_000])
    spans = np.lib.stride_tricks.sliding_window_view(values[15_000:], 20)
    assert np.mean(mannwhitneyu(spans, detector.bases_[0][None], axis=1).pvalue < 0.001) > 0.05
    assert np.mean(detector.sensor_scores(values[15_000:]) > 1) < 0.005


def test_a_one_sided_test_ignores_the_other_side():
    detector = make_detector("rank-sum", alternative={"oil_pressure": "less"}).fit(ENGINE)
    columns = ENGINE.columns.get_indexer(["oil_pressure", "fuel_pressure"])
    rejects = [
        (detector.sensor_scores(ENGINE[:20] + by)[-1, columns] > 1).tolist() for by in (-1, 1)
    ]
    assert rejects == [[True, True], [False, True]]


def test_a_spike_of_any_size_is_one_more_rank():
    detector = make_detector("rank-sum").fit(ENGINE)
    high, spiked = ENGINE[:100].copy(), ENGINE[:100].copy()
    high.iloc[50], spiked.iloc[50] = ENGINE.max() + 1e-3, 1e9
    np.testing.assert_array_equal(detector.anomaly_score(spiked), detector.anomaly_score(high))


def test_says_which_sensors_wander_too_much_to_be_tested():
    rows = ENGINE.assign(ambient=np.arange(len(ENGINE)))
    (notice,) = make_detector("rank-sum").fit(rows).notices()
    assert "of 'ambient' already" in notice


@pytest.mark.parametrize("seed", [100, 101, 102])
def test_catches_every_episode_of_the_engine_and_no_false_one(seed):
    frame, faults = simulate_engine(7000, 12, 4000, seed)
    # A window still holds a fault for 19 rows after its end.
    log = faults.assign(end=faults["end"] + pd.Timedelta(hours=19))
    settings = {"false_alarms": "none", "holdout": 0, "cost": {"late": 0}, "lead": "1h"}
    model = wheeltap.fit(frame[:5000], log[:4], detector="rank-sum", **settings)
    alarm = model.predict(frame[5000:])["alarm"]
    assert all(alarm[start:end].any() for start, end, _ in faults[4:].to_numpy())
    assert not alarm[~inside(alarm.index, log[["start", "end"]].to_numpy())].any()
