import numpy as np
import pytest

import wheeltap
from wheeltap.models.preparation.flicker import learn_rests, steadied

TRAINING = 450


def alarms_on(rows, usual, odd, detector="zscore", seen=()):
    """Whether the sensor is blamed when it reads `odd` for three rows."""
    values = np.resize(np.array(usual, float), len(rows))
    values[100 : 100 + len(seen)] = seen
    values[500:503] = odd
    rows = rows.assign(supply=values)
    found = wheeltap.fit(rows[:TRAINING], detector=detector).predict(rows)
    return bool((found["sensor"][500:503] == "supply").any())


@pytest.mark.parametrize(
    ("usual", "odd", "seen", "alarms"),
    [
        (24.0, 24.1, (), False),
        (24.0, np.float32(23.9), (), False),
        (0.5, 0.51, (), False),
        (0.0, 0.1, (), False),
        (40, 41, (), False),
        (21.5, 21.0, (22.0,), False),
        (24.0, 24.4, (24.1,), True),
        (24.0, 22.0, (), True),
        (0, 1, (), True),
        (1, 0, (), True),
        (3, 4, (), True),
    ],
)
def test_one_count_is_no_fault_but_more_or_a_switch_is(plant, usual, odd, seen, alarms):
    assert alarms_on(plant(), usual, odd, seen=seen) == alarms


@pytest.mark.parametrize("detector", ["auto", "forecast", "limits"])
def test_it_holds_for_other_detectors(plant, detector):
    assert not alarms_on(plant(), 24.0, 24.1, detector)


def test_a_sensor_may_rest_at_several_levels():
    readings = np.repeat([12.0, 12.1, 12.0, 24.0], [100, 1, 100, 200])
    rests, count = learn_rests(readings)
    assert steadied(np.array([11.9, 24.1, 24.3]), rests, count).tolist() == [12.0, 24.0, 24.3]


def test_a_noisy_or_moving_sensor_is_left_alone():
    noisy = np.random.default_rng(0).normal(24, 0.06, 500).round(1)
    moving = np.repeat(np.arange(20.0, 29.0), 50)
    assert learn_rests(noisy) == learn_rests(moving) == ((), None)
