"""The deployments that `serve` runs. Each run reads the config file afresh."""

import asyncio
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from prefect import flow, get_client
from prefect.client.schemas import filters
from prefect.deployments.runner import EntrypointType, RunnerDeployment
from prefect.runner import Runner
from prefect.runtime import deployment
from prefect.schedules import Cron, Interval, Schedule

from ..errors import InputError, WheeltapError
from ..infra.workspace import Workspace
from ..models.lifecycle.watch import Reason
from ..services.fleet_run import FleetRun
from ..services.jobs import find_assets, fleet_jobs
from ..services.ownership import prefixed
from ..settings.config import Config
from ..settings.event_job import EventJob
from ..tasks.run_tags import tags_for
from .events import events_job
from .fleet import for_each
from .options import FLOW
from .ownership import owner_tag
from .rounds import monitor_round


@flow(name="scheduled monitoring", **FLOW)
def scheduled_monitoring(config: str, workspace: str) -> None:
    _monitor_all(config, workspace, retrain=None)


@flow(name="scheduled retraining", **FLOW)
def scheduled_retraining(config: str, workspace: str) -> None:
    _monitor_all(config, workspace, retrain="schedule")


@flow(name="scheduled events", **FLOW)
def scheduled_events(config: str, workspace: str) -> None:
    loaded = Config.load(Path(config))
    jobs = [EventJob.of(fleet, Path(workspace), loaded) for fleet in loaded.fleets]
    _run_due(lambda: for_each(jobs, events_job))


def _monitor_all(config_path: str, workspace: str, retrain: Reason | None) -> None:
    config = Config.load(Path(config_path))
    root = Path(workspace)
    names = find_assets(config, None, {}, Workspace(root).trained_assets())
    jobs = fleet_jobs(names, root, config, {})
    _run_due(lambda: monitor_round(Workspace(root), config, jobs, retrain))


def _run_due(run: Callable[[], FleetRun[Any]]) -> None:
    try:
        fleet = run()
    finally:
        _skip_overdue()
    if fleet.failed:
        raise WheeltapError("; ".join(f"{one.asset}: {one.error}" for one in fleet.failed))


def _skip_overdue() -> None:
    """Delete the runs that fell due during this one. They would find nothing new, and pile up."""
    if deployment.id is None:
        return
    waiting = filters.FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": [deployment.id]},
            "state": {"type": {"any_": ["SCHEDULED"]}},
            "expected_start_time": {"before_": datetime.now(UTC)},
        }
    )
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=waiting):
            if run.auto_scheduled:
                client.delete_flow_run(run.id)


def deployments(config: Config, workspace: Path) -> list[RunnerDeployment]:
    """List the deployments for a config.

    One without a schedule can be started from Prefect's UI.
    """
    plans: list[tuple[Any, timedelta | str]] = []
    if config.has_assets:
        plans.append((scheduled_monitoring, config.schedule.monitor))
        plans.append((scheduled_retraining, config.schedule.retrain))
    if config.fleets:
        plans.append((scheduled_events, config.schedule.events))
    prefix = config.servers.prefix
    name = f"wheeltap {workspace.parent.name}".replace("%", "").replace("&", "")
    tags = [*tags_for(prefix), owner_tag(Workspace(workspace))]
    return [
        scheduled.to_deployment(
            name=prefixed(name, prefix),
            tags=tags,
            schedules=_schedules(when, config.schedule.timezone),
            parameters={"config": str(config.path), "workspace": str(workspace)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        for scheduled, when in plans
    ]


def _schedules(when: timedelta | str, zone: str) -> list[Schedule]:
    if when == "never":
        return []
    try:
        return [Interval(when) if isinstance(when, timedelta) else Cron(when, timezone=zone)]
    except ValueError as error:
        raise InputError(f"Cannot schedule {when!r}: {error}") from None


def run_deployments(planned: list[RunnerDeployment]) -> None:
    """Run the deployments one at a time, each in a process of its own, until interrupted."""

    async def serve() -> None:
        runner = Runner(name="wheeltap", query_seconds=1, prefetch_seconds=0, limit=1)
        for one in planned:
            await runner.aadd_deployment(one)
        await runner.start()

    asyncio.run(serve())
