import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wheeltap
from wheeltap.infra.model_files import load_model, save_model
from wheeltap.models.expressions import Expression
from wheeltap.models.preparation.modes import NEW, assign_codes, encode

TRAINING = 700
# In no order of the words do these lie on a line.
FLOW = {"low": 0, "high": 40, "eco": 15, "OFF": -60, "turbo": 90}
HEAT = {"low": 0, "high": 3, "eco": 12, "OFF": -20, "turbo": 30}


def in_modes(rows, modes):
    mode = pd.Series(np.resize(np.repeat(modes, 14), len(rows)), rows.index)
    flow, bearing = rows["flow"] + mode.map(FLOW), rows["bearing"] + mode.map(HEAT)
    return rows.assign(flow=flow, bearing=bearing, mode=mode)


@pytest.fixture(scope="module")
def rows(plant):
    return in_modes(plant(days=20), ["low", "high", "eco", "OFF"])


@pytest.fixture(scope="module")
def model(rows):
    return wheeltap.fit(rows[:TRAINING], detector="zscore", running="mode != 'off'")


def test_each_mode_has_its_own_expected_values(rows):
    model = wheeltap.fit(rows[:TRAINING], detector="zscore", conditions=["mode"])
    expected = model.expected(rows)["bearing"].groupby(rows["mode"]).mean()
    np.testing.assert_allclose(expected, [45 + HEAT[mode] for mode in expected.index], atol=0.3)


def test_a_reading_that_suits_another_mode_is_a_fault(rows, model):
    hot = (rows["mode"] == "low") & (np.arange(len(rows)) > 890)
    found = model.predict(rows.assign(bearing=rows["bearing"] + 12 * hot))
    assert ((found["state"] == "off") == (rows["mode"] == "OFF")).all()
    assert set(found["sensor"][hot & found["score"].notna()]) == {"bearing"}
    assert found["alarm"][:890].mean() < 0.01


def test_a_new_mode_is_no_fault(plant, model):
    rows = in_modes(plant(days=5, start="2025-02-01"), ["low", "turbo", "high", "OFF"])
    found = model.assess(rows)
    assert set(found.table()["state"][rows["mode"] == "turbo"]) == {"warming_up"}
    assert not found.alarm.any()
    assert "'mode' is in a mode that was not learnt in 58" in found.prepared.notices()[0]


def test_a_dead_column_of_modes_blinds_no_sensor(rows):
    model = wheeltap.fit(rows[:TRAINING], detector="zscore", conditions=["mode"])
    later = rows[TRAINING:].assign(mode=None)
    later.loc[later.index[-10:], "current"] += 20
    alarm = model.predict(later)["alarm"]
    assert alarm[:-10].mean() < 0.02
    assert alarm[-10:].all()


def test_a_stored_model_takes_words_in_any_case_or_type(rows, model, tmp_path):
    save_model(model, tmp_path)
    spelt = rows.assign(mode=(" " + rows["mode"].str.title()).astype("category"))
    pd.testing.assert_frame_equal(load_model(tmp_path).predict(spelt), model.predict(rows))


def test_a_mode_that_is_logged_on_change_is_held(rows, model):
    sparse = rows.assign(mode=rows["mode"].where(rows["mode"] != rows["mode"].shift()))
    with pytest.warns(UserWarning, match="Held between readings"):
        held = wheeltap.fit(sparse[:TRAINING], detector="zscore", running="mode != 'off'")
    pd.testing.assert_frame_equal(held.predict(sparse), model.predict(rows))


def test_replay_retrains_with_modes_and_explains(plant):
    rows = in_modes(plant(days=30), ["low", "high", "eco", "OFF"])
    rows.loc[rows.index[1000:1030], ["mode", "flow"]] = "turbo", 150.0
    rows.loc[rows.index[-60:], "bearing"] += 8
    settings = {"detector": "zscore", "running": "mode != 'OFF'", "conditions": ["mode"]}
    run = wheeltap.replay(rows, rows.index[TRAINING], retrain="7d", **settings)
    assert len(run.versions) > 1
    assert list(run.alarms["sensor"]) == ["bearing"]
    assert "bearing" in run.explain(0)["sentence"]


def test_a_switch_that_was_read_as_numbers_is_compared_with_words(plant, tmp_path):
    rows = in_modes(plant(), ["high", "high", "OFF"]).replace({"high": "RUN"})
    rows.to_csv(tmp_path / "rows.csv")
    numbers = wheeltap.read(tmp_path / "rows.csv")
    for history in (rows, numbers):
        model = wheeltap.fit(history, detector="zscore", running="mode == 'RUN'")
        for later in (rows, numbers):
            assert list(model.predict(later)["state"] == "off") == list(rows["mode"] == "OFF")


def test_one_mode_in_service_gives_the_scores_of_a_run_flag(rows):
    flagged = rows.assign(mode=(rows["mode"] == "eco") * 1.0)
    expected = wheeltap.fit(flagged, detector="zscore", running="mode > 0").predict(flagged)
    found = wheeltap.fit(rows, detector="zscore", running="mode == 'eco'").predict(rows)
    pd.testing.assert_frame_equal(found, expected)


def test_modes_that_nobody_named_are_left_out_with_a_warning(rows):
    with pytest.warns(UserWarning, match="'mode', which may hold operating modes"):
        assert "mode" not in wheeltap.fit(rows, detector="zscore").sensors


def test_a_misspelt_mode_is_refused_with_the_real_ones(rows):
    with pytest.raises(wheeltap.InputError, match="its modes: 'eco', 'hi', 'high'"):
        wheeltap.fit(rows, running="mode == 'hi'")


def test_a_word_may_stand_on_either_side_and_be_a_sensors_name():
    modes = {"the state": {"run": 1, "idle": 2}}
    works = Expression("'IDLE' == the state or 'the state' == 'run'", ["run", "the state"], modes)
    np.testing.assert_array_equal(works({"the state": np.array([0, 1, 2.0])}), [0, 1, 1])


@given(st.lists(st.sampled_from(["run", "on", "off", "low", "idle", "0", "1", "2"]), min_size=1))
def test_words_get_different_codes_and_encoding_twice_changes_nothing(words):
    codes = assign_codes(words)
    assert len(set(codes.values())) == len(set(words))
    once = encode(pd.Series([*words, "other", None]), codes)
    np.testing.assert_array_equal(once, [*map(codes.get, words), NEW, np.nan])
    np.testing.assert_array_equal(encode(pd.Series(once), codes), once)
