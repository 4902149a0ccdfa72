"""Setting the environment variables that Prefect and MLflow read as they are imported."""

import logging
import os
from typing import TYPE_CHECKING

from .secrets import from_environment

if TYPE_CHECKING:
    from ..settings.servers import Servers

LOOPBACK = "127.0.0.1"

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "true",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
}
_QUIET = {
    "MLFLOW_LOGGING_LEVEL": "ERROR",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "MLFLOW_RECORD_ENV_VARS_IN_MODEL_LOGGING": "false",
    # With the libraries' own patience, a server that is down holds a command up for minutes.
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "3",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
    "PREFECT_CLIENT_MAX_RETRIES": "3",
    "GIT_PYTHON_REFRESH": "quiet",
    # Our progress goes to Prefect's UI; Prefect's own log goes there alone.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_EXTRA_LOGGERS": "wheeltap",
    "PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW": "ignore",
    "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "false",
}


def settle() -> None:
    """Turn telemetry off and log noise down. Call it before importing Prefect or MLflow."""
    os.environ.update(_NO_TELEMETRY)
    for name, value in _QUIET.items():
        os.environ.setdefault(name, value)
    # Or Prefect prints each line of the log that its server did not take.
    logging.raiseExceptions = False
    # A company proxy cannot reach this machine's own servers.
    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY", "")
    if LOOPBACK not in direct and direct != "*":
        for name in ("no_proxy", "NO_PROXY"):
            os.environ[name] = ",".join(filter(None, [direct, LOOPBACK]))


def use(servers: "Servers") -> None:
    """Point this process, and those that it starts, at the config's servers."""
    for key, variable in servers.VARIABLES.items():
        if (url := getattr(servers, key)) and not os.environ.get(variable):
            os.environ[variable] = from_environment(url)
