"""MLflow: a run for each training, a registered model for each asset, and its aliases."""

import json
import logging
import os
import sqlite3
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from .. import __version__
from ..errors import InputError, UnavailableError
from ..models.model import Model
from ..models.stored import Stored
from . import environment, model_files
from .files import replacing
from .run_record import RunRecord
from .secrets import without_secrets
from .workspace import Workspace

environment.settle()

import mlflow  # noqa: E402
from mlflow.entities import Metric, Param  # noqa: E402
from mlflow.exceptions import MlflowException  # noqa: E402

# In `serve`, the console loads models in a thread of its own.
_GLOBALS = threading.RLock()
_KEY_TAG = "wheeltap.key"
_PATH_COLUMNS = {
    "experiments": "artifact_location",
    "runs": "artifact_uri",
    "logged_models": "artifact_location",
    "model_versions": "storage_location",
}

logging.getLogger("mlflow").setLevel(logging.ERROR)
logging.getLogger("alembic").setLevel(logging.ERROR)


class Registry:
    """Whoever registers a version or moves an alias holds the asset's lock."""

    def __init__(self, workspace: Workspace) -> None:
        external = os.environ.get("MLFLOW_TRACKING_URI")
        self.uri = external or embedded_store(workspace)
        # A server knows where artifacts belong. A bare database would put them in ./mlruns.
        served = urlsplit(self.uri).scheme.startswith(("http", "databricks"))
        self._artifacts = None if served else (workspace.root / "mlflow" / "artifacts").as_uri()
        self._models: dict[tuple[str, int], Model] = {}
        with self._explained():
            self._client = mlflow.MlflowClient(self.uri, self.uri)

    def register(self, asset: str, key: str, model: Stored, record: RunRecord) -> tuple[int, str]:
        """Log the run and register the model. Returns the version and the run's id."""
        with self._explained(), self._current(), tempfile.TemporaryDirectory() as scratch:
            experiment = self._experiment(asset)
            for left in self._client.search_runs([experiment], "attributes.status = 'RUNNING'"):
                self._client.set_terminated(left.info.run_id, "KILLED")
            run_id = self._log(experiment, record)
            model_files.save_model(model, Path(scratch, "model"))
            with mlflow.start_run(run_id):
                logged = mlflow.pyfunc.log_model(
                    name="model",
                    loader_module=model_files.__name__,
                    data_path=str(Path(scratch, "model")),
                    pip_requirements=[f"wheeltap>={__version__}"],
                )
            if self._registered(asset) is None:
                self._client.create_registered_model(asset)
            version = self._client.create_model_version(
                asset, logged.model_uri, run_id, {_KEY_TAG: key}, model_id=logged.model_id
            )
        if isinstance(model, Model):
            self._models[asset, int(version.version)] = model
        return int(version.version), run_id

    def find(self, asset: str, key: str) -> tuple[int, str] | None:
        """The latest version and its run, if it was registered under `key`."""
        with self._explained():
            registered = self._registered(asset)
            for latest in registered.latest_versions if registered else ():
                if latest.tags.get(_KEY_TAG) == key:
                    return int(latest.version), latest.run_id
        return None

    def load(self, asset: str, version: int) -> Model:
        if (asset, version) not in self._models:
            with self._explained(), self._current(), tempfile.TemporaryDirectory() as scratch:
                source = self._client.get_model_version_download_uri(asset, str(version))
                if (place := urlsplit(source)).scheme == "file":
                    folder = url2pathname(place.path)
                else:
                    folder = mlflow.artifacts.download_artifacts(source, dst_path=scratch)
                self._models[asset, version] = model_files.load_model(Path(folder, "data", "model"))
        return self._models[asset, version]

    def aliases(self, asset: str) -> dict[str, int]:
        with self._explained():
            registered = self._registered(asset)
        return {name: int(v) for name, v in registered.aliases.items()} if registered else {}

    def set_aliases(self, asset: str, wanted: Mapping[str, int | None]) -> None:
        current = self.aliases(asset)
        with self._explained():
            for alias, version in wanted.items():
                if version is None and alias in current:
                    self._client.delete_registered_model_alias(asset, alias)
                elif version is not None and current.get(alias) != version:
                    self._client.set_registered_model_alias(asset, alias, str(version))

    def describe(self, asset: str, version: int, text: str) -> None:
        with self._explained():
            self._client.update_model_version(asset, str(version), text)

    def attach(self, run_id: str, name: str, text: str) -> None:
        with self._explained():
            self._client.log_text(run_id, text, name)

    def log(self, subject: str, record: RunRecord) -> str:
        """A run that registers no model. Returns its id."""
        with self._explained():
            run_id = self._log(self._experiment(subject), record)
            self._client.set_terminated(run_id)
        return run_id

    def run(self, run_id: str) -> tuple[str, dict[str, str]]:
        """A run's experiment and tags."""
        with self._explained():
            found = self._client.get_run(run_id)
        return str(found.info.experiment_id), dict(found.data.tags)

    def _registered(self, asset: str) -> Any:
        try:
            return self._client.get_registered_model(asset)
        except MlflowException as error:
            if error.error_code != "RESOURCE_DOES_NOT_EXIST":
                raise
            return None

    def _experiment(self, asset: str) -> str:
        name = f"wheeltap/{asset}"
        if (found := self._client.get_experiment_by_name(name)) is None:
            return str(self._client.create_experiment(name, self._artifacts))
        if found.lifecycle_stage != "active":
            self._client.restore_experiment(found.experiment_id)
        return str(found.experiment_id)

    def _log(self, experiment: str, record: RunRecord, parent: str | None = None) -> str:
        tags = {**record.tags, **({"mlflow.parentRunId": parent} if parent else {})}
        run_id: str = self._client.create_run(
            experiment, tags=tags, run_name=record.name
        ).info.run_id
        now = int(time.time() * 1000)
        self._client.log_batch(
            run_id,
            metrics=[Metric(name, value, now, 0) for name, value in record.metrics.items()],
            params=[Param(name, _parameter_text(v)) for name, v in record.parameters.items()],
        )
        for name, text in record.files.items():
            self._client.log_text(run_id, text, name)
        for child in record.children:
            self._client.set_terminated(self._log(experiment, child, run_id))
        return run_id

    @contextmanager
    def _current(self) -> Iterator[None]:
        """Point MLflow's module-level functions at this store, and put back what was there."""
        with _GLOBALS:
            before = os.environ.get("MLFLOW_TRACKING_URI")
            mlflow.set_tracking_uri(self.uri)
            try:
                yield
            finally:
                mlflow.set_tracking_uri(before)  # type: ignore[arg-type]

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        except InputError:
            raise
        except (MlflowException, sqlite3.Error) as error:
            message = f"MLflow at {self.uri} failed: {error}"
            raise UnavailableError(without_secrets(message)) from None


def _parameter_text(value: Any) -> str:
    return (value if isinstance(value, str) else json.dumps(value, default=str))[:5_000]


def embedded_store(workspace: Workspace) -> str:
    """The URI of the workspace's own store, which is created or brought up to date as needed."""
    folder = workspace.folder("mlflow")
    database, artifacts = folder / "mlflow.db", (folder / "artifacts").as_uri()
    # Processes that create one store together, or are killed at it, would break it for good.
    with workspace.file_lock("mlflow"):
        if not database.exists():
            with replacing(database) as scratch:
                _create(scratch, artifacts)
        _follow_move(database, artifacts)
    return _sqlite_uri(database)


def _sqlite_uri(path: Path) -> str:
    return "sqlite:///" + path.as_posix().replace("%", "%25").replace("?", "%3F")


def _create(database: Path, artifacts: str) -> None:
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    SqlAlchemyStore(_sqlite_uri(database), artifacts).engine.dispose()  # type: ignore[no-untyped-call]


def _follow_move(database: Path, artifacts: str) -> None:
    """MLflow stores absolute paths. The default experiment's tells where the workspace was."""
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        query = "SELECT artifact_location FROM experiments WHERE experiment_id = 0"
        was = connection.execute(query).fetchone()[0].removesuffix("/0")
        if was == artifacts:
            return
        for table, column in _PATH_COLUMNS.items():
            connection.execute(
                f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                f"WHERE substr({column}, 1, length(:old)) = :old",
                {"old": was, "new": artifacts},
            )
