"""A model on disk, as JSON and safetensors, and as MLflow loads it."""

import hashlib
import json
from pathlib import Path
from typing import Any

import pandas as pd
import safetensors.numpy

from ..errors import NewerFormatError, WheeltapError
from ..models.model import Model
from ..models.stored import Stored, pack, unpack

FORMAT = 2


class DamagedModelError(WheeltapError):
    """A model's files are not as they were written, or are gone."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]} Restore from a backup, train again, or go back to an earlier champion "
            "with `wheeltap models rollback`."
        )


def save_model(model: Stored, folder: Path) -> str:
    """Returns the checksum."""
    document, arrays = pack(model)
    tensors = safetensors.numpy.save(arrays)
    checksum = _checksum(document, tensors)
    whole = {"format": FORMAT, "sha256": checksum, "model": document}
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "arrays.safetensors").write_bytes(tensors)
    (folder / "model.json").write_text(json.dumps(whole, allow_nan=False), encoding="utf-8")
    return checksum


def load_model(folder: Path, name: str = "the model") -> Model:
    try:
        whole = json.loads((folder / "model.json").read_bytes())
        if whole["format"] > FORMAT:
            raise NewerFormatError("The model", whole["format"], FORMAT)
        tensors = (folder / "arrays.safetensors").read_bytes()
        intact = whole["sha256"] == _checksum(whole["model"], tensors)
    except (FileNotFoundError, UnicodeDecodeError, json.JSONDecodeError, KeyError, TypeError):
        intact = False
    if not intact:
        raise DamagedModelError(f"The files of {name} in {folder} are damaged or missing.")
    model: Model = unpack(whole["model"], safetensors.numpy.load(tensors))
    return model


def _checksum(document: Any, tensors: bytes) -> str:
    return hashlib.sha256(json.dumps(document).encode() + tensors).hexdigest()


class _Served:
    def __init__(self, model: Model) -> None:
        self.model = model

    def predict(self, rows: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        scores = self.model.predict(rows)
        # A fleet's event reference answers row for row, with no times.
        if isinstance(rows.index, pd.DatetimeIndex) or not isinstance(self.model, Model):
            return scores
        # MLflow's server drops the index from its answer, so the times go in a column as well.
        return scores.rename_axis(None).assign(time=scores.index)

    def get_raw_model(self) -> Model:
        return self.model


def _load_pyfunc(path: str) -> _Served:
    """MLflow's entry point. Every registered model names this module, so it must stay here."""
    return _Served(load_model(Path(path)))
