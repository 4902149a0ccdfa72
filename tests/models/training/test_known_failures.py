"""The failure log in training, in a replay and in their reports."""

import numpy as np
import pandas as pd
import pytest

from wheeltap.models.lifecycle.policies import compare_policies
from wheeltap.models.review import review_replay, review_training
from wheeltap.models.training import study, train
from wheeltap.reports.asset_report import asset_report
from wheeltap.settings import Settings

START, DAY = pd.Timestamp("2024-01-01"), pd.Timedelta(days=1)
MAP = {"Gearbox": ["gear"], "Pump": ["pump"]}


def machine(days, hot=()):
    """Hourly noise, with the gearbox hot during each of these days."""
    times = pd.date_range(START, periods=24 * days, freq="h")
    noise = np.random.default_rng(0).uniform(size=(len(times), 2))
    rows = pd.DataFrame(noise, times, ["gear", "pump"])
    rows.loc[np.isin((times - START).days, hot), "gear"] += 10
    return rows


def log(*days, **columns):
    return pd.DataFrame({"time": [START + day * DAY for day in days], **columns})


def chosen(**settings):
    return Settings.parse({"detector": "zscore"} | settings)


@pytest.mark.parametrize(
    ("component", "caught", "unmapped"), [("GEARBOX", 1, []), ("pump", 0, []), ("Fan", 1, ["Fan"])]
)
def test_training_counts_only_rows_that_blame_the_failed_component(component, caught, unmapped):
    failures = log(11, 38, component=component)
    training = train(
        machine(40, [10, 37]), failures, chosen(components=MAP, lead="2d", threshold=9)
    )
    for outcome in (training.tuning.outcome(9), training.held_out):
        assert (outcome.leads, outcome.unmapped) == ([DAY if caught else None], unmapped)
    said = " ".join(training.notices)
    assert ("No sensors are mapped to 'Fan'" in said) == bool(unmapped)
    assert ("catches none of the 2 known failures" in said) == (not caught)
    assert review_training(training).answer().outcome == training.held_out


def test_the_threshold_is_not_lowered_for_rows_that_blame_another_component():
    rows = machine(40, [10])
    rows.loc[START + 20 * DAY, "pump"] += 30
    settings = chosen(components=MAP, lead="2d", false_alarms="none", holdout=0)
    gearbox, pump = (train(rows, log(11, component=name), settings) for name in MAP)
    assert gearbox.tuning.outcome(gearbox.model.threshold).caught == 1
    assert pump.tuning.outcome(pump.model.threshold).false_alarms == 0
    assert pump.model.threshold > gearbox.model.threshold


def test_a_false_call_out_in_training_takes_the_price_of_what_it_blames():
    rows = machine(40)
    rows.loc[START + 36 * DAY, "pump"] += 30
    prices = {"Gearbox": {"false_alarm": 500}, "Pump": {"false_alarm": 70}}
    training = train(rows, log(9), chosen(components=MAP, cost={"components": prices}, threshold=9))
    assert (training.held_out.false_alarms, training.held_out.cost) == (1, 70)


def test_a_training_that_catches_nothing_says_what_to_try():
    advice = train(machine(40), log(20), chosen()).notices[0]
    for name in ("conditions", "components", "margins", "lead", "false_alarms", "detector"):
        assert f"`{name}`" in advice


@pytest.mark.parametrize(("days", "hours"), [(7, 3), (28, 13), (91, 531), (400, 60 * 24)])
def test_the_default_lead_is_weeks_only_for_a_history_of_months(days, hours):
    history = study(machine(days), log(days - 2), chosen())
    (failure,) = history.failures
    assert history.lead == failure.time - failure.begin == pd.Timedelta(hours=hours)


@pytest.mark.parametrize(("lead", "days"), [("auto", 2), ("20d", 20)])
def test_a_labelled_stretch_gets_a_lead_of_weeks_only_on_request(lead, days):
    rows = machine(100, [90])
    history = study(rows.assign(bad=rows["gear"] // 10), None, chosen(label="bad", lead=lead))
    (failure,) = history.failures
    assert (failure.time - failure.begin).round("h") == days * DAY


def test_default_windows_leave_most_rows_to_learn_from():
    rows, failures = machine(300), log(50, 100, 150, 200, 250)
    history = study(rows, failures, chosen())
    assert 0.6 <= history.healthy(rows.index).mean() < 0.63
    assert history.lead == 60 * DAY
    assert "and not 60 days" in history.notices[0]
    for kept in (
        study(rows, failures, chosen(lead="35d")),
        study(rows, failures.assign(begin=failures["time"] - 35 * DAY), chosen()),
    ):
        assert {failure.time - failure.begin for failure in kept.failures} == {35 * DAY}


def test_the_held_out_rows_cut_none_of_several_overlapping_windows():
    history = study(machine(100), log(78, 88), chosen(lead="12d"))
    assert history.held_out_from > history.failures[-1].end


def test_a_log_that_lies_after_the_rows_is_a_note():
    training = train(machine(28), log(200, 300), chosen())
    assert "2 of its 2 failures after the training rows" in training.notices[0]
    assert training.model.threshold == train(machine(28), None, chosen()).model.threshold


def test_a_replay_and_its_report_judge_by_component_and_keep_text_as_text():
    rows = machine(40, [35])
    failures = log(36, 36, 36, component=["Gearbox", "Pump", "<i>Fan"], description="<b>worn")
    settings = chosen(components=MAP, lead="2d", threshold=9)
    policies = compare_policies(rows, START + 28 * DAY, failures, settings, ["never"])
    outcome = policies[0].outcome
    assert (outcome.leads, outcome.unmapped) == ([DAY, DAY, None], ["<i>Fan"])
    page = asset_report("T1", review_replay(policies[0].life, rows), policies=policies, plots=False)
    assert "2 of 3 failures caught" in page
    assert page.count("&lt;b&gt;worn") == 3
    assert "&lt;i&gt;Fan <small>(no sensors mapped: any alarm counts)" in page
    assert "<b>worn" not in page
    assert "<i>Fan" not in page
