"""MLflow: a run for each training, a registered model for each asset, and its aliases."""

import json
import logging
import os
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from ...errors import UnavailableError, UnexplainedError, WheeltapError
from ...models.model import Model
from ...models.stored import Stored
from .. import diagnosis, environment, model_files
from ..files import LockingFolder, sync
from ..model_files import DamagedModelError
from ..secrets import without_secrets
from ..sqlite_files import sqlalchemy_url
from . import embedded, internals, packaging
from .database import SQL_ERRORS, has_tables
from .ownership import Owner, Ownership
from .requirement import own_requirement
from .run_record import READING, Dataset, RunRecord

environment.settle()

import mlflow  # noqa: E402
from mlflow.entities import LoggedModelOutput, Metric, Param  # noqa: E402
from mlflow.exceptions import MlflowException  # noqa: E402

# In `serve`, the console loads models in a thread of its own.
_GLOBALS = threading.RLock()
_KEY_TAG = "wheeltap.key"
_CHECKSUM_TAG = "wheeltap.sha256"
_OWNER_TAG = "wheeltap.owner"
_FOLDER_TAG = "wheeltap.workspace"
_ASSET_TAG = "wheeltap.asset"
_LOST = "/lost"
_PATIENCE = 15
_MODELS_KEPT = 4
"""Enough for a champion, its challenger and the judges of late rows. Not for a whole fleet."""
_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")
_OBJECT_STORES = {
    "boto3": ("S3", "boto3"),
    "botocore": ("S3", "boto3"),
    "azure": ("Azure", "azure-storage-blob azure-identity"),
    "google": ("Google Cloud", "google-cloud-storage"),
}

logging.getLogger("mlflow").setLevel(logging.ERROR)
# It prints the traceback of each database error that it raises.
logging.getLogger("mlflow.store.db.utils").setLevel(logging.CRITICAL)
logging.getLogger("alembic").setLevel(logging.ERROR)


class NoStoreError(WheeltapError):
    """MLflow's database has yet to be made."""


@dataclass(frozen=True)
class Holder:
    """A registered model, and whose it says it is. One of release 0.1.0 says nothing."""

    name: str
    owner: Owner | None
    asset: str | None
    empty: bool
    """Whether it has no versions."""


class Registry:
    """The models and runs of a workspace, in its own MLflow store or in the user's.

    Whoever registers a version or moves an alias holds the asset's lock.
    """

    def __init__(self, workspace: LockingFolder, *, prepare: bool = True) -> None:
        """Open MLflow. Without `prepare` the store must exist, and opening it changes nothing."""
        self._workspace = workspace
        self.ownership = Ownership(workspace)
        # Or it could be the address that another thread has set for a moment.
        with _GLOBALS:
            self._external = os.environ.get("MLFLOW_TRACKING_URI")
        self.uri = self._external or sqlalchemy_url(embedded.database_of(workspace))
        scheme = urlsplit(self.uri).scheme
        # A server knows where artifacts belong. A bare database would put them in ./mlruns.
        served = scheme.startswith(("http", "databricks"))
        self._artifacts = None if served else embedded.artifacts_of(workspace).as_uri()
        self._models: dict[tuple[str, int], Model] = {}
        with self._explained():
            if prepare and not self._external:
                embedded.prepare(workspace)
            elif scheme.startswith("http"):
                internals.reach_server(self.uri, _PATIENCE)
            elif (
                scheme.startswith(_DATABASES)
                and not has_tables(self.uri, _PATIENCE)
                and not prepare
            ):
                raise NoStoreError(without_secrets(f"There is no MLflow store at {self.uri}."))
            self._client = mlflow.MlflowClient(self.uri, self.uri)

    @property
    def is_shared(self) -> bool:
        """Whether it is the user's MLflow, which other workspaces may use too."""
        return bool(self._external)

    def name_of(self, asset: str) -> str:
        """Return the name of the asset's registered model, which may have a prefix."""
        return self.ownership.name_of(asset)

    def model_uri(self, asset: str, version: int) -> str:
        """Return the address by which MLflow loads a version."""
        return f"models:/{self.name_of(asset)}/{version}"

    def holder(self, name: str) -> Holder | None:
        """Look up a registered model by its full name. None if there is none."""
        with self._explained(), _unless_absent():
            found = self._client.get_registered_model(name)
            tags = found.tags
            marked = _OWNER_TAG in tags
            owner = Owner(tags[_OWNER_TAG], tags.get(_FOLDER_TAG, "")) if marked else None
            return Holder(name, owner, tags.get(_ASSET_TAG), not found.latest_versions)
        return None

    def create(self, asset: str) -> None:
        """Create the asset's registered model with this workspace's mark, unless it exists."""
        with self._explained(), _unless("RESOURCE_ALREADY_EXISTS"):
            if self._registered(asset) is None:
                self._client.create_registered_model(self.name_of(asset), self._mark(asset))

    def mark(self, asset: str) -> None:
        """Put this workspace's mark on the asset's registered model."""
        with self._explained():
            for tag, value in self._mark(asset).items():
                self._client.set_registered_model_tag(self.name_of(asset), tag, value)

    def register(
        self,
        asset: str,
        key: str,
        model: Stored,
        record: RunRecord,
        dataset: Dataset,
        after: int | None = None,
    ) -> tuple[int, str]:
        """Log the run, and add a version to the model from `create`. Returns it and the run's id.

        `after` is the last version that our own store knows of, or 0. The new one is later.
        """
        name = self.name_of(asset)
        with self._explained(), self._current(), _scratch() as scratch:
            files = Path(scratch, "model")
            checksum = model_files.save_model(model, files)
            if after is not None and (found := self._left_over(asset, key, checksum, after)):
                return found
            signature = packaging.signature_of(files, dataset.example)
            experiment = self._experiment(name)
            for left in self._client.search_runs([experiment], "attributes.status = 'RUNNING'"):
                self._client.set_terminated(left.info.run_id, "KILLED")
            run_id = self._log(experiment, record)
            self._client.log_inputs(run_id, [packaging.training_input(dataset)])
            # Not by `log_model`, which would get in the way of a caller's own active run.
            logged = self._client.create_logged_model(experiment, "model", run_id)
            requirements = [own_requirement(), *model_files.detector_requirements(model)]
            whole = Path(scratch, "whole")
            packaging.package(files, whole, logged, signature, dataset.example, requirements)
            self._upload(logged, whole)
            self._skip_to(asset, after or 0, run_id)
            tags = {_KEY_TAG: key, _CHECKSUM_TAG: checksum}
            created = self._client.create_model_version(
                name, logged.model_uri, run_id, tags, model_id=logged.model_id
            )
            version = int(created.version)
            self._client.update_run(run_id, name=f"{name} v{version}: {record.name}")
        if isinstance(model, Model):
            self._keep(name, version, model)
        return version, run_id

    def find(self, asset: str, key: str) -> tuple[int, str] | None:
        """Return the latest version and its run's id, if it was registered under `key`."""
        with self._explained():
            for latest in self._latest(asset):
                if latest.tags.get(_KEY_TAG) == key:
                    return int(latest.version), latest.run_id
        return None

    def load(self, asset: str, version: int, *, keep: bool = True) -> Model:
        """Load a version. With `keep`, it stays in memory for the next call."""
        name = self.name_of(asset)
        if (model := self._models.get((name, version))) is None:
            with self._explained(), self._current(), _scratch() as scratch:
                folder = self._fetch(asset, version, scratch) / "data" / "model"
                model = model_files.load_model(folder, f"version {version} of {asset}")
        if keep:
            self._keep(name, version, model)
        return model

    def run_of(self, asset: str, version: int) -> str | None:
        """Return the id of the run that made a version. None if MLflow has no such version."""
        return self.run_in(self.name_of(asset), version)

    def run_in(self, name: str, version: int) -> str | None:
        """Do as `run_of`, for a registered model by its full name."""
        with self._explained(), _unless_absent():
            return str(self._client.get_model_version(name, str(version)).run_id)
        return None

    def aliases(self, asset: str) -> dict[str, int]:
        """Return the version that each of the asset's aliases names."""
        with self._explained():
            registered = self._registered(asset)
        return {name: int(v) for name, v in registered.aliases.items()} if registered else {}

    def aliased(self, asset: str, alias: str) -> int | None:
        """Return the version that one alias names, if any. It is quicker than `aliases`."""
        # MLflow calls an alias that a model lacks an invalid value.
        with self._explained(), _unless_absent(), _unless("INVALID_PARAMETER_VALUE"):
            return int(self._client.get_model_version_by_alias(self.name_of(asset), alias).version)
        return None

    def set_aliases(self, asset: str, wanted: Mapping[str, int | None]) -> None:
        """Move or delete aliases. One that would name a version that MLflow has lost is deleted."""
        name = self.name_of(asset)
        current = self.aliases(asset)
        with self._explained():
            for alias, version in wanted.items():
                if current.get(alias) == version:
                    continue
                if version is not None and self.run_of(asset, version):
                    self._client.set_registered_model_alias(name, alias, str(version))
                elif alias in current:
                    self._client.delete_registered_model_alias(name, alias)

    def describe(self, asset: str, version: int, text: str) -> None:
        """Set the description of a version."""
        with self._explained():
            self._client.update_model_version(self.name_of(asset), str(version), text)

    def attach(self, run_id: str, name: str, text: str) -> None:
        """Add a text file to a run's artifacts."""
        with self._explained():
            self._client.log_text(run_id, text, name)

    def log(self, subject: str, record: RunRecord) -> str:
        """Log a run that registers no model, and return its id."""
        with self._explained():
            run_id = self._log(self._experiment(subject), record)
            self._client.set_terminated(run_id)
        return run_id

    def run(self, run_id: str) -> tuple[str, dict[str, str]]:
        """Return a run's experiment and tags."""
        with self._explained():
            found = self._client.get_run(run_id)
        return str(found.info.experiment_id), dict(found.data.tags)

    def metrics(self, run_id: str) -> dict[str, float]:
        """Return the latest value of each of a run's metrics."""
        with self._explained():
            return dict(self._client.get_run(run_id).data.metrics)

    def log_metrics(self, run_id: str, metrics: Mapping[str, float], step: int = 0) -> None:
        """Add metrics to a run, also one that has ended."""
        now = int(time.time() * 1000)
        with self._explained():
            self._client.log_batch(run_id, [Metric(*one, now, step) for one in metrics.items()])

    def reading(self, run_id: str) -> dict[str, Any]:
        """Return how the exports of a run's asset are written. Release 0.1.0 did not log that."""
        with self._explained(), self._current(), _scratch() as scratch:
            if READING not in [file.path for file in self._client.list_artifacts(run_id)]:
                return {}
            file = self._client.download_artifacts(run_id, READING, scratch)
            return dict(json.loads(Path(file).read_bytes()))

    def _keep(self, name: str, version: int, model: Model) -> None:
        others = [entry for entry in self._models.items() if entry[0] != (name, version)]
        self._models = dict([*others, ((name, version), model)][-_MODELS_KEPT:])

    def _mark(self, asset: str) -> dict[str, str]:
        owner = self.ownership.owner()
        return {_ASSET_TAG: asset, _FOLDER_TAG: owner.folder, _OWNER_TAG: owner.id}

    def _upload(self, logged: Any, package: Path) -> None:
        """Store a logged model's files, and end its run."""
        self._client.log_model_artifacts(logged.model_id, str(package))
        if folder := self._local(logged.artifact_location):
            for path in folder.glob("data/model/*"):
                sync(path)
        self._client.finalize_logged_model(logged.model_id, "READY")
        self._client.log_outputs(logged.source_run_id, [LoggedModelOutput(logged.model_id, 0)])
        self._client.set_terminated(logged.source_run_id)

    def _registered(self, asset: str) -> Any:
        with _unless_absent():
            return self._client.get_registered_model(self.name_of(asset))
        return None

    def _latest(self, asset: str) -> list[Any]:
        registered = self._registered(asset)
        return list(registered.latest_versions or ()) if registered else []

    def _left_over(self, asset: str, key: str, checksum: str, after: int) -> tuple[int, str] | None:
        """Find this very model, if a run that was cut short has registered it."""
        for latest in self._latest(asset):
            version = int(latest.version)
            if version > after and latest.tags.get(_CHECKSUM_TAG) == checksum:
                with suppress(DamagedModelError):
                    self.load(asset, version)
                    self._client.set_model_version_tag(latest.name, str(version), _KEY_TAG, key)
                    return version, latest.run_id
        return None

    def _skip_to(self, asset: str, version: int, run_id: str) -> None:
        """Use up the numbers that MLflow has forgotten: our alarms and audit trail name them."""
        last = max((int(latest.version) for latest in self._latest(asset)), default=0)
        name = self.name_of(asset)
        while last < version:
            lost = self._client.create_model_version(name, f"runs:/{run_id}{_LOST}", run_id)
            self._client.delete_model_version(name, lost.version)
            last = int(lost.version)

    def _fetch(self, asset: str, version: int, scratch: str) -> Path:
        with _unless_absent():
            source = internals.download_uri(self._client, self.name_of(asset), version)
            lost = source.endswith(_LOST)
            if not lost and (folder := self._local(source) or _download(source, scratch)):
                return folder
        raise DamagedModelError(
            without_secrets(f"Version {version} of {asset} is missing from MLflow at {self.uri}.")
        )

    def _local(self, uri: str) -> Path | None:
        """Return the folder that a file URI names.

        A copy of a workspace never reads the original.
        """
        if not self._external and (folder := embedded.own_copy(self._workspace, uri)):
            return folder
        if (place := urlsplit(uri)).scheme != "file":
            return None
        return Path(url2pathname(f"//{place.netloc}{place.path}" if place.netloc else place.path))

    def _experiment(self, subject: str) -> str:
        name = f"wheeltap/{subject}"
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
            # MLflow has a variable and a setting, and changing the setting changes both.
            variable = os.environ.pop("MLFLOW_TRACKING_URI", None)
            is_set = mlflow.is_tracking_uri_set()  # type: ignore[no-untyped-call]
            setting: Any = mlflow.get_tracking_uri() if is_set else None
            mlflow.set_tracking_uri(self.uri)
            try:
                yield
            finally:
                mlflow.set_tracking_uri(setting)
                os.environ.pop("MLFLOW_TRACKING_URI", None)
                if variable is not None:
                    os.environ["MLFLOW_TRACKING_URI"] = variable

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn the errors of MLflow and its database into ours, and silence its warnings."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                yield
        except (MlflowException, *SQL_ERRORS) as error:
            raise self._in_our_words(error) from None
        except Exception as error:
            if message := _of_object_store(error):
                raise WheeltapError(without_secrets(message)) from None
            raise

    def _in_our_words(self, error: Exception) -> UnavailableError:
        if self._external:
            known = diagnosis.of_sqlite(error, self.uri, "Restore it from a backup.")
        else:
            database = embedded.database_of(self._workspace)
            known = diagnosis.of_sqlite(error, database, embedded.IF_DAMAGED)
        if known:
            return UnavailableError(without_secrets(known))
        cause = without_secrets(f"MLflow at {self.uri} failed: {_cause(error)}.")
        if not self._external:
            return UnexplainedError(cause)
        return UnavailableError(
            f"{cause} Check that it is up, and MLFLOW_TRACKING_URI or `mlflow` under [servers]."
        )


def _download(source: str, scratch: str) -> Path | None:
    """Fetch a model's files. None if the server has lost them, which it reports as its failure."""
    if not mlflow.artifacts.list_artifacts(source):
        return None
    return Path(mlflow.artifacts.download_artifacts(source, dst_path=scratch))


def _unless_absent() -> AbstractContextManager[None]:
    return _unless("RESOURCE_DOES_NOT_EXIST")


@contextmanager
def _unless(code: str) -> Iterator[None]:
    try:
        yield
    except MlflowException as error:
        if error.error_code != code:
            raise


def _of_object_store(error: Exception) -> str | None:
    """Word an error of the library by which MLflow reaches S3 and the like. None for any other."""
    missing = error.name if isinstance(error, ModuleNotFoundError) else None
    package = (missing or type(error).__module__).partition(".")[0]
    if package not in _OBJECT_STORES:
        return None
    place, needed = _OBJECT_STORES[package]
    if missing:
        return f"MLflow keeps its files in {place}, which needs: pip install {needed}"
    return (
        f"MLflow's files in {place} cannot be reached: {_cause(error)}. Check this machine's "
        "credentials for it."
    )


def _scratch() -> tempfile.TemporaryDirectory[str]:
    # On Windows a virus scanner may still have a file in it open.
    return tempfile.TemporaryDirectory(ignore_cleanup_errors=True)


def _parameter_text(value: Any) -> str:
    return (value if isinstance(value, str) else json.dumps(value, default=str))[:5_000]


def _cause(error: BaseException) -> str:
    """Return the first line of the innermost error, which says it best and holds no SQL."""
    *_, last = diagnosis.causes(error)
    return (str(last).strip() or type(last).__name__).partition("\n")[0].rstrip(".")[:300]
