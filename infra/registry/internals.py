"""Every use of MLflow's private parts, each with what is done where a version of MLflow lacks it.

MLflow has no public way to do these things. Import them from here and from nowhere else.
"""

import inspect
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import wraps
from importlib.util import find_spec
from typing import Any

from ...errors import WheeltapError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Revisions:
    """The versions of its database's schema that the installed MLflow knows."""

    latest: str | None
    known: frozenset[str]


@contextmanager
def _if_still_there() -> Iterator[None]:
    """Leave the block quietly where MLflow has moved, renamed or reshaped what it uses."""
    try:
        yield
    except (ImportError, AttributeError, TypeError) as error:
        log.debug("This version of MLflow has changed its private parts: %r", error)


def schema_revisions() -> Revisions | None:
    """List the revisions of MLflow's schema. None if this MLflow does not tell."""
    with _if_still_there():
        from alembic.script import ScriptDirectory
        from mlflow.store.db import utils

        private: Any = utils
        scripts = ScriptDirectory.from_config(private._get_alembic_config(""))
        known = frozenset(script.revision for script in scripts.walk_revisions())
        return Revisions(scripts.get_current_head(), known)
    return None


def create_store(url: str, artifacts: str) -> bool:
    """Create a database that keeps artifacts under `artifacts`. Return whether that worked."""
    with _if_still_there():
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        store: Any = SqlAlchemyStore
        store(url, artifacts).engine.dispose()
        return True
    return False


def reach_server(uri: str, timeout: int) -> None:
    """Fail at once if a server is down. Without this, MLflow's first call fails after minutes."""
    with _if_still_there():
        from mlflow.utils import credentials, rest_utils

        credentials_for: Any = credentials.get_default_host_creds
        request: Any = rest_utils.http_request
        options = {"max_retries": 0, "timeout": timeout, "raise_on_status": False}
        request(credentials_for(uri), "/health", "GET", **options)


def download_uri(client: Any, name: str, version: int) -> str:
    """Return where a version's files are. The public call first fetches the whole model too."""
    with _if_still_there():
        return str(client._get_registry_client().get_model_version_download_uri(name, str(version)))
    return str(client.get_model_version_download_uri(name, str(version)))


def delete_artifacts(tracking_uri: str, uri: str, file: str | None = None) -> None:
    """Delete a folder of artifacts, or one file in it. Raise an error if this MLflow cannot."""
    delete: Any = None
    with _if_still_there():
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        delete = get_artifact_repository(uri, tracking_uri=tracking_uri).delete_artifacts
    if delete is None:
        raise WheeltapError("Wheeltap cannot delete files with the installed version of MLflow.")
    delete(file)


def leave_input_alone(loader: str) -> None:
    """Have MLflow pass the input of one loader's models on as it is, whatever their signature.

    Other models are not affected. Where this fails, the signature is enforced.
    """
    with _if_still_there():
        import mlflow.pyfunc

        private: Any = mlflow.pyfunc
        enforce = private._validate_prediction_input
        names = list(inspect.signature(enforce).parameters)
        if getattr(enforce, "spares", None) == loader or not {"input_schema", "flavor"} <= {*names}:
            return

        @wraps(enforce)
        def unless_ours(*args: Any, **kwargs: Any) -> Any:
            call = inspect.signature(enforce).bind(*args, **kwargs)
            if call.arguments.get("flavor") == loader:
                call.arguments["input_schema"] = None
            return enforce(*call.args, **call.kwargs)

        vars(unless_ours)["spares"] = loader
        private._validate_prediction_input = unless_ours


def ui_environment(uri: str, artifacts: str) -> dict[str, str] | None:
    """Return the variables that point `ui_app` at a store. None if this MLflow has no such app."""
    with _if_still_there():
        from mlflow.server import constants

        if find_spec("mlflow.server.fastapi_app"):
            return {
                constants.BACKEND_STORE_URI_ENV_VAR: uri,
                constants.REGISTRY_STORE_URI_ENV_VAR: uri,
                constants.ARTIFACT_ROOT_ENV_VAR: artifacts,
                "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
            }
    return None


def ui_app() -> Any:
    """Return MLflow's UI as an ASGI app. `mlflow server` would start workers that outlive us."""
    from mlflow.server.fastapi_app import app

    return app
