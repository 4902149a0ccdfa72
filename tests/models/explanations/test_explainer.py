import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wheeltap
from benchmarks.explanations import AT_FAULT, asd_incidents, fault_explanations, hits
from wheeltap.errors import InputError
from wheeltap.models.detectors import DETECTORS
from wheeltap.models.explanations.archive import reader_of
from wheeltap.models.explanations.by_row import ByRow
from wheeltap.models.explanations.explainer import Explainer
from wheeltap.models.explanations.likeness import LEAST_LIKENESS, likeness
from wheeltap.simulators.compressor import COMPONENTS, compressor
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import START, Fault, Story

QUICK = {"autoencoder": {"steps": 100}, "lstm-autoencoder": {"steps": 40}}


def day(number):
    return START + pd.Timedelta(days=number)


@pytest.fixture(scope="module")
def healthy():
    return pump(Story(days=18), "30min").rows


@pytest.fixture(scope="module")
def faults(watch):
    """A simulated compressor with each kind of fault, and then the first kind again."""
    kinds = [*AT_FAULT, "air leak"]
    story = Story(
        days=66,
        faults=tuple(
            Fault(k, 30 + 10 * n, until=32 + 10 * n, size=0.7) for n, k in enumerate(kinds)
        ),
    )
    units = {"DV_pressure": "bar"}
    return watch(compressor(story).rows, day(28), units, components=COMPONENTS)


def test_the_sentence_has_component_sensor_reading_range_and_time(faults):
    found = faults.explained(day(30))
    top, when = found["sensors"][0], faults.first(day(30)).start
    assert (top["sensor"], top["direction"], top["unit"]) == ("DV_pressure", "high", "bar")
    assert top["actual"] == faults.rows.loc[when, "DV_pressure"]
    # The sensor's noise is 0.004 bar.
    assert (top["low"], top["high"]) == pytest.approx((-0.012, 0.012), abs=0.003)
    assert found["sentence"].startswith(f"Air dryer: DV_pressure was {top['actual']:.2f} bar, exp")
    assert f"since {when:%Y-%m-%d %H:%M}." in found["sentence"]
    assert json.loads(json.dumps(found, allow_nan=False)) == found


def test_rows_after_the_alarm_change_nothing(faults):
    alarm, old = faults.first(day(40)), faults.explainer
    then = Explainer(old.model, reader_of(faults.rows[: alarm.raised_at]), old.settings, old.units)
    assert then.explain(alarm) == old.explain(alarm)


def test_the_rule_set_has_a_rule_for_each_plain_fault_and_they_are_true(faults):
    found = faults.explainer.rules(faults.alarms, faults.rows.index[-1])
    high = [rule for rule in found["rules"] if rule["above_threshold"]]
    # The oil leak's readings overlap the healthy ones, so it may lack a rule here.
    named = {component for rule in high for component in rule["components"]}
    assert {"Air dryer", "Air control panel"} <= named <= set(AT_FAULT.values())
    assert all(rule["score"] > found["threshold"] for rule in high)
    (leak,) = (rule for rule in high if rule["components"] == ["Air dryer"])
    (condition,) = leak["conditions"]
    assert (condition["sensor"], condition["above"]) == ("DV_pressure", True)
    # The alarm outlasts the leak by a day, so the rule may be about a day's mean.
    readings = faults.rows["DV_pressure"]
    feature = {"DV_pressure": readings, "DV_pressure mean over 24 h": readings.rolling(48).mean()}
    assert leak["support"] == (feature[condition["feature"]] > condition["value"]).sum() >= 192


def test_the_same_fault_is_alike_and_others_are_not(faults):
    leak, valve, oil, again = (faults.explained(day(number)) for number in (30, 40, 50, 60))
    assert likeness(leak, leak) == pytest.approx(1)
    assert likeness(leak, again) > 0.9
    assert max(likeness(leak, valve), likeness(leak, oil), likeness(valve, oil)) < LEAST_LIKENESS


def test_shapley_values_add_up_to_the_score_and_agree_with_the_rule(faults):
    alarm = faults.first(day(30))
    found = faults.explainer.shapley(alarm)
    scores = faults.explainer.model.predict(faults.rows)["score"]
    assert found["score"] == pytest.approx(scores[alarm.raised_at])
    assert found["usual"] + sum(v["value"] for v in found["values"]) == pytest.approx(
        found["score"]
    )
    assert found["values"][0]["sensor"] == "DV_pressure"


@pytest.mark.parametrize("seed", [20, 21])
def test_slow_faults_name_their_component_and_no_rule_names_another(seed):
    for kind, found in fault_explanations("30 min means", seed).items():
        assert found["component"] == AT_FAULT[kind]
        assert all(rule["components"] == [AT_FAULT[kind]] for rule in found["rules"])
        assert bool(found["rules"]) != bool(found["no_rule"])


def test_each_fault_gets_a_rule_of_its_own(faults):
    rules = [faults.explained(day(number))["rules"][0] for number in (30, 40, 50)]
    assert [rule["components"] for rule in rules] == [[name] for name in AT_FAULT.values()]


@pytest.mark.parametrize("detector", DETECTORS)
def test_every_detector_is_explained(watch, healthy, detector):
    rows = healthy.copy()
    rows.loc[day(17) :, "pressure"] -= 4
    options = {"detector": detector, "detector_options": QUICK.get(detector, {})}
    watched = watch(rows, day(16), **options)
    if detector in ("isolation-forest", "rank-sum"):
        # Their scores are bounded, and one sensor cannot lift them over the default threshold.
        watched = watch(rows, day(16), threshold=0, **options)
        scores = watched.explainer.model.predict(rows)["score"]
        watched = watch(rows, day(16), threshold=scores[day(17) :].quantile(0.9), **options)
    found = watched.explained(day(17))
    top = found["sensors"][0]
    assert (top["sensor"], top["direction"]) == ("pressure", "low")
    assert top["actual"] < top["low"] < top["expected"] < top["high"]
    assert [(c["sensor"], c["above"]) for c in found["rules"][0]["conditions"]] == [
        ("pressure", False)
    ]


@pytest.fixture(scope="module")
def cycling():
    story = Story(days=2.3, faults=(Fault("valve fault", 2.05),))
    return compressor(story, "1min").rows[["COMP", "H1", "TP3"]]


@pytest.mark.parametrize("detector", DETECTORS)
def test_every_detector_is_explained_by_cycle(watch, cycling, detector):
    options = {"detector_options": QUICK.get(detector, {}), "cycle": "COMP == 0"}
    watched = watch(cycling, day(2), {"H1": "bar"}, detector=detector, **options)
    found = watched.explained(day(2.05))
    (h1,) = (sensor for sensor in found["sensors"] if sensor["sensor"] == "H1")
    assert h1["direction"] == "high"
    assert h1["actual"] > h1["high"]
    assert " bar" in h1["text"]


def test_shapley_values_by_cycle_add_up(watch, cycling):
    watched = watch(cycling, day(2), detector="zscore", cycle="COMP == 0")
    found = watched.explainer.shapley(watched.first(day(2.05)))
    assert found["usual"] + sum(v["value"] for v in found["values"]) == pytest.approx(
        found["score"]
    )
    assert found["values"][0]["sensor"] == "H1"


@pytest.mark.parametrize(("days", "against"), [(16, r"to [\d.]+"), (13, "given the other sensors")])
def test_a_broken_relation_is_told_against_the_conditions_or_the_other_sensors(
    watch, healthy, days, against
):
    rows = healthy.copy()
    rows.loc[day(17) :, "current"] += 4
    watched = watch(rows, day(days))
    top, when = watched.explained(day(17))["sensors"][0], watched.first(day(17)).start
    assert top["actual"] < healthy["current"].max()
    assert re.search(f"{against}$", top["text"])
    assert top["low"] < healthy.loc[when, "current"] < top["high"] < top["actual"]


def test_where_no_reading_is_unusual_nothing_is_claimed(faults):
    calm = faults.explainer.model.predict(faults.rows)["score"][day(28) : day(29)].idxmin()
    found = faults.explainer.explain(replace(faults.first(), start=calm, raised_at=calm))
    assert "No single reading shows it" in found["sentence"]
    assert found["rules"] == []
    assert found["no_rule"].startswith("No rule fits")
    assert found["sensors"][0]["direction"] is None


@pytest.mark.parametrize("options", [{}, {"step": "none"}, {"persistence": 4}])
@pytest.mark.parametrize("zone", [None, "Europe/Lisbon"])
def test_a_lone_sensor_with_an_awkward_name_and_holes(watch, healthy, options, zone):
    rows = healthy[["vibration"]].set_axis(["the {range} [mm/s]"], axis=1)
    rows.loc[day(17) :] += 5
    rows = rows.drop(rows.index[5::7]).tz_localize(zone)
    found = watch(rows, day(16), detector="zscore", **options).explained(day(17).tz_localize(zone))
    assert found["sentence"].startswith("the {range} [mm/s] was 7")
    assert found["rules"][0]["above_threshold"]


def test_without_the_training_rows_it_still_names_the_sensor(faults):
    alarm, old = faults.first(day(30)), faults.explainer
    found = Explainer(old.model, reader_of(faults.rows[day(29) :]), old.settings, {}).explain(alarm)
    assert found["sentence"].startswith("Air dryer: DV_pressure was")
    with pytest.raises(InputError, match="not stored"):
        Explainer(old.model, reader_of(faults.rows[:0]), old.settings, {}).explain(alarm)


def test_outages_have_their_own_words(watch, healthy):
    rows = pump(Story(days=24), "30min").rows
    rows.loc[day(17) : day(19), "bearing"] = 55.25
    rows.loc[day(20) : day(21), "speed"] = np.nan
    rows = rows.drop(rows[day(22) : day(23)].index)
    watched = watch(rows, day(16), {"bearing": "°C"}, components="Drive=bearing+speed")
    frozen, dead, silence = (watched.explained(kind=k) for k in ("frozen", "dead", "silence"))
    assert frozen["sentence"].startswith(
        "Drive: bearing has been frozen at 55.25 °C since 2024-01-18"
    )
    assert dead["sentence"].startswith(
        "Drive: speed has given no usable reading since 2024-01-21 00:00"
    )
    assert silence["sentence"].startswith("No readings have come since 2024-01-22 23:30")
    with pytest.raises(InputError, match="dead alarm has none"):
        watched.explainer.shapley(watched.first(kind="dead"))


def test_a_replay_explains_its_alarms(healthy):
    rows = healthy.copy()
    rows.loc[day(17) :, "bearing"] += 30
    rows.attrs["units"] = {"bearing": "°C"}
    run = wheeltap.replay(rows, day(16), retrain="never", components={"Drive": ["bearing"]})
    found = run.explain(run.alarms.index[-1], shapley=True)
    assert found["sentence"].startswith("Drive: bearing was 79")
    assert found["sensors"][0]["unit"] == "°C"
    assert found["shapley"]["values"][0]["sensor"] == "bearing"
    with pytest.raises(InputError, match="no alarm 99"):
        run.explain(99)


@pytest.mark.parametrize("sampler", ["over", "under", "none"])
def test_each_sampler_finds_a_plain_fault_and_none_is_invented(watch, healthy, sampler):
    rows = healthy.copy()
    rows.loc[day(17) :, "vibration"] += 3
    watched = watch(rows, day(16), detector="zscore", rule_sampler=sampler)
    assert watched.explained(day(17))["rules"][0]["text"].startswith("vibration > ")
    before = watched.explainer.rules([], day(16.9))
    assert not any(rule["above_threshold"] for rule in before["rules"])


def test_the_real_air_leak_is_first_seen_in_the_motor(watch, data):
    frame = wheeltap.read(data / "metropt" / "air_leak.csv")[:"2020-06-05 12:00"]
    top = watch(frame, "2020-06-05 07:00").explained()["sensors"][0]
    assert (top["sensor"], top["direction"]) == ("Motor_current", "high")


@pytest.mark.parametrize("options", [{}, {"cycle": "Motor_current > 1"}])
def test_in_the_real_air_leak_the_motor_runs_too_long(watch, data, options):
    frame = wheeltap.read(data / "metropt" / "air_leak.csv")[:"2020-06-05 12:00"]
    seen = watch(frame, "2020-06-05 07:00", **options)
    # By rows, the alarm comes before the motor has run for longer than usual.
    later = max(seen.first().raised_at, pd.Timestamp("2020-06-05 10:15"))
    found = seen.explainer.explain(replace(seen.first(), raised_at=later))
    assert "motor runs too long" in found["sentence"]
    top = found["sensors"][0]
    assert (top["sensor"], top["unit"]) == ("Motor_current", "s")
    assert top["actual"] > 1.2 * top["high"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_on_real_servers_the_signals_at_fault_rank_first(data):
    incidents = [(faulty, ranking) for faulty, ranking, _, _ in asd_incidents(data)]
    first, top = hits(incidents)
    assert len(incidents) == 38
    assert first >= 0.85
    assert top >= 0.8


def piping(drop):
    """A month's health, and then the outlet reads `drop` too low for ten hours."""
    rng, steps = np.random.default_rng(1), np.arange(48 * 34)
    load = 50 + 15 * np.sin(steps * 2 * np.pi / 48) + rng.normal(0, 3, len(steps))
    noise, fault = rng.normal(0, 0.03, (3, len(steps))), drop * (steps // 20 == 48 * 32 // 20)
    sensors = {"inlet": 2 + 0.02 * load + noise[0], "outlet": 1.5 + 0.02 * load + noise[1] - fault}
    sensors |= {"load": load, "vibration": 1 + 0.01 * load + noise[2]}
    return pd.DataFrame(sensors, pd.date_range(START, periods=len(steps), freq="30min"))


def test_the_rule_set_has_a_short_fault_whose_alarm_outlasts_it(watch):
    seen = watch(piping(0.6), day(30), detector_options={"blend": "general"})
    assert seen.first().end - seen.first().start > pd.Timedelta(hours=15)
    found = seen.explainer.rules(seen.alarms, seen.rows.index[-1])["rules"]
    assert [r["conditions"][0]["sensor"] for r in found if r["above_threshold"]][:1] == ["outlet"]


def test_a_signal_does_not_vouch_for_the_sensors_that_it_is_made_of(watch):
    seen = watch(piping(0), day(30), signals={"drop": "inlet - outlet"}, detector="zscore")
    table = ByRow(seen.explainer.archive.usual, {})
    for name, noise in {"outlet": 0.03, "drop": 0.03 * 2**0.5}.items():
        place = table.model.sensors.index(name)
        errors = table.values[:, place] - table._given_others(place, set(), 1)
        assert np.nanstd(errors) == pytest.approx(noise, rel=0.15)
