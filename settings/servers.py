"""The services that replace the embedded ones, and the Dask cluster."""

import re
from typing import Annotated, ClassVar

from pydantic import AfterValidator, Field

from .base import Strict


def _check_dask(text: str) -> str:
    if text != "local" and not text.startswith(("tcp://", "tls://", "${")):
        raise ValueError("write local, or a scheduler's address such as tcp://scheduler:8786")
    return text


def _check_prefix(text: str) -> str:
    if not re.fullmatch(r"\w[\w-]{0,39}", text):
        raise ValueError("use up to 40 letters, digits, dashes and underscores")
    return text


class Servers(Strict):
    """${NAME} is taken from the environment, on each machine."""

    VARIABLES: ClassVar[dict[str, str]] = {
        "prefect": "PREFECT_API_URL",
        "mlflow": "MLFLOW_TRACKING_URI",
        "database": "WHEELTAP_DATABASE_URL",
    }

    prefect: str | None = None
    """The URL of a Prefect server's API. PREFECT_API_URL takes precedence."""

    mlflow: str | None = None
    """The URL of an MLflow server. MLFLOW_TRACKING_URI takes precedence."""

    database: str | None = None
    """The PostgreSQL URL of the alarm store. WHEELTAP_DATABASE_URL takes precedence."""

    prefix: Annotated[str, AfterValidator(_check_prefix)] | None = None
    """Sets this workspace apart on servers that others use too: with "north", a new asset's model
    is north.ASSET. Deployments and events are named likewise."""

    dask: Annotated[str, AfterValidator(_check_dask)] | None = None
    """Where a fleet's assets run: on a "local" cluster, or at a scheduler's address."""

    workers: Annotated[int, Field(ge=1, le=1_000)] | None = None
    """The size of a local cluster. One worker for each core unless set."""
