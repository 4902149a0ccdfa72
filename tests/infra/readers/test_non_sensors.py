import numpy as np
import pandas as pd
import pytest

import wheeltap
from wheeltap.infra.readers import read_export
from wheeltap.infra.workspace.series import Series
from wheeltap.settings import Settings

TIMES = pd.date_range("2025-01-01", periods=600, freq="h", name="time")
NOISE = np.random.default_rng(0).normal(size=(2, len(TIMES)))
ROWS = pd.DataFrame({"oil": 60 + NOISE[0]}, TIMES)
USED = 40 + 5 * NOISE[1]
TOTAL = USED.cumsum()
STATE = np.resize(np.repeat(["RUN", "IDLE", "Shutdown"], 10), len(TIMES))

NO_SENSORS = {
    "Year": TIMES.year,
    "Month": TIMES.month,
    "Wochentag": TIMES.day_of_week + 1,
    "hr": TIMES.hour,
    "local_hour": (TIMES.hour + 5) % 24,
    "x7": TIMES.day_of_year,
    "x8": np.floor(TOTAL * 20) % 65_536,
    "x9": np.floor(TOTAL * 2) % 256,
    "signed": (np.floor(TOTAL * 20) + 32_768) % 65_536 - 32_768,
    "dial": TOTAL % 10_000,
    "energy": TOTAL,
    "Energy today [kWh]": pd.Series(USED).groupby(TIMES.day).cumsum().to_numpy(),
}
SENSORS = {
    "min": 3 + NOISE[1],
    "leak": np.abs(NOISE[1]) / 1_000,
    "wait time": np.zeros(len(TIMES)),
    "valve": np.ones(len(TIMES)),
    "level": 200 + np.floor(TOTAL / 4) % 700,
    "fill": TOTAL / 20 % 100,
    "heading": np.floor(TOTAL / 4) % 360,
    "raw": np.floor(128 + 40 * NOISE[1]).clip(0, 255),
    "gap [mm]": np.linspace(1, 2, len(TIMES)),
}


def test_dates_and_counters_are_no_sensors_in_a_file_or_a_frame(tmp_path):
    rows = ROWS.assign(**NO_SENSORS, **SENSORS)
    rows.to_csv(tmp_path / "rows.csv")
    read = wheeltap.read(tmp_path / "rows.csv")
    with pytest.warns(UserWarning, match="Not a sensor") as warned:
        model = wheeltap.fit(rows.sample(frac=1, random_state=0), detector="zscore")
    assert sorted(read) == model.sensors == sorted(["oil", *SENSORS])
    for told in (read.attrs["notices"], [str(one.message) for one in warned]):
        assert all(repr(name) in " ".join(told) for name in NO_SENSORS)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_setting_that_names_such_a_column_keeps_it(tmp_path):
    rows = ROWS.assign(Hour=TIMES.hour, energy=TOTAL)
    model = wheeltap.fit(rows, detector="zscore", conditions=["Hour"], keep=["energy"])
    assert model.sensors == ["Hour", "energy", "oil"]
    rows.to_csv(tmp_path / "rows.csv")
    read = wheeltap.read(tmp_path / "rows.csv", keep=["energy"])
    assert wheeltap.fit(read[:500], detector="zscore").sensors == ["energy", "oil"]


def test_a_reading_keyword_of_fit_takes_effect_or_is_warned_of():
    rows = ROWS.copy()
    rows.iloc[[10, 550]] = -1.5
    with pytest.warns(UserWarning, match="Without effect on a data frame: 'separator'"):
        model = wheeltap.fit(rows[:500], detector="zscore", sentinels=[-1.5], separator=";")
    found = model.predict(rows)
    assert found["filled"].iloc[550]
    assert not found["alarm"].iloc[550]
    assert rows["oil"].iloc[10] == -1.5


@pytest.mark.parametrize("name", ["state", "status"])
def test_modes_are_read_only_where_a_setting_names_them(write, name):
    path = write(ROWS.assign(flow=USED, **{name: STATE}).to_csv())
    plain = wheeltap.read(path)
    assert list(plain) == ["oil", "flow"]
    assert f"{name!r} may hold operating modes" in plain.attrs["notices"][-1]
    for naming in ({"conditions": [name]}, {"running": f"{name} == 'run'"}, {"keep": [name]}):
        assert list(wheeltap.read(path, **naming)[name]) == list(STATE)


def test_inspect_and_fill_take_a_column_of_modes(cli, write):
    path = write(ROWS.assign(flow=USED, state=STATE).to_csv())
    found = cli("inspect", path, "--keep", "state", "--json").json
    assert found["sensors"]["state"]["remark"] == "modes"
    assert found["proposals"]["settings"]["conditions"]["value"] == ["state"]
    filled = cli("fill", path, "--keep", "state", "--out", "filled.csv", "--json").json
    assert "Left out, as text is not filled: 'state'." in filled["notices"]


def test_a_switch_that_is_used_as_a_number_stays_one(write):
    path = write(ROWS.assign(pump=np.resize(["ON", "OFF"], len(TIMES))).to_csv())
    read = wheeltap.read(path, running="pump > 0", conditions=["pump"], keep=["pump"])
    assert list(read["pump"][:2]) == [1, 0]


def test_a_later_file_tells_of_a_new_mode(write):
    settings = Settings.parse({"conditions": ["state"]})
    first = read_export(write(ROWS.assign(state=STATE).to_csv()), settings)
    text = "time,oil,state\n2025-03-01 01:00,60,Wash\n2025-03-01 00:00,60,Bad Data\n"
    later = read_export(write(text), settings, like=first.dialect)
    assert list(later.frame["state"].fillna("")) == ["", "Wash"]
    assert "new modes 'Wash'" in later.notices[0]


def test_a_later_file_tells_of_a_clock_change(read):
    first = read("time,oil\n2025-03-01 00:00+01:00,60\n2025-03-01 01:00+01:00,61\n")
    later = read("time,oil\n2025-04-01 00:00+02:00,60\n", like=first.dialect)
    assert "set --timezone and train again" in later.notices[0]


def test_a_history_of_numbers_takes_words_later(tmp_path):
    history = Series(tmp_path)
    history.add(ROWS[:2].assign(state=[1.0, np.nan]))
    history.add(ROWS[1:3].assign(state=["RUN", "IDLE"]))
    assert list(history.read()["state"]) == ["1.0", "RUN", "IDLE"]
