import json

import numpy as np
import pandas as pd
import pytest

import wheeltap
from wheeltap.models.preparation.contract import Contract


def machine(rows=600, seed=0):
    rng = np.random.default_rng(seed)
    columns = {
        "pressure": rng.normal(8, 0.3, rows),
        "oil": rng.normal(60, 2, rows),
        "level switch": np.zeros(rows),
    }
    return pd.DataFrame(columns, pd.date_range("2024-01-01", periods=rows, freq="5min"))


@pytest.fixture(scope="module")
def model():
    return wheeltap.fit(machine(), detector="zscore")


def with_value(sensor, value, rows=slice(100, 101)):
    frame = machine(300, seed=1)
    frame.iloc[rows, frame.columns.get_loc(sensor)] = value
    return frame


@pytest.mark.parametrize("value", [-9999, 65535, 1e9, 3.4e38, np.inf, -np.inf])
def test_an_impossible_value_is_masked_and_noticed(model, value):
    found = model.assess(with_value("pressure", value))
    assert not found.alarm[100]
    assert found.prepared.notices() == [
        "'pressure' had impossible values: masked in 1 of the rows, first at 2024-01-01 08:20:00."
    ]


@pytest.mark.parametrize(
    ("sensor", "value"), [("pressure", 0), ("oil", -40), ("oil", 900), ("level switch", 1)]
)
def test_an_unusual_value_reaches_the_detector(model, sensor, value):
    row = model.predict(with_value(sensor, value)).iloc[100]
    assert (row.state, row.sensor) == ("alarm", sensor)


def test_a_stuck_value_is_masked_from_the_moment_it_is_known(model):
    frame = with_value("pressure", 8.1, slice(100, 200))
    frame.iloc[180, 1] = 90
    found = model.assess(frame)
    stuck = found.prepared.stuck[:, model.sensors.index("pressure")]
    assert np.flatnonzero(stuck).tolist() == list(range(131, 200))
    assert found.table().sensor.iloc[180] == "oil"


def test_a_switch_that_stays_on_keeps_alarming(model):
    assert model.predict(with_value("level switch", 1, slice(10, None))).alarm[10:].all()


def test_a_stopped_machine_does_not_look_stuck():
    frame = machine()
    model = wheeltap.fit(frame, detector="zscore", running="pressure > 1")
    frame.iloc[100:400, :2] = [0, 20]
    assert not model.assess(frame).prepared.stuck.any()


def test_damage_in_the_history_is_not_learnt(model):
    frame = machine()
    frame.iloc[[20, 300], 0] = [-9999, 1e12]
    frame.iloc[400:560, 1] = 60.5
    terms = wheeltap.fit(frame, detector="zscore").preparation.contract.terms
    assert terms["pressure"] == model.preparation.contract.terms["pressure"]
    assert terms["oil"].stuck_after == pd.Timedelta("150min")


def test_an_edited_contract_is_obeyed_and_travels_with_the_model(model, tmp_path):
    document = model.preparation.contract.to_json()
    assert Contract.from_json(document) == model.preparation.contract
    document["sensors"]["oil"]["high"] = 150
    (tmp_path / "contract.json").write_text(json.dumps(document))
    edited = wheeltap.fit(machine(), detector="zscore", contract=str(tmp_path / "contract.json"))
    assert not edited.predict(with_value("oil", 900)).alarm.iloc[100]


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"format": 99, "sensors": {}}, "Upgrade Wheeltap"),
        ([], "needs a table 'sensors'"),
        ({"sensors": {"oil": {"hihg": 1}}}, "sensor 'oil'.*Did you mean 'high'"),
        ({"sensors": {"oil": {"low": 2, "high": 1}}}, "lies above"),
    ],
)
def test_a_bad_edit_names_the_cause(document, cause):
    with pytest.raises(wheeltap.InputError, match=cause):
        Contract.from_json(document)


@pytest.mark.parametrize("pause", [0.0, np.nan])
def test_a_freeze_is_followed_across_stops_and_pauses(pause):
    frame = machine(1500)
    resting = np.arange(1500) % 36 >= 24
    frame.loc[resting, "pressure"] = pause
    model = wheeltap.fit(frame, detector="zscore", running="pressure > 1")
    frame.iloc[360:, 1] = 61.0
    frame.loc[resting, "oil"] += pause
    stuck = model.assess(frame).prepared.stuck[:, model.sensors.index("oil")]
    assert not stuck[:400].any()
    assert stuck[410:][~resting[410:]].all()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("residue", [1e-320, 1e-200, 1.4e-45])
def test_a_residue_in_a_sensor_at_rest_counts_as_zero(model, residue):
    history = machine()
    history.iloc[0, 2] = residue
    tripped = with_value("level switch", 1.0, slice(100, 110))
    found = wheeltap.fit(history, detector="zscore").predict(tripped)
    assert found.alarm.iloc[100:110].any()
    np.testing.assert_allclose(found.score, model.predict(tripped).score)
