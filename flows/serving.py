"""What `serve` does with a Prefect server: train the new assets, and run the schedules."""

import logging
from collections.abc import Callable
from contextlib import ExitStack

from ..errors import WheeltapError
from ..infra.servers.child import Child, end_descendants
from ..infra.servers.prefect import prefect_server, sharing
from ..infra.workspace import Workspace
from ..settings.config import Config
from .session import connected

log = logging.getLogger(__name__)


def run_schedules(
    workspace: Workspace,
    config: Config,
    mlflow: Child | None,
    on_ready: Callable[[str, list[str]], None],
) -> None:
    """Run until interrupted, or until the Prefect server fails.

    `on_ready` gets the address of Prefect's UI and the names of the assets.
    """
    with ExitStack() as stack:
        server = stack.enter_context(prefect_server(workspace, config.serve.prefect_port))
        stack.callback(end_descendants, spare=[server.child, mlflow])
        stack.enter_context(connected(server))
        stack.enter_context(sharing(workspace, server))
        from ..services.first_trainings import FirstTrainings
        from ..tasks.prefect_records import check_server
        from .fleet import for_each
        from .ownership import require_own
        from .schedules import deployments, run_deployments
        from .train import train_job

        planned = deployments(config, workspace.root)
        if server.child is None:
            require_own(workspace, planned)
        trainings = FirstTrainings(workspace, config, lambda jobs: for_each(jobs, train_job))
        if not trainings.attempt():
            stack.enter_context(trainings.continued())
        if mlflow:
            try:
                mlflow.wait_until_ready()
            except WheeltapError as error:
                log.warning("Monitoring goes on without MLflow's UI. %s", error)
        on_ready(server.api_url.removesuffix("/api"), trainings.assets)
        try:
            run_deployments(planned)
        except Exception:
            # The runner's own error names no cause.
            if server.child:
                server.child.check()
            check_server(server.api_url)
            raise
