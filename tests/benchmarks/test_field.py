"""The field benchmark's measures, on alarm tables small enough to judge by eye."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import field_measures as measures
from benchmarks import field_peer, field_planted
from benchmarks.field_turbines import CATCHING, CONDITIONS, turbine_failures

COMPONENTS = {"GEARBOX": ["Gear_*"], "GENERATOR": ["Gen_*"]}
USUAL = {"kind": "anomaly", "open": False, "sensor": "Gear_Oil", "verdict": None}


def day(number):
    return pd.Timestamp("2020-01-01") + pd.Timedelta(days=number)


def days(first, last):
    return pd.date_range(day(first), day(last))


def alarm(raised, end, start=None, **other):
    times = {"start": day(raised if start is None else start), "raised_at": day(raised)}
    return USUAL | {"severity": "warning", "reopened": 0, "end": day(end)} | times | other


def table(*alarms):
    return pd.DataFrame([alarm(0, 0), *alarms]).iloc[1:]


def log(*numbers, component="GEARBOX"):
    times = pd.DatetimeIndex([day(number) for number in numbers])
    return pd.DataFrame({"start": times, "end": times, "component": component})


def scored(times, alarming=(), sensor="Gear_Oil"):
    flags = times.isin([day(number) for number in alarming])
    return pd.DataFrame({"alarm": flags, "sensor": np.where(flags, sensor, None)}, times)


def test_a_window_runs_from_60_days_before_to_7_after():
    times = days(0, 200)
    assert times[measures.in_windows(times, log(100))].equals(days(40, 107))


def test_false_alarms_are_raised_outside_the_windows_whatever_their_verdict():
    uncounted = [alarm(5, 6, kind=kind) for kind in ("dead", "frozen", "silence", "rule")]
    outside = [alarm(10, 11, verdict="drift"), alarm(39, 90), alarm(108, 109, kind="overhaul")]
    alarms = table(*uncounted, *outside, alarm(40, 41, start=30), alarm(107, 150))
    false = measures.false_alarms(alarms, log(100))
    assert false["raised_at"].tolist() == [day(10), day(39), day(108)]


def test_only_a_reopened_critical_alarm_notifies_twice():
    alarms = table(
        alarm(1, 2, reopened=3, severity="critical"),
        alarm(3, 4, reopened=2),
        alarm(5, 6, severity="critical"),
    )
    assert measures.notifications(alarms) == 4
    assert measures.notifications(alarms.drop(columns="reopened")) == 3


def test_time_in_alarm_counts_each_row_once():
    alarms = table(alarm(3, 4, start=2), alarm(4, 5, verdict="drift"), alarm(7, 8, kind="frozen"))
    flags = measures.in_alarm(alarms, scored(days(0, 9), alarming=[4, 9]))
    assert np.flatnonzero(flags).tolist() == [2, 3, 4, 5, 9]


@pytest.mark.parametrize(
    ("one", "lead"),
    [
        (alarm(80, 81), 20),
        (alarm(99, 120), 1),
        (alarm(10, 40), 90),
        (alarm(10, 39, open=True), 90),
        (alarm(10, 39), np.nan),
        (alarm(99.5, 120, start=90), np.nan),
        (alarm(80, 81, verdict="drift"), np.nan),
        (alarm(80, 81, sensor="Gen_Phase1"), np.nan),
        (alarm(80, 81, sensor=None), np.nan),
        (alarm(80, 81, kind="frozen"), np.nan),
    ],
)
def test_a_catch_is_on_the_component_in_time_and_no_drift(one, lead):
    np.testing.assert_equal(measures.leads(table(one), log(100), COMPONENTS).tolist(), [lead])


def test_rows_do_not_confirm_a_sensor_that_was_blamed_only_after_the_failure():
    alarms = table(alarm(80, 120))
    assert measures.blamed_in_time(alarms, scored(days(0, 200), [90]), day(100), ["Gear_*"])
    assert not measures.blamed_in_time(alarms, scored(days(0, 200), [110]), day(100), ["Gear_*"])


def test_the_tally_of_a_turbine_and_of_two():
    times = days(0, 140)
    alarms = table(alarm(10, 15, reopened=2), alarm(80, 109))
    one = measures.tally(alarms, scored(times[9:], [80]), times, log(100), COMPONENTS)
    assert one == measures.Tally(1, 1, 1, 1, 3, 73, 64, 8, 132, 141)
    both = one + one
    assert (both.caught, both.a_year(both.false), both.time) == (2, 5, 0.125)


def test_no_alarms_catch_nothing_and_cost_nothing():
    times = days(0, 140)
    one = measures.tally(table(), scored(times), times, log(100), COMPONENTS)
    assert (one.caught, one.false, one.time) == (0, 0, 0)


def test_a_shifted_log_wraps_round():
    moved = measures.shifted(log(20, 90), pd.Timedelta(days=30), day(10), day(110))
    assert moved["start"].tolist() == moved["end"].tolist() == [day(50), day(20)]


def test_chance_catches_whenever_a_shifted_failure_follows_an_alarm():
    caught = measures.caught_by_chance(table(alarm(70, 70)), log(0), COMPONENTS, day(0), day(210))
    offsets = np.arange(7, 210, 7)
    assert caught.tolist() == ((offsets >= 71) & (offsets <= 130)).tolist()


def test_a_ramp_adds_ten_whole_degrees_over_60_days_and_stays():
    rows = pd.DataFrame({"a": 40.0, "b": 40.0}, days(0, 100))
    rise = measures.with_ramp(rows, ["a"], day(10)) - rows
    assert rise["a"].iloc[[0, 10, 12, 16, 40, 70, 100]].tolist() == [0, 0, 0, 1, 5, 10, 10]
    assert set(rise["a"]) == set(range(11))
    assert not rise["b"].any()


def test_a_step_changes_one_sensor_from_its_start():
    rows = pd.DataFrame({"a": 10.0, "b": 10.0}, days(0, 2))
    assert measures.with_step(rows, "a", day(1), factor=0.8)["a"].tolist() == [10, 8, 8]
    warmer = measures.with_step(rows, "a", day(2), offset=15)
    assert warmer.to_numpy().tolist() == [[10, 10], [10, 10], [25, 10]]


@pytest.mark.parametrize(
    ("sensor", "failed", "near"),
    [("Gear_Oil", 0, True), ("Gear_Oil", 120, True), ("Gear_Oil", 121, False), ("Nac", 9, False)],
)
def test_a_ramp_keeps_clear_of_its_components_failures(sensor, failed, near):
    assert measures.near_real_failure([sensor], day(0), log(failed), COMPONENTS) == near


@pytest.mark.parametrize(
    ("alarms", "expected"),
    [
        ([alarm(45, 91)], (True, True, False)),
        ([alarm(46, 89, start=30, open=True)], (False, True, False)),
        ([alarm(20, 89)], (True, False, False)),
        ([alarm(20, 91, verdict="drift")], (False, False, True)),
        ([alarm(-9, -1, verdict="drift"), alarm(20, 91, sensor="Nac")], (False, False, False)),
    ],
)
def test_a_ramp_is_named_by_day_45_and_held_on_day_90(alarms, expected):
    result = measures.judge_ramp(table(*alarms), ["Gear_Oil"], day(0))
    assert (result.named, result.held, result.judged_drift) == expected


@pytest.mark.parametrize(
    ("faulty", "unplanted", "delay", "rows"),
    [
        ([alarm(2, 40)], [], 2, 29),
        ([alarm(31, 40)], [], np.nan, 0),
        ([alarm(2, 40, verdict="drift")], [], np.nan, 0),
        ([alarm(2, 5)], [alarm(2, 5)], np.nan, 4),
        ([alarm(2, 5)], [alarm(2, 5, verdict="drift")], np.nan, 4),
        ([alarm(-5, 40)], [alarm(-5, 3)], 4, 31),
    ],
)
def test_a_step_is_caught_only_by_an_alarm_that_it_caused(faulty, unplanted, delay, rows):
    result = measures.judge_step(
        table(*faulty), table(*unplanted), days(-10, 40), "Gear_Oil", day(0)
    )
    np.testing.assert_equal([result.delay, result.share], [delay, rows / 31])
    assert result.caught == (not np.isnan(delay))


@pytest.mark.parametrize(
    ("alarms", "named", "held", "met"),
    [
        ([alarm(2, 3), alarm(17, 20)], 3, 3, True),
        ([alarm(15, 17), alarm(18, 19, open=True)], 5, 5, True),
        ([alarm(15, 18)], 5, np.nan, False),
        ([alarm(15, 17), alarm(20, 20)], 5, 0, False),
        ([alarm(2, 3, verdict="drift"), alarm(17, 20)], 3, 3, False),
        ([], np.nan, np.nan, False),
    ],
)
def test_a_bearing_stays_in_alarm_from_a_day_ahead(alarms, named, held, met):
    result = measures.judge_bearing(table(*alarms), days(0, 20), ["Gear_*"], pd.Timedelta(days=7))
    np.testing.assert_equal([result.named, result.held, result.met], [named, held, met])


def test_early_alarms_count_whatever_their_verdict():
    alarms = table(alarm(1, 2, verdict="drift"), alarm(3, 4, kind="silence"), alarm(13, 20))
    assert measures.raised_before(alarms, day(13)) == 1


def test_the_peer_alarms_from_a_criticality_of_72_on_its_worst_sensor():
    times = days(0, 99)
    anomalous = np.repeat([True, False, True], [74, 6, 20])
    criticality = np.where(anomalous, 1, -1).cumsum()
    judged = pd.DataFrame({"anomalous": anomalous, "criticality": criticality}, times)
    errors = pd.DataFrame({"a": -2.0, "b": np.repeat([1, 99, 9], [74, 6, 20])}, times)
    alarms = field_peer.peer_alarms(judged, errors)
    assert alarms[["raised_at", "end", "open", "sensor"]].to_numpy().tolist() == [
        [day(71), day(75), False, "a"],
        [day(83), day(99), True, "b"],
    ]
    assert field_peer.peer_alarms(judged[:71], errors[:71]).empty


@pytest.mark.usefixtures("data")
def test_the_planted_faults_follow_the_seed_and_avoid_conditions_and_real_faults():
    ramps = field_planted.draw_ramps(60, seed=0)
    assert ramps[:5] == field_planted.draw_ramps(5, seed=0) != field_planted.draw_ramps(5, seed=1)
    assert {len(ramp.sensors) for ramp in ramps} == {1, 3}
    assert {ramp.start.quarter for ramp in ramps} == {1, 2, 3, 4}
    for ramp in ramps:
        assert all("Temp" in name and name not in CONDITIONS for name in ramp.sensors)
        failures = turbine_failures(ramp.turbine)
        assert not measures.near_real_failure(ramp.sensors, ramp.start, failures, CATCHING)
