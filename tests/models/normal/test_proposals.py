import numpy as np
import pandas as pd
import pytest

import wheeltap
from wheeltap.models.expressions import Expression
from wheeltap.models.normal import proposals
from wheeltap.models.normal.patterns import component_patterns, temperature_patterns
from wheeltap.settings import Settings


def pump(days=21, step="10min", every="24h", stop="6h", rest=0.0, name="speed"):
    """It stands for the last part of each period, and its oil is cold then."""
    times = pd.date_range(
        "2024-03-01", periods=pd.Timedelta(days=days) // pd.Timedelta(step), freq=step
    )
    on = (times - times[0]) % pd.Timedelta(every) < pd.Timedelta(every) - pd.Timedelta(stop)
    noise = np.random.default_rng(0).normal(size=(3, len(times)))
    columns = {
        name: np.where(on, 1400 + 30 * noise[0], rest),
        "Oil_Temp": 20 + 40 * on + noise[1],
        "shaking": np.where(on, 5 + noise[2], 1),
    }
    return pd.DataFrame(columns, times)


def propose(frame, **settings):
    return proposals.propose(frame, Settings.parse(settings), {})


def test_nightly_stops_are_counted_and_measured():
    running = propose(pump()).settings["running"]
    assert running.value == "speed > 200"
    assert running.evidence == {
        "speed": "it rests in 25.0% of the rows, in 21 stops of typically 6 h and up to 6 h. "
        "Lower or quieter then: 'Oil_Temp', 'shaking'"
    }


@pytest.mark.parametrize(
    "name", ["Motor current", "7", "and", "a'b", "a'b\"c`d", "rpm\n#2", "Drehzahl Ö [1/min]"]
)
def test_the_expression_parses_whatever_the_name(name):
    frame = pump(name=name)
    expression = Expression(propose(frame).settings["running"].value, list(frame))
    assert (expression({name: frame[name].to_numpy()}) == (frame[name] > 0)).all()


def test_a_floor_above_zero_needs_a_telling_name():
    assert propose(pump(rest=280.0)).settings["running"].value == "speed > 400"
    assert "running" not in propose(pump(rest=280.0, name="x")).settings


def test_noise_at_rest_stays_below_the_level():
    frame = pump()
    frame["speed"] += np.random.default_rng(1).normal(0, 15, len(frame))
    assert "25.0% of the rows, in 21 stops" in propose(frame).settings["running"].evidence["speed"]


@pytest.mark.parametrize(("off", "expected"), [(0, "state > 0"), (1, "state == 0")])
def test_an_on_off_sensor_either_way_round(off, expected):
    frame = pump(name="state")
    frame["state"] = np.where(frame["state"] > 0, 1.0 - off, off)
    assert propose(frame).settings["running"].value == expected


def test_a_gap_in_the_record_is_no_part_of_a_stop():
    frame = pump()
    frame = frame.drop(frame["2024-03-05 20:00":"2024-03-09 19:50"].index)
    assert "17 stops of typically 6 h and up to 6 h" in str(propose(frame).settings["running"])


def test_a_compressor_gets_cycle_and_not_running():
    found = propose(pump(days=1, step="10s", every="10min", stop="7min")).settings
    assert ("running" in found, found["cycle"].value) == (False, "speed > 200")
    assert "144 times, about every 10 min and typically for 7 min" in str(found["cycle"])


def test_what_is_no_stop():
    unnoticed = pump(stop="0h").assign(speed=pump()["speed"])
    wind = pump(name="wind speed")
    for frame in (pump(stop="0h"), pump(stop="10min"), unnoticed, wind):
        assert not {"running", "cycle"} & set(propose(frame).settings)


def test_given_settings_are_not_proposed_again():
    assert list(propose(pump()).settings) == ["running", "conditions", "margins"]
    given = {"running": "speed > 1", "conditions": "speed", "margins": {"shaking": 1}}
    assert propose(pump(), **given).settings == {}


def test_conditions_need_as_long_a_history_as_in_training():
    assert propose(pump(days=14)).settings["conditions"].value == ["speed"]
    short = propose(pump(days=13))
    assert ("conditions" in short.settings, "14 days" in short.notes[0]) == (False, True)


def test_a_setting_that_does_not_fit_the_data_gives_a_note():
    assert "names no sensor 'rpm'" in propose(pump(), running="rpm > 0").notes[0]
    assert "while running" in propose(pump(), running="speed < -1").notes[0]


@pytest.mark.parametrize(
    "frame",
    [
        pump()[["speed"]],
        pump()[[]],
        pump()[:3],
        pump() * 0,
        pump() * np.nan,
        pump() * 1e300,
        pump().assign(Oil_Temp=np.nan, shaking=1.0),
        pd.DataFrame(np.ones((40, 10_000)), pump().index[:40]).rename(columns=str),
    ],
)
@pytest.mark.filterwarnings("error")
def test_odd_data_shows_no_stops_and_no_components(frame):
    assert not {"running", "cycle", "components"} & set(propose(frame).settings)


def test_patterns_match_no_outsider():
    sensors = ["Gen_Bear", "Gen_Ring", "Gen_RPM", "Tempo", "OilTemp", "G*"]
    assert component_patterns(sensors[:3], sensors) == ["Gen_*"]
    assert component_patterns(sensors[:2], sensors) == ["Gen_Bear", "Gen_Ring"]
    assert component_patterns(["Tempo", "G*"], sensors) == ["Tempo"]
    assert temperature_patterns(["OilTemp"], sensors) == ["OilTemp"]


def test_a_unit_marks_a_temperature():
    found = proposals.propose(pump().rename(columns={"Oil_Temp": "T1"}), Settings(), {"T1": "°C"})
    assert found.settings["margins"].value == {"T1": {"above": 3}}


def test_a_real_turbine(data):
    frame = wheeltap.read(data / "edp" / "T07.csv.gz")
    found = propose(frame)
    running = Expression(found.settings["running"].value, list(frame))
    works = running({name: frame[name].to_numpy() for name in frame}) == 1
    assert (works == (frame["Grd_Prod_Pwr_Avg"] > 0)).mean() > 0.95
    assert found.settings["components"].value["Gear"] == ["Gear_*"]
    assert {"Amb_Temp_Avg", *found.drivers} < set(found.settings["conditions"].value)
    assert "Nac_Direction_Avg" in found.angles
    assert "running" not in propose(frame[:"2017-05"]).settings


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        ("haute_borne/R80711.csv.gz", {"running": "P_avg > 10"}),
        ("metropt/air_leak.csv", {"cycle": "Motor_current > 0.8"}),
        ("metropt/all_signals_1000s.csv", {}),
        ("ims/test2.csv.gz", {}),
        ("ett/ETTh1.csv.gz", {}),
    ],
)
def test_real_stops_and_cycles(data, file, expected):
    found = propose(wheeltap.read(data / file)).settings
    assert {key: found[key].value for key in ("running", "cycle") if key in found} == expected
