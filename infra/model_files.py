"""A model on disk, as JSON and safetensors, and as MLflow loads it."""

import hashlib
import json
import zipfile
import zlib
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import safetensors.numpy

from ..errors import InputError, NewerFormatError, WheeltapError
from ..models.detectors.own.adapter import Own, UnusableDetectorError
from ..models.features.wrapper import innermost
from ..models.model import Model
from ..models.stored import Stored, pack, unpack
from .files import replacing

FORMAT = 2
_DOCUMENT = "model.json"
_ARRAYS = "arrays.safetensors"
_IN_A_FOLDER = "model.wheeltap"


class DamagedModelError(WheeltapError):
    """A model's files are not as they were written, or are gone."""

    def __str__(self) -> str:
        return (
            f"{self.args[0]} Restore from a backup, train again, or go back to an earlier champion "
            "with `wheeltap models rollback`."
        )


def save_model(model: Stored, folder: Path) -> str:
    """Write a model's two files into a folder, and return their checksum."""
    files, checksum = _files_of(model)
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
    return checksum


def load_model(folder: Path | zipfile.Path, name: str = "the model") -> Model:
    """Read what `save_model` wrote."""
    try:
        whole = json.loads((folder / _DOCUMENT).read_bytes())
        if whole["format"] > FORMAT:
            raise NewerFormatError("The model", whole["format"], FORMAT)
        tensors = (folder / _ARRAYS).read_bytes()
        intact = whole["sha256"] == _checksum(whole["model"], tensors)
    except (FileNotFoundError, UnicodeDecodeError, json.JSONDecodeError, KeyError, TypeError):
        intact = False
    if not intact:
        raise DamagedModelError(f"The files of {name} in {folder} are damaged or missing.")
    try:
        model: Model = unpack(whole["model"], safetensors.numpy.load(tensors))
    except UnusableDetectorError as error:
        raise DamagedModelError(str(error)) from error
    return model


def save_file(model: Model, place: str | PathLike[str]) -> None:
    """Write a model's two files as one ZIP archive, which replaces an older one whole or not."""
    path = Path(place).expanduser()
    path = path / _IN_A_FOLDER if path.is_dir() else path
    files, _ = _files_of(model)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
            for name, content in files.items():
                archive.writestr(name, content, zipfile.ZIP_DEFLATED)
    except OSError as error:
        raise WheeltapError(f"Cannot write {path}: {error.strerror}.") from None


def load_file(place: str | PathLike[str]) -> Model:
    """Read what `save_file` wrote, or the folder of a model that was downloaded from MLflow."""
    path = Path(place).expanduser()
    try:
        model = _from_file_or_folder(path)
    except DamagedModelError as error:
        # Without the advice about champions, which a file has none of.
        raise InputError(f"Cannot load {path}. {error.args[0]}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError):
        raise InputError(f"{path} is damaged, or was not written by a model's `save`.") from None
    except OSError as error:
        raise InputError(f"Cannot open {error.filename or path}: {error.strerror}.") from None
    if not isinstance(model, Model):
        raise InputError(f"{path} holds no model of a machine's sensors.")
    return model


def _from_file_or_folder(path: Path) -> Stored:
    for folder in (path, path / "data" / "model"):
        if (folder / _DOCUMENT).is_file() and not (path / _IN_A_FOLDER).exists():
            return load_model(folder)
    with zipfile.ZipFile(path / _IN_A_FOLDER if path.is_dir() else path) as archive:
        return load_model(zipfile.Path(archive))


def detector_requirements(model: Stored) -> list[str]:
    """Pin the installed packages that a user's own detector is made of, for MLflow to record."""
    detector = innermost(model.detector) if isinstance(model, Model) else None
    if not isinstance(detector, Own):
        return []
    from importlib.metadata import packages_distributions, version

    homes = packages_distributions()
    packages = {module.partition(".")[0] for module in detector.modules_} - {"wheeltap"}
    names = {name for package in packages for name in homes.get(package, ())}
    # No index has a build's label, such as +cpu.
    return sorted(f"{name}=={version(name).partition('+')[0]}" for name in names)


def _files_of(model: Stored) -> tuple[dict[str, bytes], str]:
    document, arrays = pack(model)
    tensors = safetensors.numpy.save(arrays)
    checksum = _checksum(document, tensors)
    whole = {"format": FORMAT, "sha256": checksum, "model": document}
    return {_ARRAYS: tensors, _DOCUMENT: json.dumps(whole, allow_nan=False).encode()}, checksum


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
