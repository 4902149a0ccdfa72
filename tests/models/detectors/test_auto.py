"""What each view of `auto` is there to see, and what it must stay quiet on. All simulated."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import lfilter

from wheeltap import InputError
from wheeltap.models import make_detector
from wheeltap.models.detectors.auto import BLENDS, ensemble, sampling
from wheeltap.models.detectors.auto.lens import fading_sum
from wheeltap.models.detectors.auto.phases import two_levels
from wheeltap.models.legacy.views import trailing_max

ALARM = 3


def timed(values, step="30min", zone=None):
    frame = pd.DataFrame(values).rename(columns=lambda name: f"s{name}")
    return frame.set_axis(pd.date_range("2024-03-04", periods=len(frame), freq=step, tz=zone))


def machine(rows=2400, seed=0):
    """Six sensors on one daily load that also wanders."""
    rng = np.random.default_rng(seed)
    load = np.sin(2 * np.pi * np.arange(rows) / 48) + lfilter(
        [0.2], [1, -0.9], rng.normal(size=rows)
    )
    return timed(np.outer(load, [1, 2, -1, 1, 0.5, 0]) + 0.1 * rng.normal(size=(rows, 6)) + 10)


def motor(cycles=40, seed=0):
    rng = np.random.default_rng(seed)
    lengths = rng.integers([28, 55], [33, 66], (cycles, 2)).ravel()
    on = np.repeat(np.arange(2 * cycles) % 2 == 0, lengths)
    return timed(5.0 * on + 0.1 * rng.normal(size=len(on)), "10s")


@pytest.fixture(scope="module")
def fitted():
    return make_detector("auto").fit(machine()[:1600])


@pytest.fixture
def later():
    return machine()[1600:].copy()


@given(
    arrays(float, st.integers(0, 70), elements=st.floats(-9, 9)),
    st.integers(0, 5),
    st.floats(0.1, 1),
)
def test_a_fading_sum_is_a_convolution(values, power, decay):
    weights = decay ** np.arange(2**power)
    expected = np.convolve(np.append(values, 0), weights)[: len(values)]
    np.testing.assert_allclose(fading_sum(values, 2**power, decay), expected, atol=1e-9)


@given(arrays(float, st.integers(0, 70), elements=st.floats(-9, 9)), st.integers(1, 40))
def test_a_trailing_max_is_a_rolling_one(values, length):
    expected = pd.Series(values).rolling(length, min_periods=1).max()
    np.testing.assert_array_equal(trailing_max(values, length), expected)


@given(
    arrays(
        float,
        st.tuples(st.integers(0, 60), st.just(2)),
        elements=st.sampled_from([np.nan, 0.0, 1.0, 2.5, -1e9]),
    ),
    st.sampled_from(list(BLENDS)),
)
def test_any_rows_give_finite_scores(values, blend):
    rows = timed(np.vstack([[[0, 1], [1, 1]], values]))
    found = make_detector("auto", blend=blend).fit(rows).evaluate(rows[::-1].set_axis(rows.index))
    assert np.isfinite(found.score).all()
    np.testing.assert_allclose(found.parts.sum(axis=1), found.score, rtol=1e-9)


def test_healthy_rows_are_scored_from_the_first_and_stay_quiet(fitted, later):
    assert fitted.anomaly_score(later).max() < ALARM


@pytest.mark.parametrize(
    ("calendar", "pattern"),
    [
        ("none", lambda t: 0 * t.hour),
        ("day", lambda t: t.hour >= 8),
        ("working week", lambda t: (t.hour >= 8) & (t.day_of_week < 5)),
        ("week", lambda t: (t.hour >= 8) * t.day_of_week),
    ],
)
def test_finds_the_season(calendar, pattern):
    rows = timed(np.random.default_rng(0).normal(0, 0.2, 48 * 28))
    rows["s0"] += np.asarray(pattern(rows.index))
    assert make_detector("auto").fit(rows).chosen()["season"] == calendar


def test_shifts_follow_the_wall_clock_in_any_zone():
    rows = timed(np.random.default_rng(0).normal(0, 0.05, 48 * 35), zone="Europe/Lisbon")
    rows["s0"] += rows.index.hour >= 8
    detector, summer = make_detector("auto").fit(rows[:"2024-03-30"]), rows["2024-04-01":]
    assert detector.anomaly_score(summer).max() < ALARM
    assert detector.anomaly_score(summer.tz_convert("UTC")).max() < ALARM
    assert detector.anomaly_score(summer.shift(2).dropna()).max() > ALARM


def test_a_season_needs_times(fitted, later):
    with pytest.raises(InputError, match="DatetimeIndex"):
        fitted.anomaly_score(later.to_numpy())


def test_a_slow_leak_within_the_range_is_not_followed(fitted, later):
    healthy = later["s0"].copy()
    later["s0"] += np.linspace(0, 1.5, len(later))
    found = fitted.evaluate(later)
    assert found.score[-50:].min() > ALARM
    assert (found.parts[-50:].argmax(axis=1) == 0).all()
    assert np.abs(found.expected[-50:, 0] - healthy[-50:]).mean() < 0.3


def test_a_spike_is_expected_at_its_forecast(fitted, later):
    healthy = later.iloc[100, 5]
    later.iloc[100, 5] += 3
    found = fitted.evaluate(later)
    assert found.score[100] > ALARM
    assert found.expected[100, 5] == pytest.approx(healthy, abs=0.4)


def test_a_frozen_sensor_is_too_still(fitted, later):
    later.iloc[100:, 5] = 10.0
    assert fitted.views(later).iloc[130].idxmax() == "still"
    assert fitted.contributions(later).iloc[130].idxmax() == "s5"


def test_views_add_up_in_squares(fitted, later):
    squares = (fitted.views(later) ** 2).sum(axis=1)
    np.testing.assert_allclose(np.sqrt(squares), fitted.anomaly_score(later))


@pytest.mark.parametrize("blend", BLENDS)
def test_sensors_that_die_and_return_raise_nothing(blend, later):
    detector = make_detector("auto", blend=blend).fit(machine()[:1600])
    healthy = detector.anomaly_score(later).max()
    for place in range(6):
        later.iloc[100 * place + 10 : 100 * place + 150, place] = np.nan
    later.iloc[700:720] = np.nan
    assert detector.anomaly_score(later).max() < max(healthy, ALARM)


def test_a_state_between_two_modes_is_novel():
    rng = np.random.default_rng(0)
    rows = timed(np.repeat(rng.integers(0, 2, 100), 30) + 0.02 * rng.normal(size=3000), "1min")
    later = rows[2400:].copy()
    later.iloc[300:] = 0.5 + 0.02 * rng.normal(size=(300, 1))
    assert make_detector("auto").fit(rows[:2400]).anomaly_score(later)[350:].min() > ALARM


def test_a_motor_that_never_stops_runs_too_long():
    detector = make_detector("auto").fit(motor())
    rows = motor(10, seed=1)
    assert not detector.views(rows)["overlong"].any()
    rows.iloc[-400:] = 5 + 0.1 * np.random.default_rng(2).normal(size=(400, 1))
    running = next(phase for phase in detector.phases_ if phase.high)
    assert (running.longest, running.split) == (32, pytest.approx(2.5, abs=0.1))
    assert detector.views(rows).iloc[-1].idxmax() == "overlong"
    assert detector.evaluate(rows).expected[-1, 0] == pytest.approx(0, abs=0.1)


def test_only_a_sensor_with_a_gap_between_its_levels_is_a_switch():
    rng = np.random.default_rng(0)
    assert two_levels(np.tile([0.0, 0, 0, 7], 50)) == (0, 7)
    for values in (rng.normal(size=999), rng.random(999), np.sin(np.arange(999.0)), np.ones(99)):
        assert two_levels(values) is None


def test_blocks_do_not_show_in_scores_or_parts(fitted, later, monkeypatch):
    whole = fitted.evaluate(later)
    monkeypatch.setattr(ensemble, "_BLOCK_CELLS", 1)
    cut = fitted.evaluate(later)
    for name in ("score", "parts", "expected"):
        np.testing.assert_allclose(getattr(cut, name), getattr(whole, name), atol=1e-9)


def test_a_sample_of_a_long_history_serves_as_well(fitted, monkeypatch):
    monkeypatch.setattr(sampling, "_MOST_ROWS", 4000)
    rows = machine(13_000)
    detector, later = make_detector("auto").fit(rows[:12_000]), rows[12_000:].copy()
    later.iloc[500:, 0] += 1.5
    score = detector.anomaly_score(later)
    assert detector.chosen()["season"] == "day"
    assert score[:500].max() < ALARM < score[520:].min()


def test_an_unknown_blend_is_refused():
    with pytest.raises(InputError, match="modes"):
        make_detector("auto", blend="mode").fit(machine(100))


def test_fitting_imports_no_heavy_library():
    code = (
        "import sys, numpy as np, pandas as pd, wheeltap;"
        "times = pd.date_range('2024', periods=1200, freq='1h');"
        "wheeltap.fit(pd.DataFrame({'a': np.random.default_rng(0).normal(size=1200)}, times));"
        "sys.exit(bool({'torch', 'sklearn'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
