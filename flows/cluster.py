"""The Dask cluster that the config names."""

import logging
import os
from typing import Any

from ..errors import InputError
from ..infra import environment
from ..infra.secrets import from_environment
from ..infra.servers.dask import require_workers
from ..settings.servers import Servers

_LOOK_SECONDS = 20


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
        require_workers(address)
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


def await_on_cluster(future: Any, servers: Servers) -> None:
    """Wait for a task to end, for as long as the user's cluster has a worker to run it."""
    while servers.dask != "local":
        future.wait(_LOOK_SECONDS)
        if future.wrapped_future.done():
            return
        require_workers(from_environment(servers.dask or ""))
