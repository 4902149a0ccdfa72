"""`wheeltap serve`."""

import logging
import signal
import sys
from collections.abc import Mapping
from contextlib import ExitStack, suppress

from ..errors import InputError, listing
from .options import Call, command
from .terminal import json_value, say, say_facts

log = logging.getLogger(__name__)


@command(None)
def serve(call: Call) -> None:
    """Run the schedules of wheeltap.toml, the console, and the Prefect and MLflow UIs.

    Ctrl-C stops it all. An asset that has no model yet is trained on its data first. It
    outlasts a server or a data folder that is away, and says so in a notification.
    """
    if not (call.config.has_assets or call.config.fleets):
        raise InputError("serve needs a wheeltap.toml with an asset in it. Run: wheeltap init")
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        _serve(call)
    log.info("Stopped")


def _serve(call: Call) -> None:
    from ..infra.servers.mlflow import mlflow_ui
    from ..infra.servers.prefect import serving
    from ..infra.workspace import Workspace
    from ..services.standstills import outlasting
    from ..web.server import console_server

    workspace = Workspace(call.workspace, create=True)
    config = call.config
    workspace.check_room()
    with ExitStack() as stack:
        stack.enter_context(serving(workspace))
        console = stack.enter_context(console_server(workspace, config))
        log.info("Starting Prefect and MLflow")
        mlflow = stack.enter_context(mlflow_ui(workspace, config.serve.mlflow_port))
        from ..flows.serving import run_schedules

        announced = False

        def on_ready(prefect: str, assets: list[str]) -> None:
            nonlocal announced
            uis = {"prefect": prefect, "mlflow": mlflow.url if mlflow else None}
            console.link(**uis)
            if not announced:
                _announce(call, assets, {"console": console.url, **uis})
            announced = True

        outlasting(workspace, config, lambda: run_schedules(workspace, config, mlflow, on_ready))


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
        names = [*assets, *call.config.fleets]
        say(f"{f'Watching {listing(names)}' if names else 'Waiting for data'}. Ctrl-C stops.", "")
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
