"""A model and its training data in MLflow's terms: signature, input example and dataset."""

import json
from pathlib import Path

import pandas as pd

from .. import environment
from . import loader
from .run_record import TIME_COLUMN, Dataset

environment.settle()

import mlflow  # noqa: E402
from mlflow import entities  # noqa: E402
from mlflow.models import Model, ModelSignature  # noqa: E402
from mlflow.types import ColSpec, Schema  # noqa: E402

_TYPES = {"f": "double", "i": "long", "b": "boolean", "M": "datetime"}


def signature_of(files: Path, example: pd.DataFrame) -> ModelSignature:
    """Describe what a saved model takes and gives. This also proves that its files load."""
    answer = loader._load_pyfunc(str(files)).predict(example)
    return ModelSignature(_schema(example), _schema(answer))


def package(
    files: Path,
    target: Path,
    logged: entities.LoggedModel,
    signature: ModelSignature,
    example: pd.DataFrame,
    requirements: list[str],
) -> None:
    """Write a model's files as the folder of a logged model."""
    described = Model(logged.artifact_location, logged.source_run_id, model_id=logged.model_id)
    mlflow.pyfunc.save_model(
        str(target),
        loader_module=loader.__name__,
        data_path=str(files),
        mlflow_model=described,
        signature=signature,
        input_example=example,
        pip_requirements=requirements,
    )


def training_input(dataset: Dataset) -> entities.DatasetInput:
    """Describe the rows that a run learnt from. The rows themselves stay where they are."""
    described = entities.Dataset(
        name=dataset.name,
        digest=dataset.digest[:32],
        source_type="local",
        source=json.dumps({"uri": dataset.source}),
        schema=json.dumps({"mlflow_colspec": _schema(dataset.example).to_dict()}),
        profile=json.dumps({"num_rows": dataset.rows}),
    )
    return entities.DatasetInput(described, [entities.InputTag("mlflow.data.context", "training")])


def _schema(table: pd.DataFrame) -> Schema:
    # The times may come as the index instead.
    return Schema(
        [
            ColSpec(_TYPES.get(dtype.kind, "string"), str(name), required=name != TIME_COLUMN)
            for name, dtype in table.dtypes.items()
        ]
    )
