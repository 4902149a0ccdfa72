"""MLflow's UI over the workspace's own store."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from ..workspace import Workspace
from .child import Child


@contextmanager
def mlflow_ui(workspace: Workspace, port: int) -> Iterator[Child | None]:
    """None where the user has an MLflow of their own. The server may still be starting."""
    if os.environ.get("MLFLOW_TRACKING_URI"):
        yield None
        return
    uri = workspace.registry.uri
    from mlflow.server import constants

    settings = {
        constants.BACKEND_STORE_URI_ENV_VAR: uri,
        constants.REGISTRY_STORE_URI_ENV_VAR: uri,
        constants.ARTIFACT_ROOT_ENV_VAR: (workspace.root / "mlflow" / "artifacts").as_uri(),
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    log = workspace.folder("logs") / "mlflow.log"
    child = Child("MLflow", f"{__package__}.mlflow_host", port, log, settings)
    try:
        yield child
    finally:
        child.stop()
