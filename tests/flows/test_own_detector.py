"""A user's own detector goes through training, drift retraining and the registry."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from pyod.models.knn import KNN
from river.anomaly import HalfSpaceTrees
from sklearn.mixture import GaussianMixture
from torch import nn

from wheeltap.flows import train_flow
from wheeltap.models.detectors.own.recipes import with_plain_detector

SCORE = """
import json, sys, mlflow, pandas as pd
rows = pd.read_csv("last.csv", index_col=0, parse_dates=True)
models = {uri: mlflow.pyfunc.load_model(uri) for uri in sys.argv[1:]}
print(json.dumps({uri: model.predict(rows)["score"].tolist() for uri, model in models.items()}))
"""


def test_a_flow_takes_an_object_and_pins_its_library(workspace, winter):
    settings = {"detector": HalfSpaceTrees(n_trees=3, height=4, window_size=50)}
    assert train_flow(asset="pump", data=winter[:300], settings=settings).promoted
    assert workspace.registry.load("pump", 1).settings.detector == "river.anomaly:HalfSpaceTrees"
    (requirements,) = Path(".wheeltap").rglob("requirements.txt")
    assert "river==" in requirements.read_text("utf-8")


@pytest.mark.long
def test_four_libraries_train_retrain_and_score_in_a_new_process(cli, workspace, life, winter):
    width = len(life.columns)
    network = nn.Sequential(nn.Linear(width, 2), nn.Tanh(), nn.Linear(2, width))
    detectors = {
        "sklearn": (GaussianMixture(2), {}),
        "pyod": (KNN(), {}),
        "river": (HalfSpaceTrees(height=5, seed=0), {}),
        "torch": (network, {"fit_steps": 100}),
    }
    winter.to_csv("winter.csv")
    life[len(winter) : 50 * 24].to_csv("spring.csv")
    (last := life[48 * 24 : 50 * 24]).to_csv("last.csv")
    expected = {}
    for asset, (detector, options) in detectors.items():
        plain = with_plain_detector({"detector": detector, "detector_options": options})
        flags = ["--detector", plain["detector"]]
        flags += ["--detector-options", json.dumps(plain["detector_options"])]
        assert cli("train", "winter.csv", "--asset", asset, *flags, "--json").json["promoted"]
        ran = cli("monitor", "spring.csv", "--asset", asset)
        assert ran.code == 0, ran.err
        versions = cli("models", "list", "--asset", asset, "--json").json
        retrained = [version for version in versions if version["reason"] == "drift"]
        assert {version["detector"] for version in retrained} == {plain["detector"]}
        number = retrained[-1]["version"]
        model = workspace.registry.load(asset, number)
        expected[f"models:/{asset}/{number}"] = model.predict(last)["score"].tolist()

    environment = os.environ | {
        "MLFLOW_TRACKING_URI": workspace.registry.uri,
        "MLFLOW_ALLOW_PICKLE_DESERIALIZATION": "false",
    }
    command = [sys.executable, "-P", "-c", SCORE, *expected]
    found = json.loads(subprocess.check_output(command, env=environment).splitlines()[-1])
    for uri, scores in expected.items():
        assert len(set(scores)) > 5
        assert found[uri] == pytest.approx(scores, rel=1e-5)
    pinned = "".join(p.read_text("utf-8") for p in Path(".wheeltap").rglob("requirements.txt"))
    assert all(f"{name}==" in pinned for name in ("scikit-learn", "pyod", "river", "torch"))
