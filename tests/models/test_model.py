"""The invariants, as a user of `fit`, `predict` and `explain` meets them."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wheeltap
from wheeltap.models.training import train
from wheeltap.settings import Settings
from wheeltap.simulators import machines
from wheeltap.simulators.story import Fault, Story


def pump(rows=1500, seed=0, start="2024-01-01"):
    rng = np.random.default_rng(seed)
    load = np.sin(2 * np.pi * np.arange(rows) / 144)
    columns = {
        "speed": 50 + 5 * load + rng.normal(0, 0.5, rows),
        "current": 10 + load + rng.normal(0, 0.1, rows),
        "oil": 60 + 3 * load + rng.normal(0, 0.3, rows),
    }
    return pd.DataFrame(columns, pd.date_range(start, periods=rows, freq="10min"))


def ragged():
    """Gaps short and long, a stop, a freeze, a fault, and readings between the beats."""
    frame = pump(500, seed=1, start="2024-02-01")
    frame.iloc[100:130, 0] = 0
    frame.iloc[200:280, 2] = 61.0
    frame.iloc[300:330, 1] += 2
    frame = frame.mask(np.random.default_rng(2).random(frame.shape) < 0.05)
    frame = frame.drop(frame.index[[*range(50, 53), *range(400, 420)]])
    return pd.concat([frame, frame[::17].shift(3, freq="min")]).sort_index()


@pytest.fixture(scope="module")
def model():
    return wheeltap.fit(pump(), detector="forecast", running="speed > 1")


@given(cut=st.integers(1, 500))
def test_a_settled_row_never_changes(model, cut):
    rows = ragged()
    early = model.assess(rows[:cut])
    settled = early.prepared.settled
    pd.testing.assert_frame_equal(early.table()[:settled], model.predict(rows)[:settled])
    assert len(early.alarm) - settled <= 30


@given(row=st.integers(0, 499))
def test_a_row_needs_only_its_context(model, row):
    rows = ragged()
    whole = model.predict(rows)
    time = whole.index[row]
    pd.testing.assert_frame_equal(model.predict(rows[time - model.context :])[time:], whole[time:])


@cache
def with_conditions(detector, step):
    """A model of many weeks, so that it has running means and levels, and later ragged rows."""
    rows = machines.pump(Story(60, warming=15, faults=(Fault("leak", 52, 3),)), "1h").rows
    rows = rows.set_axis(rows.index.as_unit("s"))
    settings = {"conditions": ["ambient", "speed"], "filler": "spline", "step": step}
    model = train(rows[:800], None, Settings.parse(settings | {"detector": detector})).model
    rows.iloc[900:1100, rows.columns.get_loc("bearing")] = 50.0
    rows = rows.mask(np.random.default_rng(0).random(rows.shape) < 0.05)
    return model, rows.drop(rows.index[1200:1230])


@pytest.mark.parametrize("explained", [False, True])
@pytest.mark.parametrize(
    ("detector", "step"), [("auto", "auto"), ("auto", "none"), ("forecast", "auto")]
)
def test_leaving_earlier_rows_unscored_changes_no_later_finding(detector, step, explained):
    model, rows = with_conditions(detector, step)
    whole = model.assess(rows, explained=explained)
    assert whole.prepared.stuck.any()
    assert whole.alarm[-100:].any()
    for row in [0, 3, *range(880, len(rows), 47), len(rows) - 1]:
        since = rows.index[row] - pd.Timedelta(1, "ns")
        part = model.assess(rows, explained=explained, since=since)
        table = part.table()
        later = table.index > since
        pd.testing.assert_frame_equal(table[later], whole.table()[-later.sum() :], rtol=1e-9)
        assert table.score[~later].isna().all()
        assert step == "none" or (~later).sum() <= model.memory + 1


def test_order_and_form_of_the_rows_do_not_matter(model):
    rows = ragged()
    muddled = rows.iloc[::-1, ::-1].assign(note="ok").rename_axis("timestamp").reset_index()
    muddled["timestamp"] = muddled["timestamp"].astype(str)
    pd.testing.assert_frame_equal(model.predict(muddled).rename_axis(None), model.predict(rows))


def test_each_row_has_its_state(model):
    table = model.predict(ragged())
    states = table.state.to_numpy()
    assert (states[[51, 90]] == "ok").all()
    assert table.filled.iloc[51]
    assert set(states[103:128]) == {"off"}
    assert set(states[131:135]) == {"warming_up"}
    assert set(states[402:419]) == {"no_data"}
    assert table.sensor[305:330].mode()[0] == "current"
    assert table.score.notna().equals(table.state.isin(["ok", "alarm"]))
    assert table.alarm.equals(table.score > table.threshold)


def test_explain_adds_up_to_the_score(model):
    parts, table = model.explain(ragged()), model.predict(ragged())
    np.testing.assert_allclose(parts.sum(axis=1, min_count=1), table.score)


def test_a_filled_row_never_alarms(model):
    rows = pump(200, seed=3)
    rows.iloc[100:, 1] += 5
    table = model.predict(rows.drop(rows.index[150:153]))
    assert table.alarm[148:155].tolist() == [True, True, False, False, False, True, True]


def test_rows_without_a_grid_keep_their_times():
    rows = pump().sample(frac=0.5, random_state=0).sort_index()
    assert wheeltap.fit(rows, detector="zscore", step="none").predict(rows).index.equals(rows.index)


def test_a_zone_is_kept_across_a_change_of_clocks():
    rows = pump(start="2024-10-20").tz_localize("UTC").tz_convert("Europe/Lisbon")
    log = pd.DataFrame({"time": ["2024-10-27 01:30"]})
    assert wheeltap.fit(rows, log, detector="zscore").predict(rows).index.equals(rows.index)


@pytest.mark.parametrize("detector", ["auto", "zscore", "kde", "forecast"])
def test_a_constant_series_gets_a_finite_threshold_and_is_watched(detector):
    rows = pump(400)[["oil"]].assign(oil=45.0)
    model = wheeltap.fit(rows, detector=detector)
    assert np.isfinite(model.threshold)
    assert not model.predict(rows).alarm.any()
    rows.iloc[300:] = 50.0
    assert model.predict(rows).alarm[300:].any()


def trained(rows, failures=None, **settings):
    return train(rows, failures, Settings.parse({"detector": "zscore"} | settings))


def test_held_out_rows_shape_nothing():
    rows, changed = pump(), pump()
    changed.iloc[1200:] *= 3
    first, second = trained(rows, holdout=0.2), trained(changed, holdout=0.2)
    pd.testing.assert_frame_equal(first.model.predict(rows), second.model.predict(rows))
    assert second.held_out.false_alarms > 20 > first.held_out.false_alarms


def test_a_known_failure_is_not_learnt():
    rows = pump().assign(broken=0)
    rows.iloc[500:600] += [0, 30, 0, 1]
    model = trained(rows, label="broken").model
    assert model.sensors == ["current", "oil", "speed"]
    assert model.predict(rows).alarm[500:600].all()


def test_the_split_does_not_cut_a_failure_in_two():
    rows = pump()
    log = pd.DataFrame({"start": [rows.index[1190]], "end": [rows.index[1300]]})
    training = trained(rows, log, lead="0s")
    assert training.held_out.start == rows.index[1190]
    assert (len(training.held_out.leads), len(training.tuning.failures)) == (1, 0)


@pytest.mark.parametrize(
    ("rows", "keywords", "cause"),
    [
        (pump()[:0], {}, "has no rows"),
        (pump()[:20], {}, "Too few rows: 20"),
        (pump().assign(oil="hot"), {}, "'oil' holds text where numbers belong: 'hot'"),
        (pump().reset_index(drop=True), {}, "have no times"),
        (pump(), {"detecter": "kde"}, "Unknown setting 'detecter'. Did you mean 'detector'"),
        (pump(), {"detector": "kdee"}, "Did you mean 'kde'"),
        (pump(), {"label": "fault"}, "no label column 'fault'"),
        (pump(), {"running": "speed > 99"}, "Too few rows: 0"),
        (pump(), {"failures": pd.DataFrame({"time": ["2019-01-01"]})}, "lies outside the data"),
    ],
)
def test_bad_input_names_the_cause(rows, keywords, cause):
    with pytest.raises(wheeltap.InputError, match=cause):
        wheeltap.fit(rows, **keywords)


def test_a_missing_sensor_is_named(model):
    with pytest.raises(wheeltap.InputError, match=r"lacks the sensors 'oil'.*'oyl'"):
        model.predict(pump().rename(columns={"oil": "oyl"}))


def test_a_machine_with_short_runs_is_not_always_warming_up():
    rows = pump()
    rows.loc[np.arange(len(rows)) % 8 >= 4, "speed"] = 0
    states = trained(rows, running="speed > 1").model.predict(rows).state
    assert states[8:16].tolist() == ["warming_up", *["ok"] * 3, *["off"] * 4]


def test_daily_noise_keeps_to_the_budget():
    days = pd.date_range("2020-01-01", periods=1500, freq="D")
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(1500, 4)), days)
    assert wheeltap.fit(rows[:700]).predict(rows[700:]).alarm.mean() < 2 / 30


@pytest.mark.parametrize("detector", ["auto", "zscore", "forecast"])
def test_a_sensor_read_only_at_first_does_not_blind_the_model(detector):
    rows = pump()
    plain = wheeltap.fit(rows, detector=detector).threshold
    rows["trial"] = 500 + 40 * rows["oil"].iloc[:250]
    assert wheeltap.fit(rows, detector=detector).threshold < 1.5 * plain
