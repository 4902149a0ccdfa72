"""Alarms as cases, and what may be learnt meanwhile, on a simulated pump."""

from copy import deepcopy
from functools import cache

import numpy as np
import pandas as pd
import pytest

import wheeltap
from wheeltap.models.alarms.failures import Failure
from wheeltap.models.alarms.verdicts import with_verdict
from wheeltap.models.explanations.replayed import Explanations
from wheeltap.models.lifecycle.replay import ReplayedAsset, begin
from wheeltap.settings import Settings
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Story, day

SETTINGS = {
    "conditions": ["ambient", "speed"],
    "components": {"Drive": ["bearing", "vibration"], "Hydraulics": ["pressure"]},
    "filler": "linear",
}
SUMMER = Story(100, warming=18, season=(28, 100))


@cache
def first(**more):
    rows = pump(Story(100), "1h").rows
    return begin(rows, day(28), None, Settings.parse(SETTINGS | more))[0].champion


def start(story=None, failures=(), **settings):
    life = ReplayedAsset(first(), list(failures), Settings.parse(SETTINGS | settings))
    return life, pump(story or Story(100), "1h").rows


def cases(life):
    alarms = life.result().alarms
    return alarms[(alarms["kind"] == "anomaly") & (alarms["severity"] != "info")]


def test_an_old_alarm_hides_no_new_fault_and_freezes_no_retraining():
    life, rows = start(SUMMER)
    rows.loc[day(32) :, "pressure"] -= 2
    rows.loc[day(90) :, "bearing"] += 4
    life.monitor(rows)
    run, going_on = life.result(), cases(life).query("open")
    assert going_on["component"].tolist() == ["Hydraulics", "Drive"]
    assert going_on["sensor"].tolist() == ["pressure", "bearing"]
    assert day(90) <= going_on["raised_at"].iloc[1] < day(90.3)
    assert going_on["verdict"].isna().all()
    assert run.versions.query("promoted")["trained_at"].max() > day(75)
    explain = Explanations(life.models, life.alarms.values(), rows, life.settings, {})
    assert explain(going_on.index[1])["sentence"].startswith("Drive: bearing was ")
    healthy = pump(SUMMER, "1h").rows
    errors = (healthy - life.champion.expected(rows))[day(80) :].mean()
    assert abs(errors["bearing"]) < 0.5
    assert abs(errors["pressure"]) < 0.2


def test_a_ramp_through_a_change_of_season_is_never_learnt():
    life, rows = start(SUMMER)
    rows["bearing"] += np.interp(np.arange(len(rows)) / 24, [35, 100], [0, 6])
    life.monitor(rows)
    (case,) = cases(life).itertuples()
    assert (case.sensor, case.open, pd.isna(case.verdict)) == ("bearing", True, True)
    assert case.raised_at < day(70)
    assert life.version > 2
    np.testing.assert_array_equal(life.champion.normal.limits, first().normal.limits)


def test_trouble_that_is_soon_back_reopens_its_case_and_severity_follows_it():
    life, rows = start(retrain="never")
    for begins, size in ((30, 4), (32, 12), (34, 6), (50, 4)):
        rows.loc[day(begins) : day(begins + 0.1), "bearing"] += size
    life.monitor(rows[: day(31)])
    (before,) = [alarm for alarm in life.alarms.values() if alarm.sensor == "bearing"]
    life.monitor(rows[: day(55)])
    case, later, *_ = [alarm for alarm in life.alarms.values() if alarm.sensor == "bearing"]
    assert (case.key, case.raised_at, case.reopened) == (before.key, day(30), 2)
    assert later.raised_at == day(50)
    assert (before.severity, case.severity, later.reopened) == ("warning", "critical", 0)
    times = {name: pd.Timestamp(one["time"]).floor("D") for name, one in case.readings.items()}
    assert times == {"first": day(30), "worst": day(32), "latest": day(34)}
    worst = case.readings["worst"]
    assert worst["value"] == pytest.approx(rows["bearing"][worst["time"]])
    assert worst["expected"] == pytest.approx(first().expected(rows)["bearing"][worst["time"]])


@pytest.mark.parametrize(("verdict", "alarms"), [("fault", 1), ("false", 2), ("repaired", 2)])
def test_a_settled_case_is_not_reopened(verdict, alarms):
    life, rows = start(retrain="never")
    rows.loc[[day(30), day(32)], "bearing"] += 8
    life.monitor(rows[: day(31)])
    life.record(with_verdict(list(life.alarms.values())[-1], verdict))
    life.monitor(rows[: day(33)])
    assert sum(alarm.sensor == "bearing" for alarm in life.alarms.values()) == alarms


def test_a_severity_that_was_set_is_the_floor():
    life, rows = start(retrain="never", severity="critical")
    rows.loc[day(30), "bearing"] += 4
    life.monitor(rows[: day(31)])
    assert {alarm.severity for alarm in life.alarms.values()} == {"critical"}


@pytest.mark.parametrize(
    ("component", "description", "learnt"),
    [
        ("drive", "Bearing replaced", True),
        ("drive", "Runs hot, has not been replaced", False),
        ("Yaw", "Motor replaced", False),
        ("Hydraulics", "Seal replaced", False),
    ],
)
def test_a_logged_repair_relearns_its_component_and_a_sighting_does_not(
    component, description, learnt
):
    life, rows = start(failures=[Failure(day(39), day(40), day(40), component, description)])
    rows.loc[day(40) :, "bearing"] += 4
    rows.loc[day(56) :, "bearing"] += 3
    life.monitor(rows[: day(60)])
    alarm = life.result().scores["alarm"]
    assert (alarm[day(46) : day(55.9)].mean() < 0.05) == learnt
    assert alarm[day(57) :].all()
    reasons = set(life.result().versions["reason"])
    assert "overhaul" not in reasons
    assert "repair" in reasons or not learnt


def test_drift_needs_a_condition_that_explains_the_reading_and_an_undone_verdict_stays_undone():
    # Given limits are about the readings themselves, and so are crossed when the load jumps.
    rows = pump(Story(42, load=1.3, load_day=30.4), "1h").rows
    settings = SETTINGS | {"detector": "limits", "detector_options": {"high": {"bearing": 62}}}
    rows.loc[day(38) :, "bearing"] += 15
    life, rows = begin(rows, day(28), None, Settings.parse(settings | {"retrain": "never"}))
    life.monitor(rows[: day(37)])
    assert (life.result().alarms["verdict"] == "drift").mean() > 0.6
    undone = deepcopy(life)
    life.monitor(rows)
    assert life.result().alarms["verdict"].iloc[-1:].isna().all()
    latest = max(undone.alarms.values(), key=lambda alarm: alarm.end)
    undone.record(with_verdict(latest, None))
    undone.monitor(rows[: day(37.9)])
    assert undone.alarms[latest.key].verdict is None


def test_a_failing_bearing_is_named_early_and_never_drift(data):
    rows = wheeltap.read(data / "ims" / "test2.csv.gz")
    alarms = wheeltap.replay(rows, rows.index[288]).alarms.query("kind == 'anomaly'")
    assert alarms["verdict"].isna().all()
    (failing,) = alarms[alarms["component"] == "B1"].itertuples()
    assert failing.open
    assert rows.index[-1] - pd.Timedelta(days=4) < failing.raised_at
    assert failing.raised_at < rows.index[-1] - pd.Timedelta(days=2)
