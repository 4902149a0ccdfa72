"""The false-alarm budget, and how known failures move the threshold off it."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from wheeltap import InputError
from wheeltap.models import make_detector
from wheeltap.models.alarms.budget import budget_and_incidents, budget_threshold
from wheeltap.models.alarms.cost import Ledger
from wheeltap.models.alarms.failures import Failure
from wheeltap.models.alarms.threshold import choose_threshold
from wheeltap.models.periods import inside
from wheeltap.settings import Settings
from wheeltap.settings.values import parse_rate

HOUR, MONTHLY = pd.Timedelta(hours=1), parse_rate("1/30d")


def hourly(values):
    return pd.Series(values, pd.date_range("2024-01-01", periods=len(values), freq=HOUR))


def noise(count=1440, seed=0):
    return hourly(np.random.default_rng(seed).normal(size=count))


@pytest.mark.parametrize(
    ("law", "least"),
    [(stats.norm(), 0.1), (stats.expon(), 0.3), (stats.lognorm(0.7), 0.3), (stats.t(4), 0.3)],
)
def test_the_exact_rate_is_near_the_budget(law, least):
    levels = [budget_threshold(hourly(law.rvs(672, seed)), MONTHLY, HOUR) for seed in range(40)]
    assert least < 720 * law.sf(levels).mean() < 2


def test_a_generous_budget_is_read_off_the_history():
    scores = noise()
    assert (scores > budget_threshold(scores, parse_rate("6/1d"), HOUR)).sum() == 360


@given(st.integers(10, 400), st.floats(0.01, 100), st.floats(-100, 100))
def test_it_rises_as_the_budget_falls_and_keeps_to_the_scores_units(count, scale, shift):
    scores = noise(count, count)
    levels = [budget_threshold(scores, parse_rate(f"1/{d}d"), HOUR) for d in (1, 10, 100)]
    assert levels == sorted(levels)
    moved = budget_threshold(scores * scale + shift, parse_rate("1/10d"), HOUR)
    assert moved == pytest.approx(levels[1] * scale + shift, abs=1e-3)


def test_scores_that_never_vary_never_alarm():
    assert 0.1 < budget_threshold(hourly(np.full(100, 0.1)), MONTHLY, HOUR) < 0.11


def test_an_unlogged_failure_is_named_and_does_not_lift_it():
    scores = noise()
    clean = budget_and_incidents(scores, MONTHLY, HOUR)
    scores.iloc[500:520] += 50
    level, incidents = budget_and_incidents(scores, MONTHLY, HOUR)
    assert clean[1] == []
    assert incidents == [(scores.index[500], scores.index[519])]
    assert level == pytest.approx(clean[0], rel=0.05)


def test_what_recurs_is_no_incident():
    scores = noise()
    scores.iloc[::200] = 50
    level, incidents = budget_and_incidents(scores, MONTHLY, HOUR)
    assert incidents == []
    assert level > 30


def chosen(peak=None, blip=None, **settings):
    scores, failures = noise().clip(-3, 3), []
    if peak is not None:
        scores.iloc[700:711] = [0, peak, *[0] * 9]
        failures = [Failure(*scores.index[[700, 705, 710]])]
    if blip is not None:
        scores.iloc[100] = blip
    parsed = Settings.parse(settings)
    healthy = scores[~inside(scores.index, [failure.window for failure in failures])]
    ledger = Ledger(scores, failures, parsed.cost, HOUR)
    return choose_threshold(make_detector("zscore"), ledger, healthy, parsed, HOUR)


def test_a_given_threshold_stands():
    assert chosen(peak=9, threshold=1.5).value == 1.5


def test_a_gross_failure_lifts_it_clear_of_health_and_no_further():
    assert 6 < chosen(peak=1000, blip=6).value < 9


def test_a_faint_failure_lowers_it_only_if_that_pays():
    assert chosen(peak=2.9).value < 2.9
    assert "saves" in chosen(peak=2.9).reason
    assert chosen(peak=2.9, cost="miss=1").value > 3


def test_without_a_budget_it_is_the_middle_of_the_cheapest_stretch():
    assert chosen(peak=9, false_alarms="none").value == 6
    with pytest.raises(InputError, match="has none"):
        chosen(false_alarms="none")


def test_says_when_the_history_cannot_support_the_budget():
    assert chosen().notices == []
    assert "too short" in chosen(false_alarms="1/year").notices[0]
