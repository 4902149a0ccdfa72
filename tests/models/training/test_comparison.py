"""Choosing a blend, and tuning on scores that no fit has seen."""

import numpy as np
import pandas as pd
import pytest

from wheeltap.models.detectors.auto import BLENDS
from wheeltap.models.training import train
from wheeltap.settings import Settings


def machine(rows=2000, seed=0, noise=0.15):
    """Simulated: five sensors that follow one erratic load closely."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(rows, 1)) + noise * rng.normal(size=(rows, 5))
    return pd.DataFrame(values, pd.date_range("2024", periods=rows, freq="1h"), list("abcde"))


def trained(rows, failures=None, previous=None, **settings):
    return train(rows, failures, Settings.parse(settings), previous=previous)


@pytest.fixture(scope="module")
def first():
    return trained(machine())


def test_the_comparison_has_its_baselines_and_one_choice(first):
    by_name = {standing.candidate: standing for standing in first.comparison}
    (chosen,) = (standing for standing in first.comparison if standing.chosen)
    assert chosen.candidate == f"auto ({first.model.detector.chosen()['blend']})"
    assert chosen.cost < by_name["limits"].cost < by_name["never alarm"].cost == 20
    assert by_name["never alarm"].injected_caught == 0
    assert [s.cost for s in first.comparison] == sorted(s.cost for s in first.comparison)


def test_the_choice_repeats_whatever_the_column_order(first):
    assert trained(machine().iloc[:, ::-1]).comparison == first.comparison


def test_a_blend_that_catches_clearly_more_replaces_the_default(monkeypatch):
    assert trained(machine(noise=5)).model.detector.blend_ == "general"
    # Levels alone cannot see a fault within the range of the load.
    monkeypatch.setitem(BLENDS, "general", {"level": 1.0})
    assert trained(machine(), learn_alarms=True).model.detector.blend_ != "general"


def test_a_retraining_keeps_the_blend_and_compares_nothing():
    champion = trained(machine(600), detector_options={"blend": "all"}).model
    again = trained(machine(600, seed=1), previous=champion)
    assert (again.model.detector.blend_, again.comparison) == ("all", [])


def test_held_out_rows_reach_neither_choice_nor_threshold():
    rows = machine()
    other = rows.copy()
    other.iloc[1600:] *= 3
    one, two = (trained(frame, holdout=0.2) for frame in (rows, other))
    assert (one.comparison, one.threshold) == (two.comparison, two.threshold)


@pytest.mark.parametrize("detector", ["auto", "forecast"])
def test_tuning_scores_come_from_fits_that_have_not_seen_their_rows(detector):
    rows = machine(1000)
    rows.iloc[420:580, 0] += 2
    # With a budget, the stretch would be taken for an incident, and no fit would see it.
    training = trained(rows, detector=detector, threshold=5)
    seen = training.model.predict(rows)["score"]
    assert training.unseen.iloc[450:550].median() > 1.3 * seen.iloc[450:550].median()


def test_an_alarm_that_outlasts_its_failure_is_no_false_call_out():
    rows = machine()
    rows.iloc[500:520, 0] += 30
    log = [(rows.index[500], rows.index[505], rows.index[519])]
    by_callout, by_row = (
        trained(rows, log, threshold=4, fit_until=rows.index[400], cost=f"per={per}")
        for per in ("callout", "row")
    )
    assert by_callout.tuning.false_alarms(4) == 0
    assert by_row.tuning.false_alarms(4) > 5


def test_says_when_no_fault_could_reach_the_threshold(first):
    assert not any("simulated faults" in notice for notice in first.notices)
    deaf = trained(machine(300), detector="zscore", threshold=1000)
    assert any("simulated faults" in notice for notice in deaf.notices)


def test_tunes_although_every_row_comes_soon_after_an_excluded_period():
    rows, settings = machine(), Settings.parse({"detector": "zscore", "holdout": 0.2})
    old = train(rows, None, settings).model
    excluded = [(rows.index[0], rows.index[1539])]
    training = train(rows, None, settings, excluded=excluded, previous=old, inherited=old.normal)
    assert len(training.tuning.scores) == 60
