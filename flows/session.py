"""Running flows from a command: find or start a server, and let it store what happened."""

import gc
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from ..infra.servers.prefect import PrefectServer, prefect_server
from ..infra.workspace import Workspace

log = logging.getLogger(__name__)


@contextmanager
def flow_session(workspace: Workspace) -> Iterator[None]:
    """Inside this block, flows can be imported and called."""
    with prefect_server(workspace) as server:
        if server.child:
            log.info("Starting Prefect")
            _load_meanwhile(workspace)
        with connected(server):
            yield


def _load_meanwhile(workspace: Workspace) -> None:
    """The libraries take about as long to load as the server takes to start."""
    # Imports make millions of objects that never die, which every collection would go through.
    gc.disable()
    try:
        import_module("..expectations.validation", __package__)
        workspace.registry  # noqa: B018
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def connected(server: PrefectServer) -> Iterator[None]:
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from ..tasks.stage import check_server, wait_until_recorded

    if server.child:
        server.child.wait_until_ready()
    with temporary_settings({PREFECT_API_URL: server.api_url}):
        check_server(server.api_url)
        try:
            yield
        finally:
            wait_until_recorded(temporary=server.child is not None)
