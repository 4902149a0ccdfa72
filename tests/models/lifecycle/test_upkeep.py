"""Rules, maintenance, sensors and repairs, through the life cycle of a simulated pump."""

import warnings

import numpy as np
import pandas as pd
import pytest

import wheeltap
from wheeltap import InputError
from wheeltap.models.alarms.verdicts import overhaul, with_verdict
from wheeltap.models.lifecycle.replay import begin
from wheeltap.models.stored import pack, unpack
from wheeltap.models.training import train
from wheeltap.settings import Settings
from wheeltap.simulators.compressor import compressor
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import START, Fault, Story

QUICK = {"detector": "gmm", "filler": "linear"}


def day(number):
    return START + pd.Timedelta(days=number)


def rows_of(days=60, faults=(), seed=0):
    return pump(Story(days=days, faults=faults), step="1h", seed=seed).rows


def start(rows, **settings):
    return begin(rows, day(28), None, Settings.parse(QUICK | settings))


def of_kind(life, *kinds):
    return [alarm for alarm in life.alarms.values() if alarm.kind in kinds]


def learnt(rows, **settings):
    work = train(rows, None, Settings.parse(QUICK | settings)).training_set
    return pd.Series(work.usable, work.prepared.times)


def test_maintenance_neither_alarms_nor_trains_even_with_the_logger_off():
    rows = rows_of(45)
    rows.loc[day(30) : day(30.3), "pressure"] = 0.01 * np.arange(8)
    rows = rows.drop(rows[day(35) : day(37)].index)
    windows = ["2024-01-31 00:00 to 08:00", "2024-02-05 to 2024-02-07", "sun 02:00 to 04:00"]
    plain, _ = start(rows, retrain="never")
    plain.monitor(rows)
    assert {"anomaly", "silence"} <= {alarm.kind for alarm in plain.alarms.values()}
    life, _ = start(rows, retrain="never", maintenance=windows, rules="pressure < 1")
    for stop in range(28 * 24, len(rows) + 17, 17):
        life.monitor(rows[:stop], now=rows[:stop].index[-1] + pd.Timedelta(hours=1))
    assert not [a for a in life.alarms.values() if a.kind != "anomaly" or a.start < day(31)]
    scores = life.result().scores
    assert scores.state[day(30) : day(30.3)].eq("off").all()
    assert scores.state.equals(life.champion.predict(rows).state[scores.index])
    assert not learnt(rows[: day(28)], maintenance=windows)[
        "2024-01-07 02:00":"2024-01-07 03:00"
    ].any()


def test_a_weekly_window_follows_the_local_clock_through_summer_time():
    rows = rows_of(28).tz_localize("UTC").shift(75, freq="D").tz_convert("Europe/Lisbon")
    model = wheeltap.fit(rows, maintenance="daily 22:00 to 23:00", **QUICK)
    state = model.predict(rows).state
    assert set(state.index[state == "off"].hour) == {22}


def test_excluded_times_and_broken_rules_are_not_learnt_and_are_no_failures():
    rows = rows_of(28)
    rows.loc[day(20) : day(21), "vibration"] += 5
    usable = learnt(rows, exclude="2024-01-05 to 2024-01-06", rules="vibration > 5 for 2h")
    assert not usable[day(4) : day(5.99)].any()
    assert not usable[day(20) : day(21)].any()
    assert usable[day(6) : day(15)].all()
    informing = {"x": {"when": "vibration > 5", "severity": "info"}}
    assert learnt(rows, rules=informing).all()
    with pytest.raises(InputError, match="the rules 'speed > 0' do not alarm"):
        learnt(rows, rules="speed > 0")


def test_a_rule_may_use_a_column_that_the_model_ignores():
    rows = rows_of(32).assign(code=0.0)
    rows.loc[day(30), "code"] = 17
    rule = {"tripped": {"when": "code == 17", "severity": "critical"}}
    alarms = wheeltap.replay(rows, day(28), ignore="code", rules=rule, **QUICK).alarms
    (alarm,) = alarms[alarms.kind == "rule"].itertuples()
    assert (alarm.raised_at, alarm.rule, alarm.severity) == (day(30), "tripped", "critical")


def test_a_derived_signal_lets_a_simple_detector_see_a_small_difference():
    rows = rows_of(32)
    rows["outlet"] = rows.pressure - 0.3 + np.random.default_rng(0).normal(0, 0.01, len(rows))
    rows.loc[day(31) :, "outlet"] -= 0.2
    signals = {"drop": "pressure - outlet"}
    model = unpack(*pack(wheeltap.fit(rows[: day(28)], detector="zscore", signals=signals)))
    assert model.predict(rows).sensor[day(31) :].eq("drop").all()
    assert not wheeltap.fit(rows[: day(28)], detector="zscore").predict(rows).alarm[-20:].any()
    rows.loc[day(29) :, "outlet"] = np.nan
    alarms = wheeltap.replay(rows, day(28), signals=signals, **QUICK).alarms
    assert alarms.sensor[alarms.kind == "dead"].tolist() == ["outlet"]
    with pytest.raises(InputError, match="has a sensor's name"):
        wheeltap.fit(rows, signals="speed = 2 * current")


def test_a_renamed_tag_changes_no_score():
    rows = rows_of(34)
    renamed = pd.concat([rows[:750], rows[750:].rename(columns={"pressure": "PT-101"})])
    runs = [
        wheeltap.replay(r, day(28), aliases="PT-101 = pressure", **QUICK) for r in (rows, renamed)
    ]
    pd.testing.assert_frame_equal(runs[0].scores, runs[1].scores, check_freq=False)


@pytest.mark.parametrize(
    ("story", "warned"),
    [
        (Story(days=28, faults=(Fault("leak", 5, 23, size=0.5),)), True),
        (Story(days=28, warming=5, season=(0, 28)), False),
    ],
)
def test_a_history_that_wears_gets_a_warning_and_one_that_warms_does_not(story, warned):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        wheeltap.fit(pump(story, step="1h").rows, **QUICK)
    assert any("trends, in 'pressure'" in str(one.message) for one in caught) == warned


def test_a_faulty_sensor_hides_no_leak_and_is_no_failure():
    rows = rows_of(50, (Fault("leak", 42),))
    rows.loc[day(32) :, "vibration"] += 3
    life, _ = start(rows)
    life.monitor(rows[: day(34)])
    faulty = of_kind(life, "anomaly")[-1]
    life.record(with_verdict(faulty, "sensor-fault"))
    life.monitor(rows)
    assert life.result().scores.alarm[day(35) : day(41)].mean() < 0.05
    going_on = [(a.kind, a.sensor) for a in life.alarms.values() if a.open]
    assert going_on == [("anomaly", "vibration"), ("anomaly", "pressure")]
    life.record(with_verdict(life.alarms[faulty.key], None))
    life.monitor(rows)
    assert not life.alarms[faulty.key].open


def test_a_replaced_sensor_is_relearnt_and_the_wear_of_the_others_is_not_forgiven():
    rows = rows_of(60, (Fault("leak", 30, size=0.13),))
    rows.loc[day(40) :, "vibration"] += 1
    life, _ = start(rows)
    life.monitor(rows[: day(39.9)])
    life.record(overhaul(day(40), "vibration"))
    life.monitor(rows)
    run = life.result()
    assert run.versions.query("promoted").reason.tolist().count("overhaul") == 1
    assert run.scores.sensor[day(40) :].eq("vibration").mean() < 0.05
    assert [(a.kind, a.open) for a in of_kind(life, "overhaul", "dead")] == [("overhaul", False)]
    levels = np.abs(life.watch.wear.levels(life.champion.normal, slice(-40, None))[0].mean(axis=0))
    levels = dict(zip(life.champion.sensors, levels, strict=True))
    assert levels["vibration"] < 0.15 < 0.6 < levels["pressure"]


@pytest.mark.parametrize("left", [0, 0.3])
def test_a_repair_is_checked_against_normal_behaviour_whatever_the_batches(left):
    rows = rows_of(50, (Fault("leak", 32, until=36), Fault("leak", 36, size=left)))
    books = []
    for batch in (len(rows), 19):
        life, _ = start(rows, retrain="never")
        life.monitor(rows[: day(35)])
        leak = of_kind(life, "anomaly")[-1]
        life.record(with_verdict(leak, "repaired", day(36)))
        for stop in range(35 * 24 + batch, len(rows) + batch, batch):
            life.monitor(rows[:stop])
        books.append(life.result().alarms)
    pd.testing.assert_frame_equal(*books, rtol=1e-9)
    assert not life.alarms[leak.key].open
    assert (life.alarms[leak.key].after_repair > 0.5) == bool(left)
    bad = [(a.sensor, a.start, a.raised_at, a.open) for a in of_kind(life, "repair")]
    assert bad == [("pressure", day(36), day(38), True)] * bool(left)
    life.record(with_verdict(life.alarms[leak.key], "fault"))
    life.monitor(rows)
    assert not any(alarm.open for alarm in of_kind(life, "repair"))


def test_a_compressor_that_leaks_to_its_clients_shows_its_load_share_and_starts():
    story = Story(days=3, faults=(Fault("client leak", 2, size=0.5),))
    rows = compressor(story, step="1min").rows[["COMP", "TP3", "Oil_temperature"]]
    settings = {"cycle": "COMP == 0", "detector": "zscore", "filler": "linear"}
    trend = wheeltap.replay(rows, day(1.5), retrain="never", **settings).trend
    usual, late = 1 - rows.COMP[: day(1.5)], 1 - rows.COMP[day(2) :]
    assert trend.duty.usual_load_share == pytest.approx(usual.mean(), rel=0.05)
    assert trend.duty.usual_starts_an_hour == pytest.approx(
        60 * usual.diff().gt(0).mean(), rel=0.05
    )
    assert trend.duty.load_share == pytest.approx(late.mean(), rel=0.25)
    assert "load share" in trend.summary()


def test_a_repair_does_not_pass_while_the_sensor_that_showed_the_fault_is_dead():
    rows = rows_of(45, (Fault("leak", 32),))
    rows.loc[day(36) : day(41), "pressure"] = np.nan
    life, _ = start(rows, retrain="never")
    life.monitor(rows[: day(35)])
    leak = of_kind(life, "anomaly")[-1]
    life.record(with_verdict(leak, "repaired", day(36)))
    life.monitor(rows[: day(40)])
    assert life.alarms[leak.key].after_repair is None
    assert "pressure" not in [one.sensor for one in life.result().trend.sensors]
    life.monitor(rows)
    assert life.alarms[leak.key].after_repair > 1
