"""Running flows from a command: find or start a server, and let it store what happened."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module

from ..infra.imports import importing
from ..infra.servers.prefect import PrefectServer, prefect_server
from ..infra.workspace import Workspace
from ..settings.job import Job

log = logging.getLogger(__name__)


@contextmanager
def flow_session(workspace: Workspace, jobs: Sequence[Job] = (), flow: str = "") -> Iterator[None]:
    """Find or start a Prefect server, so that flows can be imported and called in the block.

    If that fails, it is reported as a failed `flow` of each of the `jobs`: nobody may be looking.
    """
    with ExitStack() as stack:
        try:
            stack.enter_context(_session(workspace))
        except Exception as error:
            if jobs:
                from ..services.failed_runs import report_failed_start

                names = [job.asset for job in jobs]
                report_failed_start(workspace, jobs[0].config.notify, names, flow, error)
            raise
        yield


@contextmanager
def _session(workspace: Workspace) -> Iterator[None]:
    workspace.check_room()
    with prefect_server(workspace) as server:
        if server.child:
            log.info("Starting Prefect")
        with importing():
            # Ours first: pydantic goes through every loaded module to find a field's docstring.
            import_module("..services.asset", __package__)
            import_module("..services.fleet_run", __package__)
            import_module(".fleet", __package__)
            import_module(".monitor", __package__)
            workspace.registry  # noqa: B018
            if server.child:
                # A run that finds no new rows can do without, but now there is time to spare.
                import_module("..expectations.validation", __package__)
        with connected(server):
            yield


@contextmanager
def connected(server: PrefectServer) -> Iterator[None]:
    """Point Prefect at the server for the block, and let it store what happened afterwards."""
    from prefect.settings import PREFECT_API_URL, temporary_settings

    from ..tasks.prefect_records import check_server, wait_until_recorded

    if server.child:
        server.child.wait_until_ready()
    with temporary_settings({PREFECT_API_URL: server.api_url}):
        check_server(server.api_url)
        try:
            yield
        except BaseException:
            # The server may be what failed, and someone is waiting to hear of it.
            wait_until_recorded(temporary=server.child is not None, patience=5)
            raise
        wait_until_recorded(temporary=server.child is not None)
