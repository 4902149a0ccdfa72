"""MLflow's UI over the workspace's own store."""

import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager

from ..registry import internals
from ..registry.embedded import artifacts_of
from ..workspace import Workspace
from .child import Child

log = logging.getLogger(__name__)


@contextmanager
def mlflow_ui(workspace: Workspace, port: int) -> Iterator[Child | None]:
    """Run MLflow's UI for the block. It may still be starting.

    Yields None where the user has an MLflow of their own, or the UI cannot be started.
    """
    if os.environ.get("MLFLOW_TRACKING_URI"):
        yield None
        return
    settings = internals.ui_environment(workspace.registry.uri, artifacts_of(workspace).as_uri())
    if settings is None:
        log.warning("The UI of this MLflow cannot be started from here. Run `mlflow server`.")
        yield None
        return
    output = workspace.folder("logs") / "mlflow.log"
    child = Child("MLflow", f"{__package__}.mlflow_host", port, output, settings)
    try:
        yield child
    finally:
        child.stop()
