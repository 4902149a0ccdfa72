"""Deleting files that MLflow holds for a version. The version, its run and its figures stay."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from ...errors import WheeltapError
from .. import environment
from ..secrets import without_secrets
from . import embedded, internals

if TYPE_CHECKING:
    from ..workspace import Workspace

environment.settle()

import mlflow  # noqa: E402
from mlflow.exceptions import MlflowException  # noqa: E402

_DELETED_TAG = "wheeltap.files_deleted"


class VersionFiles:
    """The files of one asset's versions. Whoever deletes any holds the asset's lock."""

    def __init__(self, workspace: "Workspace", asset: str) -> None:
        self._workspace = workspace
        self._registry = workspace.registry
        self._name = self._registry.name_of(asset)
        self._client = mlflow.MlflowClient(self._registry.uri, self._registry.uri)

    def is_wanted(self, version: int) -> bool:
        """Say whether someone has given a version an alias or a stage, or registered it again."""
        with self._explained():
            found = self._client.get_model_version(self._name, str(version))
            # A copy under another name reads the same files.
            of_its_run = self._client.search_model_versions(f"run_id = '{found.run_id}'")
        in_a_stage = found.current_stage in ("Staging", "Production")
        twins = [one for one in of_its_run if (one.name, int(one.version)) != (self._name, version)]
        return bool(found.aliases or in_a_stage or twins)

    def delete_model(self, version: int) -> None:
        """Delete what is left of a version's model, and say so in a tag of the version."""
        with self._explained():
            self._client.set_model_version_tag(self._name, str(version), _DELETED_TAG, "true")
            uri = self._client.get_model_version_download_uri(self._name, str(version))
            if self._registry.is_shared:
                internals.delete_artifacts(self._registry.uri, uri)
            # Not by the address as it is: a copy of a workspace never touches the original.
            elif folder := embedded.own_copy(self._workspace, uri):
                with suppress(FileNotFoundError):
                    shutil.rmtree(folder)
                with suppress(OSError):
                    folder.parent.rmdir()

    def delete_from_run(self, version: int, file: str) -> None:
        """Delete one file of the run that trained a version, if it is there."""
        with self._explained():
            run_id = self._client.get_model_version(self._name, str(version)).run_id
            uri = self._client.get_run(str(run_id)).info.artifact_uri
            internals.delete_artifacts(self._registry.uri, uri, file)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except MlflowException as error:
            cause = error.message.partition("\n")[0][:300].rstrip(".")
            said = f"MLflow at {self._registry.uri} failed for {self._name}: {cause}."
            raise WheeltapError(without_secrets(said)) from None
