"""What every registered detector promises."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from wheeltap import InputError, fit
from wheeltap.models import make_detector
from wheeltap.models.detectors import DETECTORS, detector_class
from wheeltap.models.detectors.rows import Rows
from wheeltap.models.stored import pack, unpack


def machine(rows, seed):
    """Simulated: three sensors that follow one daily load, and one that does not."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2024-01-01", periods=rows, freq="1h")
    load = np.sin(2 * np.pi * np.arange(rows) / 24)
    values = np.outer(load, [1.0, 0.8, -0.9, 0.0]) + rng.normal(0, [0.2, 0.2, 0.2, 0.7], (rows, 4))
    return pd.DataFrame(values, times, ["oil", "current", "pressure", "flow"])


TRAIN, TEST = machine(960, 0), machine(360, 1)
FAULT = slice(200, 260)


def make(name):
    return make_detector(name, **detector_class(name).model_defaults)


def faulty():
    rows = TEST.copy()
    rows.iloc[FAULT, 1] += 5
    return rows


@pytest.fixture(scope="module", params=DETECTORS)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def fitted(name):
    return make(name).fit(TRAIN)


def test_gives_a_finite_score_a_row_once_it_has_its_memory(fitted):
    score = fitted.anomaly_score(TEST)
    assert score.shape == (len(TEST),)
    assert np.isfinite(score[min(fitted.memory, 100) :]).all()


def test_ranks_a_fault_above_normal_rows(fitted):
    score = fitted.anomaly_score(faulty())
    assert roc_auc_score([0] * 100 + [1] * 50, [*score[100:200], *score[210:260]]) > 0.9


def test_blames_the_faulty_sensor(fitted):
    assert fitted.contributions(faulty()).iloc[210:260].mean().idxmax() == "current"


def test_contributions_add_up_to_the_score(fitted):
    parts = fitted.contributions(faulty()).to_numpy()
    np.testing.assert_allclose(parts.sum(axis=1), fitted.anomaly_score(faulty()), atol=1e-8)


def test_later_rows_change_nothing(fitted):
    whole = fitted.anomaly_score(faulty())
    np.testing.assert_allclose(fitted.anomaly_score(faulty()[:205]), whole[:205], atol=1e-9)


def test_one_row_with_its_memory_scores_as_in_a_batch(fitted):
    rows = faulty()
    whole = fitted.anomaly_score(rows)
    for row in (150, 201, 359):
        alone = fitted.anomaly_score(rows[max(row - fitted.memory, 0) : row + 1])
        assert alone[-1] == pytest.approx(whole[row], rel=1e-9, abs=1e-9)


def test_no_rows_give_no_scores(fitted):
    assert fitted.anomaly_score(TEST[:0]).shape == (0,)
    assert fitted.contributions(TEST[:0]).shape == (0, 4)


def test_a_second_fit_gives_the_same_whatever_the_column_order(name, fitted):
    again = make(name).fit(TRAIN.iloc[:, ::-1])
    shuffled = again.contributions(TEST.iloc[:, [2, 0, 3, 1]])
    pd.testing.assert_frame_equal(shuffled[TEST.columns], fitted.contributions(TEST))


def test_scoring_changes_neither_detector_nor_input(fitted):
    rows = faulty()
    before = fitted.anomaly_score(TEST)
    fitted.anomaly_score(rows)
    np.testing.assert_array_equal(fitted.anomaly_score(TEST), before)
    pd.testing.assert_frame_equal(rows, faulty())


def test_survives_storage_as_json_and_arrays(fitted):
    document, arrays = pack(fitted)
    restored = unpack(json.loads(json.dumps(document, allow_nan=False)), arrays)
    np.testing.assert_array_equal(restored.anomaly_score(TEST), fitted.anomaly_score(TEST))


def test_a_dead_sensor_does_not_blind_the_others(fitted):
    score = fitted.anomaly_score(faulty().assign(oil=np.nan))
    assert np.median(score[210:260]) > np.quantile(score[100:200], 0.95)


def test_a_dead_sensor_is_no_anomaly(fitted):
    usual = fitted.anomaly_score(TEST)[100:]
    assert np.median(fitted.anomaly_score(TEST.assign(oil=np.nan))[100:]) <= usual.max()


def test_a_filled_value_does_not_stand_out(fitted):
    values, observed = TEST.to_numpy(copy=True), np.ones(TEST.shape, bool)
    values[200, 1] += 0.5
    observed[200, 1] = False
    score = fitted.anomaly_score(Rows(values, observed, list(TEST), TEST.index))
    assert score[200] <= np.nanmax(fitted.anomaly_score(TEST))


def test_learns_around_holes_and_watches_a_constant_sensor(name):
    rows = TRAIN.assign(switch=0.0)
    rows.iloc[300:380] = np.nan
    rows.iloc[500:520, 0] = np.nan
    later = TEST.assign(switch=0.0)
    later.iloc[FAULT, -1] = 1.0
    score = make(name).fit(rows).anomaly_score(later)
    assert np.isfinite(score[100:]).all()
    assert np.median(score[210:260]) > np.quantile(score[100:200], 0.95)


def test_names_missing_and_unexpected_columns(fitted):
    with pytest.raises(InputError, match=r"Missing: 'oil'.*Unexpected: 'oyl'"):
        fitted.anomaly_score(TEST.rename(columns={"oil": "oyl"}))


def test_says_when_it_is_not_fitted(name):
    with pytest.raises(InputError, match="not fitted"):
        make(name).anomaly_score(TEST)


def test_works_inside_a_model_on_rows_with_holes(name):
    history, rows = TRAIN.drop(TRAIN.index[400:440]), faulty()
    rows.iloc[::7, 0] = np.nan
    rows.iloc[FAULT, 1] += 10
    model = fit(history, detector=name)
    json.dumps(model.detector.chosen())
    found = model.predict(rows)
    assert found["alarm"].iloc[100:195].mean() < 0.1
    assert (found["sensor"].iloc[225:260] == "current").mean() > 0.9
    pd.testing.assert_frame_equal(model.predict(rows[:230])[:-2], found[:228])


def test_a_feature_without_values_in_fitting_is_not_judged(name):
    detector = make(name).fit(TRAIN.assign(flow=np.nan))
    returned, absent = (detector.anomaly_score(TEST.assign(flow=v)) for v in (500.0, np.nan))
    np.testing.assert_array_equal(returned, absent)
