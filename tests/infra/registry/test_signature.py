"""A registered model has a signature, and takes all that the model itself does."""

import json
import shutil

import mlflow
import numpy as np
import pandas as pd
import pytest
from mlflow.pyfunc import scoring_server

import wheeltap
from wheeltap.infra.registry.run_record import RunRecord, training_data
from wheeltap.infra.workspace import Workspace


@pytest.fixture(scope="module")
def rows():
    random = np.random.default_rng(0)
    turn = np.arange(600) // 50 % 2
    columns = {
        "oil": 60 + 5 * turn + random.normal(size=600),
        "speed": random.integers(900, 1100, 600).astype(float),
        "valve": (np.arange(600) // 7 % 2).astype(float),
        "state": np.array(["wash", "haul"])[turn],
    }
    return pd.DataFrame(columns, pd.date_range("2024-01-01", periods=600, freq="h"))


@pytest.fixture(scope="module")
def model(rows):
    return wheeltap.fit(rows, detector="zscore", conditions=["state"], aliases={"OIL": "oil"})


@pytest.fixture(scope="module")
def loaded(tmp_path_factory, empty_workspace, rows, model):
    root = shutil.copytree(empty_workspace, tmp_path_factory.mktemp("signed") / "workspace")
    registry = Workspace(root).registry
    registry.create("m")
    sparse = rows.assign(state=rows["state"][:-9])
    dataset = training_data("m", "rows.csv", "0" * 64, sparse, model)
    registry.register("m", "key", model, RunRecord("first"), dataset)
    with registry._current():
        return mlflow.pyfunc.load_model("models:/m/1")


def test_the_signature_names_the_sensors_and_the_example_scores(loaded):
    signature = loaded.metadata.signature
    types = {column.name: column.type.name for column in signature.inputs}
    assert types == dict.fromkeys(["timestamp", "valve", "state"], "string") | dict.fromkeys(
        ["oil", "speed"], "double"
    )
    answer = loaded.predict(loaded.input_example)
    assert list(answer) == signature.outputs.input_names()
    assert answer["score"].notna().any()


FORMS = {
    "index": lambda rows: rows,
    "column of times": lambda rows: rows.reset_index(names="logged at"),
    "column of text": lambda rows: rows.set_axis(rows.index.astype(str)).reset_index(names="Zeit"),
    "whole numbers": lambda rows: rows.astype({"speed": "int64", "valve": bool}),
    "words": lambda rows: rows.assign(valve=rows.valve.map({0: "closed", 1: "open"})),
    "categories": lambda rows: rows.astype({"state": "category"}),
    "renamed tag": lambda rows: rows.rename(columns={"oil": "OIL"}),
    "more, in another order": lambda rows: rows.assign(note="x").iloc[:, ::-1],
}


@pytest.mark.parametrize("form", FORMS)
def test_predict_takes_every_form(loaded, model, rows, form):
    scores = loaded.predict(FORMS[form](rows))["score"]
    np.testing.assert_allclose(scores, model.predict(rows)["score"])


@pytest.mark.parametrize("form", ["index", "whole numbers", "words", "renamed tag"])
@pytest.mark.parametrize("body", ["csv", "split", "records"])
def test_the_server_takes_every_form(loaded, model, rows, form, body):
    rows = rows[:120].copy()
    rows.iloc[30] = None
    gappy = FORMS[form](rows.dropna()).reindex(rows.index)
    table = gappy.set_axis(rows.index.astype(str)).reset_index(names="time")
    if body == "csv":
        request = table.to_csv(index=False), "text/csv"
    else:
        cells = json.loads(table.to_json(orient=body, index=False))
        request = json.dumps({f"dataframe_{body}": cells}), "application/json"
    answer = scoring_server.invocations(*request, loaded, loaded.metadata.get_input_schema())
    scores = pd.DataFrame(json.loads(answer.response)["predictions"])["score"]
    np.testing.assert_allclose(scores, model.predict(rows)["score"], atol=1e-6)


def test_a_missing_sensor_is_named(loaded, rows):
    with pytest.raises(wheeltap.InputError, match="lacks the sensors 'oil'"):
        loaded.predict(rows.drop(columns="oil"))


def test_other_models_keep_mlflow_s_checks(loaded, rows):
    other = mlflow.models.Model(signature=loaded.metadata.signature)
    other.add_flavor("python_function", loader_module="someone.else")
    with pytest.raises(mlflow.MlflowException, match="missing inputs"):
        mlflow.pyfunc.PyFuncModel(other, loaded.get_raw_model()).predict(rows.drop(columns="oil"))
