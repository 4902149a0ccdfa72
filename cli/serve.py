"""`wheeltap serve`."""

import logging
import signal
import sys
from collections.abc import Mapping
from contextlib import ExitStack, suppress

from ..errors import InputError, listing
from .jobs import jobs_for
from .options import Call, command
from .terminal import json_value, say, say_facts

log = logging.getLogger(__name__)


@command(None)
def serve(call: Call) -> None:
    """Run the schedules of wheeltap.toml, the console, and the Prefect and MLflow UIs.

    Ctrl-C stops it all. An asset that has no model yet is trained on its data first.
    """
    if not (call.config.has_assets or call.config.fleets):
        raise InputError("serve needs a wheeltap.toml with an asset in it. Run: wheeltap init")
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        _serve(call)
    log.info("Stopped")


def _serve(call: Call) -> None:
    from ..flows.session import connected
    from ..infra.servers.child import end_descendants
    from ..infra.servers.mlflow import mlflow_ui
    from ..infra.servers.prefect import prefect_server, serving, sharing
    from ..infra.workspace import Workspace
    from ..web.server import console_server

    workspace = Workspace(call.workspace, create=True)
    config = call.config
    workspace.check_room()
    jobs = jobs_for(call, None, None, None, []) if config.has_assets else []
    with ExitStack() as stack:
        stack.enter_context(serving(workspace))
        console = stack.enter_context(console_server(workspace, config))
        log.info("Starting Prefect and MLflow")
        server = stack.enter_context(prefect_server(workspace, config.serve.prefect_port))
        mlflow = stack.enter_context(mlflow_ui(workspace, config.serve.mlflow_port))
        stack.callback(end_descendants, spare=[server.child, mlflow])
        stack.enter_context(connected(server))
        stack.enter_context(sharing(workspace, server))
        from ..flows.fleet import for_each
        from ..flows.ownership import require_own
        from ..flows.schedules import deployments, run_deployments
        from ..flows.train import train_job

        planned = deployments(config, workspace.root)
        if server.child is None:
            require_own(workspace, planned)
        trained = workspace.trained_assets()
        for_each([job for job in jobs if job.asset not in trained], train_job)
        if mlflow:
            mlflow.wait_until_ready()
        uis = {
            "prefect": server.api_url.removesuffix("/api"),
            "mlflow": mlflow.url if mlflow else None,
        }
        console.link(**uis)
        _announce(call, [job.asset for job in jobs], {"console": console.url, **uis})
        run_deployments(planned)


def _announce(call: Call, assets: list[str], pages: Mapping[str, str | None]) -> None:
    schedule = call.config.schedule
    facts = {
        **pages,
        "monitor": json_value(schedule.monitor),
        "retrain": json_value(schedule.retrain),
        "events": json_value(schedule.events) if call.config.fleets else "never",
        "assets": assets,
        "fleets": list(call.config.fleets),
    }

    def as_text() -> None:
        say(f"Watching {listing([*assets, *call.config.fleets])}. Ctrl-C stops.", "")
        say_facts(
            [
                ("Monitoring", facts["monitor"]),
                ("Scheduled retraining", facts["retrain"]),
                ("Event logs", facts["events"]),
                ("Console", pages["console"]),
                ("Prefect", pages["prefect"]),
                ("MLflow", pages["mlflow"] or "your own server"),
            ]
        )

    call.show(facts, as_text)
    sys.stdout.flush()
