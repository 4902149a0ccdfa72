"""What every registered detector promises."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from wheeltap import InputError, fit
from wheeltap.models import make_detector
from wheeltap.models.detectors import DETECTORS, detector_class
from wheeltap.models.detectors.contract import CHECKS, FAULT, Trial, simulated_machine

TRAIN, TEST = simulated_machine(960, 0), simulated_machine(360, 1)


@pytest.fixture(scope="module", params=DETECTORS)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def trial(name):
    return Trial(make_detector(name, **detector_class(name).model_defaults))


@pytest.mark.parametrize("check", CHECKS)
def test_passes_the_published_check(trial, check):
    CHECKS[check](trial)


def test_is_cloned_unfitted_and_ends_a_pipeline(trial):
    twin = clone(trial.fitted)
    assert twin.get_params() == trial.unfitted.get_params()
    assert not hasattr(twin, "names_")
    pipeline = make_pipeline(FunctionTransformer(np.negative), trial.fitted)
    np.testing.assert_array_equal(pipeline.decision_function(-TEST), trial.score(TEST))
    np.testing.assert_array_equal(pipeline.score_samples(-TEST), -trial.score(TEST))


def test_names_missing_and_unexpected_columns(trial):
    with pytest.raises(InputError, match=r"Missing: 'oil'.*Unexpected: 'oyl'"):
        trial.fitted.anomaly_score(TEST.rename(columns={"oil": "oyl"}))


def test_says_when_it_is_not_fitted(trial):
    with pytest.raises(InputError, match="not fitted"):
        trial.unfitted.anomaly_score(TEST)


def test_works_inside_a_model_on_rows_with_holes(name, trial):
    history, rows = TRAIN.drop(TRAIN.index[400:440]), trial.faulty
    rows.iloc[::7, 0] = np.nan
    rows.iloc[FAULT, 1] += 10
    model = fit(history, detector=name)
    json.dumps(model.detector.chosen())
    found = model.predict(rows)
    assert found["alarm"].iloc[100:195].mean() < 0.1
    assert (found["sensor"].iloc[225:260] == "current").mean() > 0.9
    pd.testing.assert_frame_equal(model.predict(rows[:230])[:-2], found[:228])
