"""The gate, where its trial cannot be run."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from wheeltap.models.alarms.failures import Failure
from wheeltap.models.lifecycle import gate, with_profile
from wheeltap.models.training import train
from wheeltap.settings import Settings

START = pd.Timestamp("2024-01-01")
QUICK = {"detector": "zscore", "threshold": 6}


def noise(step="1h", start=START, columns=("oil", "air")):
    values = np.random.default_rng(0).standard_normal((400, len(columns)))
    return pd.DataFrame(values, pd.date_range(start, periods=400, freq=step), list(columns))


def trained(rows, **settings):
    return train(rows, None, Settings.parse(QUICK | settings))


def decide(champion, training, stored=None, failures=(), **settings):
    def read(since, until):
        return stored.loc[since:until]

    challenger = with_profile(training)
    return gate(champion, challenger, training, read, [], failures, Settings.parse(settings))


@pytest.fixture(scope="module")
def champion():
    return with_profile(trained(noise()))


def test_a_model_without_one_of_the_champions_sensors_passes_untried(champion):
    decision = decide(champion, trained(noise(columns=("oil", "water"))))
    assert decision.promote
    assert "the sensors differ, and they lack 'air'" in decision.reason


def test_a_model_that_reads_a_sensor_as_modes_passes_untried(champion):
    rows = noise().assign(air=np.repeat(["heat", "cool"] * 10, 20))
    decision = decide(champion, trained(rows, conditions=["air"]))
    assert decision.promote
    assert "modes in place of numbers for 'air'" in decision.reason


def test_a_model_whose_rows_are_too_far_apart_for_the_champion_passes_untried():
    decision = decide(with_profile(trained(noise("1s"))), trained(noise("1D")))
    assert decision.promote
    assert "the step differs" in decision.reason


@pytest.mark.parametrize("rows", [noise("2h"), noise(columns=("oil", "air", "water"))])
def test_a_model_is_tried_whenever_the_champion_can_score_its_rows(champion, rows):
    decision = decide(champion, trained(rows, threshold=1e6))
    assert not decision.promote
    assert "injected faults" in decision.reason


def test_a_trial_that_cannot_be_set_up_is_no_pass(champion):
    # With the same sensors and step, the champion's detector refuses what it is given.
    other = trained(noise(columns=("oil", "water"))).model
    broken = replace(champion, detector=other.detector)
    decision = decide(broken, trained(noise()))
    assert (decision.passed, decision.promote) == (False, False)
    assert decision.reason.startswith("It could not be tried against the champion.")
    assert "'water'" in decision.reason
    forced = decide(broken, trained(noise()), promotion="always")
    assert (forced.passed, forced.promote) == (False, True)


@pytest.fixture
def failed():
    """Stored rows from before the training, with a failure that the champion catches."""
    stored = noise(start=START - pd.Timedelta(days=30))
    stored.iloc[200:230, 0] += 50
    return stored, [Failure(stored.index[200], stored.index[220], stored.index[230])]


def test_a_failure_whose_rows_lack_a_new_sensor_is_not_said_to_be_caught(champion, failed):
    assert "known failures" in decide(champion, trained(noise()), *failed).reason
    decision = decide(champion, trained(noise(columns=("oil", "air", "water"))), *failed)
    assert decision.promote
    assert "known failures" not in decision.reason


def test_a_failure_that_the_challenger_cannot_score_for_another_cause_is_no_pass(champion, failed):
    stored, failures = failed
    training = trained(noise(columns=("oil", "air", "water")))
    decision = decide(champion, training, stored.assign(water="n/a"), failures)
    assert not decision.passed
    assert "Column 'water' holds text" in decision.reason
