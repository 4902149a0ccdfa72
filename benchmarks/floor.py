"""The least that a pipeline on our libraries can do: import them, run an empty flow on Prefect's
temporary server, and log one model. `benchmarks.commands` runs it in a folder of its own.
"""

import os
from pathlib import Path

os.environ.update(
    DO_NOT_TRACK="true",
    PREFECT_HOME=str(Path("prefect").resolve()),
    PREFECT_SERVER_ANALYTICS_ENABLED="false",
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY="false",
    PREFECT_SERVER_ALLOW_EPHEMERAL_MODE="true",
    PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS="300",
    MLFLOW_DISABLE_TELEMETRY="true",
    MLFLOW_MODEL_CATALOG_URI="",
    GX_ANALYTICS_ENABLED="false",
)

import great_expectations  # noqa: F401
import mlflow
import pandas  # noqa: F401
from prefect import flow


@flow
def empty() -> None:
    pass


if __name__ == "__main__":
    empty()
    Path("model.txt").write_text("1", encoding="utf-8")
    mlflow.set_tracking_uri("sqlite:///mlflow.db")
    with mlflow.start_run():
        mlflow.pyfunc.log_model(
            name="model", loader_module="none", data_path="model.txt", pip_requirements=[]
        )
