"""Asking a Dask scheduler whether it is up."""

import asyncio
import logging
import time
from importlib import import_module
from typing import Any

from ...errors import UnavailableError

_TIMEOUT = 10
WORKER_PATIENCE = 30
"""Seconds: enough for a worker to start, or to be started again."""


def dask_workers(address: str) -> int:
    """Count a scheduler's workers, or raise an error if it does not answer in time.

    Dask's own client waits for ever for a scheduler that takes the call and says nothing.
    """
    dask: Any = import_module("distributed")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)

    async def ask() -> int:
        security = dask.Security().get_connection_args("client")
        async with dask.rpc(address, connection_args=security) as scheduler:
            return len(await asyncio.wait_for(scheduler.ncores(), _TIMEOUT))

    try:
        return asyncio.run(ask())
    except OSError:
        message = f"The Dask scheduler at {address} does not answer. Start it."
        raise UnavailableError(message) from None


def require_workers(address: str) -> None:
    """Raise an error unless the scheduler has a worker soon. Dask would wait for one for ever."""
    deadline = time.monotonic() + WORKER_PATIENCE
    while not dask_workers(address):
        if time.monotonic() > deadline:
            message = f"The Dask scheduler at {address} has no workers. Start `dask worker`."
            raise UnavailableError(message)
        time.sleep(1)
