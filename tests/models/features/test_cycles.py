import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wheeltap
from benchmarks.cycles import HEALTHY_UNTIL, air_leak, trained
from wheeltap import InputError
from wheeltap.models.detectors.rows import Rows
from wheeltap.models.features import detector_for
from wheeltap.models.stored import pack, unpack
from wheeltap.models.training import train
from wheeltap.settings import Settings

CYCLE = "motor > 1"


def compressor(phases, seed=0):
    """Simulated, a row a minute, from (phase, rows). A phase is run, idle, gap or dead."""
    rng = np.random.default_rng(seed)
    kinds = np.concatenate([[kind] * length for kind, length in phases])
    on = kinds == "run"
    progress = np.concatenate([np.linspace(0, 1, length) for _, length in phases])
    frame = pd.DataFrame(
        {
            "motor": np.where(kinds == "dead", np.nan, 5 * on + rng.normal(0, 0.05, len(on))),
            "pressure": 8 + 2 * np.where(on, progress, 1 - progress) + rng.normal(0, 0.05, len(on)),
            "valve": on * 1.0,
            "warning": 0.0,
        },
        pd.date_range("2024-01-01", periods=len(on), freq="1min"),
    )
    frame[kinds == "gap"] = np.nan
    return frame


def cycles(count, seed=0):
    rng = np.random.default_rng(seed)
    lengths = zip(rng.integers(6, 9, count), rng.integers(12, 19, count), strict=True)
    return [phase for run, idle in lengths for phase in (("run", run), ("idle", idle))]


HISTORY = compressor(cycles(150))


def fit(frame=HISTORY, detector="zscore", **settings):
    return wheeltap.fit(frame, detector=detector, cycle=CYCLE, **settings)


def as_rows(frame):
    return Rows(frame.to_numpy(), frame.notna().to_numpy(), list(frame), frame.index)


@pytest.fixture(scope="module")
def model():
    return fit()


@pytest.fixture(scope="module", params=["zscore", "forecast", "kde", "lstm-autoencoder"])
def any_model(request):
    options = {"steps": 50} if request.param == "lstm-autoencoder" else {}
    return fit(detector=request.param, detector_options=options, false_alarms="1/365d")


def test_features_agree_with_a_plain_loop(model):
    frame = compressor([("idle", 3), ("run", 6), ("idle", 15), ("run", 2)])
    run, idle = frame[3:9], frame[9:24]
    expected = {"run time": 360, "idle time": 900}
    for phase, rows, parts in (("running", run, 2), ("idle", idle, 5)):
        for switch in ("valve", "warning"):
            expected[f"{switch} share, {phase}"] = rows[switch].mean()
        for sensor in ("motor", "pressure"):
            for number, part in enumerate(np.split(rows[sensor].to_numpy(), parts), 1):
                expected[f"{sensor} mean, {phase} {number}/{parts}"] = part.mean()
            expected[f"{sensor} min"] = frame[sensor][3:24].min()
            expected[f"{sensor} max"] = frame[sensor][3:24].max()
    actual = model.detector.describe(as_rows(frame)).actual
    assert actual.index.tolist() == [frame.index[24]]
    assert actual.iloc[0].to_dict() == pytest.approx(expected)


def test_healthy_cycles_raise_no_alarm(any_model):
    assert set(any_model.predict(compressor(cycles(40, 1), 1))["state"][100:]) == {"ok"}


@pytest.mark.parametrize("phase", ["run", "idle"])
def test_keeps_alarming_through_days_of_one_phase_and_then_stops(any_model, phase):
    other = [("run", 7)] if phase == "idle" else []
    before, after = [*cycles(10, 1), *other], [("idle", 15), *cycles(40, 2)]
    frame = compressor([*before, (phase, 3 * 1_440), *after])
    found, start = any_model.predict(frame), sum(length for _, length in before)
    assert not found["alarm"][:start].any()
    assert found["alarm"][start + 70 : start + 3 * 1_440].all()
    assert not found["alarm"][-200:].any()


stretches = st.tuples(
    st.sampled_from(["run", "idle", "run", "idle", "gap", "dead"]),
    st.one_of(st.integers(1, 30), st.integers(1, 400)),
)


@given(st.lists(stretches, min_size=8, max_size=40), st.booleans(), st.data())
def test_a_row_with_its_memory_scores_as_in_one_batch(any_model, phases, on_grid, data):
    frame = compressor(cycles(3) + phases)
    rows = as_rows(frame if on_grid else frame.dropna(how="all"))
    detector = any_model.detector
    whole = detector.evaluate(rows)
    np.testing.assert_allclose(detector.anomaly_score(rows), whole.score, rtol=1e-9)
    np.testing.assert_allclose(whole.parts.sum(axis=1), whole.score, rtol=1e-7, atol=1e-7)
    for row in [len(rows) - 1, *data.draw(st.lists(st.integers(0, len(rows) - 1), max_size=4))]:
        alone = detector.anomaly_score(rows[max(row - detector.memory, 0) : row + 1])
        np.testing.assert_allclose(alone[-1], whole.score[row], rtol=1e-9)


def test_a_cycle_cut_by_a_gap_is_not_taken_for_a_short_one(model):
    cut = [("run", 2), ("gap", 600), ("idle", 3), ("run", 7), ("idle", 2), ("gap", 9), ("run", 1)]
    found = model.predict(compressor([*cycles(5), *cut, ("idle", 14), *cycles(5)]))
    assert not found["alarm"].any()
    assert found["state"].iloc[-1] == "ok"


def test_an_old_score_does_not_outlive_a_long_gap(model):
    found = model.predict(compressor([*cycles(5), ("run", 100), ("gap", 600), ("idle", 5)]))
    assert found["state"].iloc[[-606, -6, -1]].tolist() == ["alarm", "no_data", "warming_up"]


def test_rests_that_are_usual_are_learnt_and_delay_nothing():
    days = [phase for day in range(12) for phase in [*cycles(20, day), ("idle", 300)]]
    rested = fit(compressor(days))
    found = rested.predict(compressor([*cycles(9, 20), ("idle", 300), *cycles(9), ("run", 30)], 1))
    assert not found["alarm"][:-30].any()
    assert found["alarm"].iloc[-1]


def test_a_run_that_has_not_ended_is_not_learnt_as_normal():
    leaking = compressor([*cycles(60), ("run", 600)])
    detector = detector_for(Settings.parse({"detector": "kde", "cycle": CYCLE})).fit(leaking)
    score = detector.anomaly_score(leaking)
    assert score[-500:].min() > 2 * np.nanmax(score[:-600])


def test_a_retraining_starts_from_the_champion(model):
    settings = Settings.parse(
        {"detector": "autoencoder", "cycle": CYCLE, "fit_until": "2024-01-02"}
    )
    first = train(HISTORY, None, settings).model
    for previous, warm in ((first, True), (model, False)):
        again = train(HISTORY, None, settings, previous=previous).model
        assert again.detector.chosen()["warm_started"] == warm


@pytest.mark.parametrize(("sensor", "change"), [("pressure", -1), ("warning", 1)])
def test_blames_the_sensor_even_one_that_was_constant(any_model, sensor, change):
    frame = compressor(cycles(20, 1), 1)
    frame.loc[frame.index[200] :, sensor] += change
    assert set(any_model.predict(frame)["sensor"][330:]) == {sensor}


def test_the_other_sensors_are_watched_without_the_one_that_tells_the_phase(model):
    frame = compressor(cycles(30, 1), 1).assign(motor=np.nan)
    frame.loc[frame.index[400] :, "pressure"] -= 1
    found = model.predict(frame)
    assert set(found["state"][50:400]) == {"ok"}
    assert set(found["sensor"][450:]) == {"pressure"}


def test_a_filled_value_is_not_measured(model):
    rows = as_rows(compressor(cycles(5)))
    values, observed = rows.values.copy(), rows.observed.copy()
    values[50, 1], observed[50, 1] = 1e3, False
    score = model.detector.anomaly_score(Rows(values, observed, rows.names, rows.times))
    assert np.nanmax(score) < model.threshold


def test_a_run_one_row_longer_than_ever_is_no_fault():
    steady = [("run", 6), ("idle", 15)]
    later = compressor([*steady * 5, ("run", 7), ("idle", 15), *steady * 2], 1)
    assert not fit(compressor(steady * 150)).predict(later)["alarm"].any()


def test_describes_an_overlong_run_in_seconds(model):
    found = model.detector.describe(as_rows(compressor([*cycles(5), ("run", 20)])))
    assert found.overlong.iloc[[0, -1]].tolist() == [False, True]
    assert "run time" in found.parts.iloc[-1].nlargest(3)
    assert found.actual["run time"].iloc[-1] > 12 * 60
    assert found.expected["run time"].iloc[-1] == pytest.approx(7 * 60, rel=0.05)
    assert found.usual["run time"].tolist() == [360, 420, 480]
    assert model.detector.sensors_of(found.measures[0]) == ["motor"]


def test_survives_storage_and_takes_no_rows(any_model):
    document, arrays = pack(any_model)
    restored = unpack(json.loads(json.dumps(document, allow_nan=False)), arrays)
    pd.testing.assert_frame_equal(restored.predict(HISTORY[:500]), any_model.predict(HISTORY[:500]))
    assert len(any_model.detector.evaluate(as_rows(HISTORY[:0])).score) == 0


@pytest.mark.parametrize(
    ("cycle", "message"), [("motor > 100", "gives 0 whole ones"), ("moter > 1", "mean 'motor'")]
)
def test_says_what_is_wrong_with_the_condition(cycle, message):
    with pytest.raises(InputError, match=message):
        wheeltap.fit(HISTORY, detector="zscore", cycle=cycle)


def test_needs_times():
    with pytest.raises(InputError, match="time of each row"):
        detector_for(Settings.parse({"cycle": CYCLE})).fit(HISTORY.reset_index(drop=True))


def test_catches_the_real_air_leak_from_17_cycles(data):
    frame = air_leak(data)
    training = trained(frame, "lstm-autoencoder", seed=0)
    found = training.model.predict(frame)
    assert HEALTHY_UNTIL < found.index[found["alarm"]][0] <= pd.Timestamp("2020-06-05 11:00")
    assert "ok" not in set(found["state"]["2020-06-05 11:00":"2020-06-08 13:59"])
    assert any("17 cycles are a short history" in notice for notice in training.notices)
    assert training.unseen.nunique() >= 10


@pytest.mark.parametrize("seed", [2, 3, 8])
def test_auto_catches_it_too_though_so_few_cycles_put_its_threshold_high(data, seed):
    frame = air_leak(data)
    found = trained(frame, "auto", seed).model.predict(frame)
    assert HEALTHY_UNTIL < found.index[found["alarm"]][0] <= pd.Timestamp("2020-06-05 11:00")
