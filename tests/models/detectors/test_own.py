"""A user's own detector, from `fit` to a file and back."""

import importlib
import json
import sys
import zlib

import numpy as np
import pandas as pd
import pytest
import safetensors.numpy
import torch
from pyod.models.copod import COPOD
from pyod.models.ecod import ECOD
from pyod.models.knn import KNN
from river import anomaly, preprocessing
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import LocalOutlierFactor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import OneClassSVM
from torch import nn

import wheeltap
from wheeltap import InputError
from wheeltap.models import make_detector
from wheeltap.models.detectors.contract import FAULT, simulated_machine
from wheeltap.models.detectors.own import archive
from wheeltap.models.detectors.own.libraries import driver_for
from wheeltap.models.detectors.own.recipes import with_plain_detector
from wheeltap.models.stored import pack, unpack
from wheeltap.settings import Settings, imports
from wheeltap.settings.config import Config

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HISTORY = simulated_machine(960, 0)
LATER = simulated_machine(300, 1)
LATER.iloc[FAULT, 1] += 4

PLANT = """
import threading
import numpy as np

SIZES = []

class Distance:
    def __init__(self, power=2):
        self.power = power
    def fit(self, X):
        SIZES.append(len(X))
        self.centre = X.mean(axis=0)
    def anomaly_score(self, X):
        return (np.abs(X - self.centre) ** self.power).sum(axis=1)

class Locked(Distance):
    def fit(self, X):
        super().fit(X)
        self.lock = threading.Lock()

class Unlocked(Locked):
    def __getstate__(self):
        return {"power": self.power, "centre": getattr(self, "centre", None)}

class Forgetful(Distance):
    def __setstate__(self, state):
        vars(self).update(state, power=1)

class Backwards(Distance):
    def anomaly_score(self, X):
        return -super().anomaly_score(X)

class Noisy(Distance):
    def anomaly_score(self, X):
        return super().anomaly_score(X) + np.random.default_rng().normal(size=len(X))

class Relative(Distance):
    def anomaly_score(self, X):
        return super().anomaly_score(X) + len(X)

class OneEyed(Distance):
    def anomaly_score(self, X):
        return np.abs(X[:, -1])

class Smoothed(Distance):
    memory = 2
    def anomaly_score(self, X):
        return np.convolve(super().anomaly_score(X), np.ones(3))[: len(X)]

class Unsigned:
    def __init__(self, sign):
        self.sign = sign
    def fit(self, X):
        pass
    def decision_function(self, X):
        return self.sign * np.abs(X).max(axis=1)
"""


@pytest.fixture
def plant(tmp_path, monkeypatch):
    """A user's module, in a process that has allowed nothing."""
    (tmp_path / "plant.py").write_text(PLANT, "utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delenv(imports.VARIABLE, raising=False)
    monkeypatch.setattr(imports, "_configured", set())
    monkeypatch.setattr(imports, "_handed_over", set())
    yield importlib.import_module("plant")
    sys.modules.pop("plant", None)


def as_if_in_a_new_process():
    imports._handed_over.clear()
    sys.modules.pop("plant", None)


def assert_finds_the_fault(model):
    found = model.predict(LATER)
    assert found["alarm"].iloc[:200].mean() < 0.05
    assert (found["sensor"].iloc[205:260] == "current").mean() > 0.8
    return found


def network():
    torch.manual_seed(0)
    return nn.Sequential(nn.Linear(4, 2), nn.BatchNorm1d(2), nn.Tanh(), nn.Linear(2, 4))


@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda: GaussianMixture(2), {}),
        (lambda: make_pipeline(StandardScaler(), LocalOutlierFactor(novelty=True)), {}),
        (lambda: make_pipeline(StandardScaler(), make_detector("zscore")), {}),
        (lambda: "sklearn.svm:OneClassSVM", {"nu": 0.1, "gamma": 0.05, "coef0": 1e-15}),
        (lambda: OneClassSVM, {"gamma": 0.05}),
        (lambda: make_pipeline(StandardScaler(), KNN()), {}),
        (lambda: anomaly.HalfSpaceTrees(n_trees=15, height=6, seed=1), {}),
        (network, {"fit_steps": 100}),
    ],
    ids=["object", "pipeline", "ours", "path", "class", "pyod", "river", "torch"],
)
def test_finds_and_blames_a_fault_and_scores_the_same_from_a_file(make, options, tmp_path):
    model = wheeltap.fit(HISTORY, detector=make(), detector_options=options, false_alarms="1/5d")
    found = assert_finds_the_fault(model)
    model.save(tmp_path / "model")
    pd.testing.assert_frame_equal(wheeltap.load(tmp_path / "model").predict(LATER), found)


@pytest.mark.parametrize(
    "make",
    [
        anomaly.LODA,
        lambda: anomaly.LocalOutlierFactor(n_neighbors=3),
        lambda: preprocessing.MinMaxScaler() | anomaly.HalfSpaceTrees(3, 3, 20),
        lambda: preprocessing.StandardScaler() | anomaly.OneClassSVM(),
    ],
)
def test_rivers_detectors_survive_the_archive(make):
    detector = make()
    rows = HISTORY[:60].to_dict("records")
    for row in rows[:50]:
        detector.learn_one(row)
    restored = archive.read(archive.write(detector)[0])
    scores = [detector.score_one(row) for row in rows[50:]]
    assert len(set(scores)) > 1
    assert [restored.score_one(row) for row in rows[50:]] == scores


@pytest.mark.parametrize("kind", [ECOD, COPOD])
def test_a_ranking_detector_scores_as_pyod_scores_a_row_alone(kind):
    detector = kind().fit(HISTORY[:80].to_numpy())
    rows = np.vstack([LATER[195:205], HISTORY[:2], -3 * LATER[200:203]])
    alone = [detector.decision_function(row[None])[0] for row in rows]
    np.testing.assert_allclose(driver_for(detector).score(detector, rows, []), alone)


def test_the_users_object_is_left_alone_and_the_seed_decides():
    module, mixture = network(), GaussianMixture(3)
    before = module[0].weight.detach().clone()
    for detector, options in ((module, {"fit_steps": 5}), (mixture, {})):
        models = [
            wheeltap.fit(HISTORY[:300], detector=detector, detector_options=options, seed=seed)
            for seed in (1, 1, 2)
        ]
        assert models[0].threshold == models[1].threshold != models[2].threshold
    assert torch.equal(module[0].weight, before)
    assert not hasattr(mixture, "means_")


def test_a_module_for_all_sensors_works_when_one_is_a_condition():
    options = {"fit_steps": 50}
    model = wheeltap.fit(HISTORY, detector=network(), detector_options=options, conditions="oil")
    assert_finds_the_fault(model)


def test_a_replay_retrains_an_object_and_explains_its_alarm():
    rows = simulated_machine(1_300, 0)
    rows.iloc[1_250:1_270, 1] += 6
    detector = make_pipeline(StandardScaler(), GaussianMixture())
    run = wheeltap.replay(rows, rows.index[800], retrain="10d", detector=detector)
    assert len(run.versions) > 1
    alarm = run.alarms.index[run.alarms["start"] == rows.index[1_250]][0]
    assert "current" in run.explain(alarm)["sentence"]


def test_one_of_ours_as_an_object_is_taken_by_its_name():
    model = wheeltap.fit(HISTORY, detector=make_detector("forecast", lags=2))
    assert (model.settings.detector, model.detector.chosen()["lags"]) == ("forecast", 2)


def test_a_pipeline_sets_the_parameters_of_ours_and_fits_it():
    pipeline = clone(make_pipeline(StandardScaler(), make_detector("forecast")))
    pipeline.set_params(forecast__window=3).fit(HISTORY)
    assert pipeline[-1].memory == 5
    score = pipeline.decision_function(LATER)
    assert score[205] > np.nanmax(score[:200])
    with pytest.raises(InputError, match="Did you mean 'window'"):
        pipeline.set_params(forecast__widow=3)


def test_an_objects_archive_is_stored_but_not_shown():
    settings = Settings.parse(with_plain_detector({"detector": network()}))
    assert settings.detector == "torch.nn:Sequential"
    assert settings.model_dump(mode="json")["detector_options"] == {"stored_object": "..."}
    assert Settings.parse(json.loads(json.dumps(settings.given()))) == settings


@pytest.mark.parametrize("name", ["Distance", "Unlocked", "Smoothed"])
def test_a_class_of_the_users_works(plant, name):
    assert_finds_the_fault(wheeltap.fit(HISTORY, detector=getattr(plant, name)(power=3)))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_higher_score_is_worse_where_no_convention_says(plant, sign):
    model = wheeltap.fit(HISTORY, detector="plant:Unsigned", detector_options={"sign": sign})
    assert_finds_the_fault(model)


def test_a_score_never_depends_on_its_batch(plant):
    with pytest.warns(UserWarning, match="one row at a time"):
        model = wheeltap.fit(HISTORY[:300], detector=plant.Relative())
    whole, part = (model.predict(rows)["score"] for rows in (LATER[:50], LATER[:20]))
    np.testing.assert_allclose(whole[:20], part)


@pytest.mark.parametrize("name", ["Locked", "Forgetful"])
def test_what_cannot_be_stored_is_refused_before_it_sees_the_history(plant, name):
    with pytest.raises(InputError, match="cannot be stored without a pickle"):
        wheeltap.fit(HISTORY, detector=f"plant:{name}", holdout=0)
    assert plant.SIZES == [300]


@pytest.mark.parametrize(
    ("detector", "options", "message"),
    [
        (make_pipeline(FunctionTransformer(lambda x: x), OneClassSVM()), {}, "without a pickle"),
        (KMeans(), {}, "KMeans cannot be a detector"),
        (LocalOutlierFactor(), {}, "novelty=True"),
        (nn.Linear(4, 1), {}, "must rebuild its input"),
        (anomaly.GaussianScorer(), {}, "could not learn"),
        ("plant:Backwards", {}, "higher anomaly_score must be worse"),
        ("plant:Noisy", {}, "differently each time"),
        ("plant:Distance", {"powr": 1}, "Did you mean 'power'"),
        (
            "plant:Distance",
            with_plain_detector({"detector": nn.Tanh()})["detector_options"],
            "another",
        ),
        ("plant:Nothing", {}, "could not be imported"),
        ("plant:SIZES", {}, "must name a class"),
        ("pathlib:Path", {}, "Path cannot be a detector"),
        ("plant.py:", {}, "package.module:Class"),
        (7, {}, "cannot be 7"),
    ],
)
def test_what_is_no_detector_is_refused_with_the_reason(plant, detector, options, message):
    with pytest.raises(InputError, match=message):
        wheeltap.fit(HISTORY[:200], detector=detector, detector_options=options)


@pytest.fixture
def saved(plant, tmp_path):
    with pytest.warns(UserWarning, match="WHEELTAP_ALLOW_MODULES=plant"):
        wheeltap.fit(HISTORY, detector=plant.Distance()).save(tmp_path / "model")
    assert_finds_the_fault(wheeltap.load(tmp_path / "model"))
    as_if_in_a_new_process()
    return tmp_path / "model"


def test_loading_imports_a_module_only_once_the_environment_allows_it(saved, monkeypatch):
    monkeypatch.setenv(imports.VARIABLE, "plan,plant.other")
    with pytest.raises(InputError, match="'plant', which is not allowed"):
        wheeltap.load(saved)
    assert "plant" not in sys.modules
    monkeypatch.setenv(imports.VARIABLE, "other, plant")
    assert_finds_the_fault(wheeltap.load(saved))


def test_the_config_allows_a_module(saved, cli, tmp_path):
    (tmp_path / "wheeltap.toml").write_text('allow_modules = ["plant"]', "utf-8")
    assert Config.load().allow_modules == ("plant",)
    cli("status")
    assert_finds_the_fault(wheeltap.load(saved))


def test_a_module_inside_an_allowed_estimator_needs_allowing_too(plant):
    mixture = GaussianMixture()
    mixture.extra = plant.Distance()
    data, modules = archive.write(mixture)
    assert modules == ["plant", "sklearn"]
    as_if_in_a_new_process()
    with pytest.raises(InputError, match="not allowed"):
        archive.read(data)
    assert "plant" not in sys.modules


def test_stored_state_cannot_stand_in_for_a_method():
    state = {"id": 1, "dict": [["append", {"code": "sklearn.base:clone"}]]}
    node = {"id": 0, "class": "collections:OrderedDict", "blank": False, "arguments": []}
    node |= {"state": state, "items": [1], "pairs": []}
    document = np.frombuffer(json.dumps(node).encode(), np.uint8)
    with pytest.raises(AttributeError, match="append"):
        archive.read(zlib.compress(safetensors.numpy.save({"document": document})))


@pytest.mark.parametrize(
    "path",
    [
        *("torch:load", "torch.nn.init:warnings.warn", "builtins:open"),
        *("sklearn.datasets:get_data_home", "pyod.models.base_dl:BaseDeepLearningDetector"),
    ],
)
def test_an_allowed_library_does_not_pass_on_other_code(plant, path):
    document = np.frombuffer(json.dumps({"code": path}).encode(), np.uint8)
    with pytest.raises(InputError, match="not allowed"):
        archive.read(zlib.compress(safetensors.numpy.save({"document": document})))


def test_stored_settings_cannot_name_a_module_for_retraining_to_import(plant):
    with pytest.raises(InputError, match="not allowed"):
        unpack(*pack(Settings.parse({"detector": "plant:Distance"})))


def test_a_model_whose_code_has_changed_is_not_trusted(saved, tmp_path, monkeypatch):
    monkeypatch.setenv(imports.VARIABLE, "plant")
    (tmp_path / "plant.py").write_text(PLANT.replace(".sum(axis=1)", ".mean(axis=1)"), "utf-8")
    with pytest.raises(InputError, match="no longer gives the scores"):
        wheeltap.load(saved)


def test_an_entry_point_is_a_name_and_needs_no_allowing(plant, tmp_path):
    (about := tmp_path / "plant-1.0.dist-info").mkdir()
    (about / "METADATA").write_text("Name: plant\nVersion: 1.0\n", "utf-8")
    (about / "entry_points.txt").write_text("[wheeltap.detectors]\nfar = plant:Distance", "utf-8")
    importlib.invalidate_caches()
    wheeltap.fit(HISTORY, detector="far", detector_options={"power": 4}).save(tmp_path / "model")
    as_if_in_a_new_process()
    assert_finds_the_fault(wheeltap.load(tmp_path / "model"))


def test_the_published_checks_pass_a_sound_detector_and_name_what_a_poor_one_breaks(plant):
    wheeltap.check_detector("plant:Smoothed")
    with pytest.raises(AssertionError, match="ranks_a_fault_higher: The area") as failed:
        wheeltap.check_detector(plant.OneEyed(), skip=["sees_past_a_dead_sensor"])
    assert "sees_past_a_dead_sensor" not in str(failed.value)
    with pytest.raises(InputError, match="Unknown check"):
        wheeltap.check_detector("zscore", skip=["everything"])
