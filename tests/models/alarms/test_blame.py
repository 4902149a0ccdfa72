"""Which alarms catch a failure."""

from dataclasses import replace

import pandas as pd
import pytest

from wheeltap.models.alarms.blame import HARMLESS, AlarmBlame, sensors_of
from wheeltap.models.alarms.cost import Ledger
from wheeltap.models.alarms.episodes import Alarm, alarm_table
from wheeltap.models.alarms.failures import Failure
from wheeltap.models.alarms.verdicts import VERDICTS
from wheeltap.settings import Cost

TIMES = pd.date_range("2024-01-01", periods=60, freq="h")
HOUR = pd.Timedelta("1h")
SENSORS = ["Gear_oil [C]", "Gear_rpm", "Pump", "Wind"]
COMPONENTS = {"Gearbox": ["Gear_*"], "Pump": ["Pump", "Gear_rpm"], "Fan": ["Fan_*"]}


def failure(component):
    return Failure(TIMES[20], TIMES[40], TIMES[42], component)


def alarm(sensor, first, last, kind="anomaly", **more):
    start = TIMES[first]
    return Alarm(f"{sensor}{first}", kind, start, start, TIMES[last], False, 5, sensor, **more)


def outcome(component, *alarms, cost=None):
    scores = pd.Series(0.0, TIMES)
    for one in alarms:
        scores[[one.raised_at, one.end]] = 5.0
    blame = AlarmBlame(COMPONENTS, SENSORS, alarms=alarm_table(alarms), threshold=1.0)
    return Ledger(scores, [failure(component)], cost or Cost(), HOUR, blame).outcome(1.0)


@pytest.mark.parametrize(
    ("component", "sensors"),
    [
        ("GEARBOX", ["Gear_oil [C]"]),
        ("pump", ["Gear_rpm", "Pump"]),
        ("Fan", None),
        ("Tower", None),
        ("", None),
    ],
)
def test_the_sensors_that_can_catch_a_failure(component, sensors):
    assert sensors_of(failure(component), COMPONENTS, SENSORS) == sensors


def test_of_two_open_alarms_each_warns_of_its_own_component():
    both = alarm("Pump", 25, 41), alarm("Gear_oil [C]", 30, 35)
    assert outcome("PUMP", *both).leads == [15 * HOUR]
    assert outcome("Gearbox", *both).leads == [10 * HOUR]


def test_an_alarm_on_another_component_is_neither_a_catch_nor_false():
    found = outcome("Gearbox", alarm("Pump", 25, 41))
    assert (found.leads, found.false_alarms, found.cost, found.unmapped) == ([None], 0, 10, [])


def test_any_alarm_catches_a_failure_of_a_component_without_sensors():
    found = outcome("Fan", alarm("Wind", 25, 26))
    assert (found.leads, found.unmapped) == ([15 * HOUR], ["Fan"])


@pytest.mark.parametrize("component", ["Pump", ""])
@pytest.mark.parametrize("verdict", [None, *VERDICTS])
def test_an_alarm_judged_harmless_catches_nothing(component, verdict):
    judged = alarm("Pump", 25, 41, verdict=verdict)
    assert judged.harmless == (verdict in HARMLESS)
    assert outcome(component, judged).caught == (not judged.harmless)


def test_a_dead_sensor_or_no_alarm_at_all_catches_nothing():
    assert outcome("Pump", alarm("Pump", 25, 41, "dead")).leads == [None]
    assert outcome("Pump").leads == [None]


def test_an_alarm_warns_while_it_is_open_but_not_before_it_is_raised():
    assert outcome("Pump", alarm("Pump", 10, 50)).leads == [20 * HOUR]
    slow = replace(alarm("Pump", 25, 42), raised_at=TIMES[41])
    assert outcome("Pump", slow).leads == [-HOUR]


def test_prices_by_component_need_no_alarm():
    assert outcome("Pump", cost=Cost(components={"Pump": {"miss": 70}})).cost == 70


def test_a_false_call_out_costs_an_inspection_of_the_component_that_it_blames():
    prices = {"GEARBOX": {"false_alarm": 500, "miss": 9000}, "PUMP": {"false_alarm": 100}}
    false = alarm("Gear_oil [C]", 2, 2), alarm("Pump", 5, 5), alarm("Wind", 9, 9)
    found = outcome("Gearbox", *false, cost=Cost(components=prices))
    assert (found.false_alarms, found.cost, found.cost_never) == (3, 500 + 100 + 300 + 9000, 9000)
