"""The Dask cluster that the config names."""

import logging
import os
from typing import Any

from ..errors import InputError
from ..infra import environment
from ..infra.secrets import from_environment
from ..infra.servers.dask import dask_workers
from ..settings.servers import Servers


def dask_runner(servers: Servers) -> Any:
    """Return Prefect's task runner for a local cluster, or for the user's scheduler."""
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError("Dask needs Wheeltap's extra: pip install '.[cluster]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if servers.dask != "local":
        if missing := [name for name in Servers.VARIABLES.values() if not os.environ.get(name)]:
            raise InputError(
                "Workers on other machines cannot share the embedded servers. Set prefect, mlflow "
                f"and database under [servers], or {', '.join(missing)}."
            )
        address = from_environment(servers.dask or "")
        # Dask's client would wait for ever for a scheduler that accepts and never answers.
        dask_workers(address)
        return DaskTaskRunner(address=address)
    any_port = f"{environment.LOOPBACK}:0"
    return DaskTaskRunner(
        cluster_kwargs={
            "n_workers": servers.workers or os.cpu_count(),
            "threads_per_worker": 1,
            "host": environment.LOOPBACK,
            "dashboard_address": any_port,
            "worker_dashboard_address": any_port,
            "memory_limit": 0,
            "silence_logs": logging.CRITICAL,
        }
    )
