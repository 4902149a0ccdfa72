import numpy as np
import pandas as pd
import pytest

import wheeltap
from wheeltap.errors import InputError
from wheeltap.models.lifecycle.policies import compare_policies
from wheeltap.settings import Settings
from wheeltap.simulators.axle_boxes import simulate_axle_boxes
from wheeltap.simulators.compressor import CONDITIONS, compressor
from wheeltap.simulators.machines import gearbox, plant, pump
from wheeltap.simulators.story import Fault, Story


def lived(new_life, story, **settings):
    life, rows = new_life(story, **settings)
    life.monitor(rows)
    return life.result()


def test_a_steady_machine_is_left_alone(new_life):
    run = lived(new_life, Story(148))
    assert len(run.versions) <= 2
    assert run.scores["alarm"].mean() < 0.01


@pytest.mark.parametrize("change", [{"warming": 20}, {"load": 1.5, "load_day": 50.4}])
def test_weather_and_load_are_learnt_and_a_later_fault_is_caught(new_life, day, change):
    story = Story(148, faults=(Fault("leak", 141),), **change)
    drift = lived(new_life, story)
    assert drift.scores["alarm"][: day(140)].mean() < 0.01
    assert drift.versions["promoted"].sum() > 1
    assert drift.scores["alarm"][day(141.5) :].all()
    last = drift.alarms.iloc[-1]
    assert (last["sensor"], last["open"], pd.isna(last["verdict"])) == ("bearing_in", True, True)
    assert "oil" in drift.drifts["sensors"][0]


@pytest.mark.parametrize("seed", [1, 2])
def test_a_return_from_new_conditions_to_known_ones_is_no_news(day, seed):
    rows = pump(Story(40, load=1.4, load_day=33), "1h", seed=seed).rows
    assert wheeltap.replay(rows, day(28)).alarms.empty


def test_a_slow_leak_is_learnt_by_plain_retraining_and_not_by_ours(new_life, day):
    story = Story(100, faults=(Fault("leak", 30, 70),))
    for policy in ("drift", "7d"):
        assert lived(new_life, story, retrain=policy).scores["alarm"][day(93) :].all()
    plain = lived(new_life, story, retrain="7d", learn_alarms=True, promotion="always")
    assert plain.scores["alarm"][day(93) :].mean() < 0.5


def test_a_slow_leak_after_a_change_of_load_is_not_learnt_either(new_life, day):
    story = Story(148, load=1.5, load_day=35.4, faults=(Fault("leak", 78, 70, size=0.6),))
    assert lived(new_life, story, retrain="14d").scores["alarm"][day(141) :].all()


def test_slow_evidence_takes_over_where_the_detector_is_blind(day):
    rows = gearbox(Story(60, faults=(Fault("leak", 40, size=0.5),)), seed=2).rows
    run = wheeltap.replay(rows, day(28), retrain="never", detector="zscore", false_alarms="1/year")
    assert run.scores["alarm"][day(43) :].all()


def test_a_mild_oil_leak_in_a_change_of_season_is_no_drift(day):
    story = Story(110, warming=16, season=(28, 110), faults=(Fault("oil leak", 60, size=0.3),))
    run = wheeltap.replay(compressor(story, "1h").rows, day(28))
    oil = run.alarms[(run.alarms["sensor"] == "Oil_temperature") & (run.alarms["end"] > day(60))]
    assert (oil["verdict"].isna().tolist(), oil["open"].tolist()) == ([True], [True])
    assert oil["raised_at"].iloc[0] < day(62)
    assert run.scores["alarm"][day(103) :].mean() > 0.9


def test_a_leak_that_mimics_load_is_no_drift_if_the_conditions_do_not_explain_it(day):
    rows = compressor(Story(50, faults=(Fault("client leak", 35, size=0.25),)), "1h").rows
    run = wheeltap.replay(rows, day(28), conditions=CONDITIONS)
    assert run.scores["alarm"][day(36) :].all()
    assert run.alarms["verdict"].iloc[-1:].isna().all()


def test_accept_after_takes_a_level_alarm_and_not_a_growing_one(day):
    step, ramp = (
        wheeltap.replay(
            plant(Story(60, faults=(fault,)), "1h", sensors=1).rows, day(28), accept_after="7d"
        )
        for fault in (Fault("leak", 35), Fault("leak", 30, 30, size=3))
    )
    assert "new-normal" in set(step.alarms["verdict"])
    assert step.scores["alarm"][day(45) :].mean() < 0.05
    assert ramp.scores["alarm"][day(45) :].all()


def test_a_sensor_that_stays_dead_does_not_stop_the_others_adapting(new_life, day):
    life, rows = new_life(Story(148, warming=20, faults=(Fault("leak", 141),)))
    rows.loc[day(30) :, "power"] = np.nan
    life.monitor(rows)
    alarm = life.result().scores["alarm"]
    assert alarm[day(100) : day(140)].mean() < 0.15
    assert alarm[day(143) :].mean() > 0.9


def test_policies_are_costed_on_the_failure_log(day):
    machine = gearbox(Story(70, load=1.5, load_day=33.4, faults=(Fault("leak", 60, 5, 67),)))
    never, drift = compare_policies(
        machine.rows, day(28), machine.failures, Settings(), ("never", "drift")
    )
    assert (never.retrainings, drift.outcome.caught) == (0, 1)
    assert drift.promotions >= 1
    assert drift.outcome.leads[0] > pd.Timedelta(days=1)
    assert max(drift.false_time, never.false_time) < pd.Timedelta(days=2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"train_until": "2031-01-01"}, "must lie within the data"),
        ({"train_until": "soon"}, "write a time such as"),
        ({"retrain": "sometimes"}, "drift, never, or a period"),
        ({"conditions": "powr"}, "Did you mean 'power'"),
        ({"conditions": "power,oil,bearing_in,bearing_out"}, "Every sensor"),
        ({"failures": pd.DataFrame({"time": ["2031-01-01"]})}, "No failure of the log"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(InputError, match=message):
        wheeltap.replay(gearbox(Story(20)).rows, detector="zscore", **given)


def test_the_frozen_metro_sensor_is_reported_within_an_hour(data):
    normal, frozen = (
        wheeltap.read(data / "metropt" / name)[["TP3"]]
        for name in ("normal_february.csv", "frozen_sensor.csv")
    )
    alarms = wheeltap.replay(pd.concat([normal, frozen]), "2020-03-01").alarms
    raised = alarms.loc[alarms["kind"] == "frozen", "raised_at"].tolist()
    assert len(raised) == 1
    assert pd.Timestamp("2020-04-17 09:20:33") < raised[0] < pd.Timestamp("2020-04-17 10:20")


def test_the_metro_air_leak_is_never_drift(data):
    run = wheeltap.replay(wheeltap.read(data / "metropt" / "air_leak.csv"), "2020-06-05 07:00")
    assert run.scores["2020-06-07 00:00":"2020-06-07 14:00"].dropna(subset="score")["alarm"].all()
    assert run.alarms["verdict"].isna().all()


@pytest.mark.parametrize("train_until", ["2014-02-18", "2014-02-24 12:00"])
def test_a_shifted_server_stays_in_alarm_and_its_challenger_is_held(data, train_until):
    rows = wheeltap.read(data / "nab/realAWSCloudwatch/rds_cpu_utilization_cc0c53.csv")
    run = wheeltap.replay(rows, train_until)
    after = run.versions[run.versions["trained_at"] > "2014-02-25 07:15"]
    assert len(after)
    assert after["decision"].str.contains("waits for a verdict").all()
    assert run.scores["alarm"]["2014-02-25 08:00":].mean() > 0.95
    assert run.alarms["verdict"].isna().all()


def test_a_failure_that_no_sensor_shows_does_not_keep_a_swamped_champion(day):
    rows = gearbox(Story(50, load=1.5, load_day=33.4)).rows
    log = pd.DataFrame({"begin": [day(35)], "time": [day(35.2)], "end": [day(35.3)]})
    run = wheeltap.replay(rows, day(28), log)
    assert run.scores["version"][day(42)] > 1
    assert run.scores["alarm"][day(42) :].mean() < 0.03


def test_the_first_rows_of_a_hot_box_in_spring_are_no_drift():
    rows = simulate_axle_boxes(900)
    rows.iloc[880:, 5] += 8
    alarms = wheeltap.replay(rows, rows.index[800], detector="graphical", step="none").alarms
    hot = alarms[alarms["end"] >= rows.index[880]]
    assert hot["sensor"].tolist() == [rows.columns[5]]
    assert hot["verdict"].isna().all()


@pytest.mark.parametrize("file", ["valve1/0.csv", "other/11.csv"])
def test_minutes_of_history_excuse_no_alarm_as_drift(data, file):
    rows = wheeltap.read(data / "skab" / file, ignore=["anomaly", "changepoint"])
    alarms = wheeltap.replay(rows, train_until=rows.index[399]).alarms
    assert len(alarms)
    assert alarms["verdict"].isna().all()


def test_minutes_of_monitoring_give_no_time_to_the_limit(data):
    rows = wheeltap.read(data / "skab" / "valve1" / "1.csv", ignore=["anomaly", "changepoint"])
    sensors = wheeltap.replay(rows, train_until=rows.index[399]).trend.sensors
    assert sensors
    assert [one.latest for one in sensors] == [None] * len(sensors)
