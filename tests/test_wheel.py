"""The product as a user gets it: from a wheel, in an empty folder, with no server running."""

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import psutil
import pytest

LOAD_AND_PREDICT = """
import sys, mlflow, pandas, wheeltap
asset, path, separator, site = sys.argv[1:]
assert wheeltap.__file__.startswith(site)
model = mlflow.pyfunc.load_model(f"models:/{asset}@champion")
model.predict(pandas.read_csv(path, sep=separator)).to_csv("loaded.csv")
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory, pytestconfig):
    folder = tmp_path_factory.mktemp("wheel")
    unwanted = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
    source = shutil.copytree(pytestconfig.rootpath, folder / "checkout", ignore=unwanted)
    pip = [sys.executable, "-m", "pip", "-q"]
    subprocess.run(
        [*pip, "wheel", "--no-deps", "--no-build-isolation", source], cwd=folder, check=True
    )
    wheel = next(folder.glob("*.whl"))
    subprocess.run([*pip, "install", "--no-deps", "--target", folder / "site", wheel], check=True)
    return folder / "site"


def test_train_score_and_load_from_mlflow_agree(site, data, tmp_path):
    def python(*arguments, **variables):
        environment = os.environ | {"PYTHONPATH": str(site), **variables}
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    taxi_log = data / "nab" / "taxi_failures.csv"
    cases = [
        (
            "taxi",
            "nab/realKnownCause/nyc_taxi.csv",
            ",",
            ["--failures", taxi_log, "--detector", "kde"],
        ),
        ("pump", "skab/valve1/0.csv", ";", ["--label", "anomaly", "--ignore", "changepoint"]),
    ]
    for asset, name, separator, flags in cases:
        path = data / name
        trained = python("-m", "wheeltap", "train", path, "--asset", asset, "--json", *flags)
        assert len(trained.stderr.splitlines()) == 7, "nothing but our own progress"
        uri = json.loads(trained.stdout)["tracking_uri"]
        python("-m", "wheeltap", "score", path, "--asset", asset, "--out", "scored.csv")
        strict = {"MLFLOW_TRACKING_URI": uri, "MLFLOW_ALLOW_PICKLE_DESERIALIZATION": "false"}
        python("-c", LOAD_AND_PREDICT, asset, path, separator, site, **strict)
        scored, loaded = (pd.read_csv(tmp_path / file) for file in ("scored.csv", "loaded.csv"))
        np.testing.assert_allclose(loaded.score, scored.score)
        assert scored.alarm.any()

    with closing(sqlite3.connect(tmp_path / ".wheeltap" / "prefect" / "prefect.db")) as prefect:
        tasks = prefect.execute("SELECT name, state_name FROM task_run").fetchall()
    stages = ["read", "validate", "fill", "train", "tune", "register", "gate", "report"]
    assert sorted(tasks) == sorted((stage, "Completed") for stage in stages * 2)
    assert not [one for one in psutil.process_iter(["cwd"]) if one.info["cwd"] == str(tmp_path)]
    assert {path.name for path in tmp_path.iterdir()} == {".wheeltap", "scored.csv", "loaded.csv"}
