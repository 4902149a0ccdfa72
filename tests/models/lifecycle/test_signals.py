"""A derived signal must not blind the baseline to the sensors that it is made of."""

import numpy as np
import pandas as pd
import pytest

import wheeltap


@pytest.mark.parametrize("conditions", [(), ("load",)])
def test_a_slow_leak_is_not_learnt_when_a_signal_is_made_of_its_sensor(conditions):
    rng, hours = np.random.default_rng(1), np.arange(24 * 65)
    load = 50 + 15 * np.sin(hours * 2 * np.pi / 24) + rng.normal(0, 3, len(hours))
    noise, leak = rng.standard_normal((3, len(hours))), np.maximum(hours / 24 - 32, 0) * 0.005
    sensors = {
        "load": load,
        "inlet": 2 + 0.02 * load + 0.03 * noise[0],
        "outlet": 1.5 + 0.018 * load + 0.03 * noise[1] - leak,
        "heat": 40 + 0.3 * load + 0.5 * noise[2],
    }
    frame = pd.DataFrame(sensors, pd.date_range("2024-03-01", periods=len(hours), freq="h"))
    signals = {"drop": "inlet - outlet"}
    run = wheeltap.replay(
        frame, train_until="2024-03-30", retrain="drift", signals=signals, conditions=conditions
    )
    assert run.scores["alarm"].iloc[-100:].all()
    assert set(run.alarms.query("open")["sensor"]) <= {"outlet", "drop"}
    assert {one.sensor for one in run.trend.sensors if one.level > 1} == {"outlet", "drop"}
