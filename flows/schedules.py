"""The deployments that `serve` runs. Each run reads the config file afresh.

Each is also a new process that imports this module, so what an idle round can do without is
imported late.
"""

import asyncio
import io
import signal
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo, available_timezones

import httpx
from prefect import flow, get_client
from prefect.client.schemas import filters
from prefect.exceptions import ObjectNotFound
from prefect.runtime import deployment
from prefect.schedules import Cron, Interval, Schedule

from ..errors import InputError, WheeltapError
from ..infra.imports import importing
from .options import FLOW

with importing():
    from ..infra.workspace import Workspace
    from ..services.failed_runs import standstill_reported
    from ..services.fleet_run import FleetRun
    from ..services.idling.listing import assets_to_monitor
    from ..services.idling.triage import Triage
    from ..services.jobs import fleet_jobs
    from ..services.ownership import prefixed
    from ..settings.config import Config
    from ..settings.event_job import EventJob
    from ..settings.reading import parse_zone
    from .rounds import monitor_round

if TYPE_CHECKING:
    from prefect.deployments.runner import RunnerDeployment

    from ..models.lifecycle.watch import Reason

_A_MONDAY = datetime(2024, 1, 1)


@flow(name="scheduled monitoring", **FLOW)
def scheduled_monitoring(config: str, workspace: str) -> None:
    _monitor_all(config, workspace, retrain=None)


@flow(name="scheduled retraining", **FLOW)
def scheduled_retraining(config: str, workspace: str) -> None:
    _monitor_all(config, workspace, retrain="schedule")


@flow(name="scheduled events", **FLOW)
def scheduled_events(config: str, workspace: str) -> None:
    from .events import events_job
    from .fleet import for_each

    loaded = Config.load(Path(config))
    jobs = [EventJob.of(fleet, Path(workspace), loaded) for fleet in loaded.fleets]
    _run_due(lambda: for_each(jobs, events_job))


def _monitor_all(config_path: str, workspace: str, retrain: "Reason | None") -> None:
    opened = Workspace(Path(workspace))

    def run() -> FleetRun[Any]:
        # A config that cannot be read names nobody to tell, but `status` can still show it.
        with standstill_reported(opened, Config()):
            config = Config.load(Path(config_path))
        with standstill_reported(opened, config):
            names = assets_to_monitor(opened, config, None, {}, opened.trained_assets())
            jobs = fleet_jobs(names, opened.root, config, {})
        return monitor_round(Triage(opened, config, jobs, wake_all=bool(retrain)), retrain)

    _run_due(run)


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
    # Those that stay are harmless, and no reason to fail a run that has done its work.
    with suppress(httpx.HTTPError, ObjectNotFound), get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=waiting):
            if run.auto_scheduled:
                client.delete_flow_run(run.id)


def deployments(config: Config, workspace: Path) -> list["RunnerDeployment"]:
    """List the deployments for a config.

    One without a schedule can be started from Prefect's UI.
    """
    from prefect.deployments.runner import EntrypointType

    from ..tasks.run_tags import tags_for
    from .ownership import owner_tag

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
    if isinstance(when, timedelta):
        # Counted from each start of `serve`, a long interval might never come to an end.
        anchor = _A_MONDAY.replace(tzinfo=parse_zone(zone)).astimezone(UTC)
        return [Interval(when, anchor_date=anchor, timezone="UTC")]
    try:
        return [Cron(when, timezone=_named_zone(zone))]
    except ValueError as error:
        raise InputError(f"Cannot schedule {when!r}: {error}") from None


def _named_zone(zone: str) -> str:
    """Find a zone that keeps a fixed offset all year, as Prefect takes only names.

    >>> _named_zone("UTC+01:00"), _named_zone("Europe/Lisbon")
    ('Etc/GMT-1', 'Europe/Lisbon')
    """
    if (offset := parse_zone(zone).utcoffset(None)) is None or zone == "UTC":
        return zone
    year = [datetime.now(UTC) + timedelta(weeks=week) for week in range(53)]
    places = [name for name in available_timezones() if "/" in name]
    for name in sorted(places, key=lambda name: (not name.startswith("Etc/"), name)):
        if all(time.astimezone(ZoneInfo(name)).utcoffset() == offset for time in year):
            return name
    raise ValueError(f"no place keeps {zone} all year. Name a zone under [schedule].")


def run_deployments(planned: list["RunnerDeployment"]) -> None:
    """Run the deployments one at a time, each in a process of its own, until interrupted.

    It raises an error if the Prefect server stays away.
    """
    from prefect.runner import Runner

    ids = []

    async def serve() -> None:
        # Its own pausing fails if the server is away, and then it leaves its runs behind.
        runner = Runner(
            "wheeltap", query_seconds=1, prefetch_seconds=0, limit=1, pause_on_shutdown=False
        )
        for one in planned:
            ids.append(await runner.aadd_deployment(one))
        await runner.start()

    on_sigterm = signal.getsignal(signal.SIGTERM)
    try:
        # The runner prints the traceback of each call that the server did not answer.
        with suppress(KeyboardInterrupt), redirect_stdout(io.StringIO()):
            asyncio.run(serve())
    finally:
        signal.signal(signal.SIGTERM, on_sigterm)
    with (
        suppress(httpx.HTTPError, ObjectNotFound),
        get_client(sync_client=True, httpx_settings={"timeout": 5}) as client,
    ):
        for one in ids:
            client.pause_deployment(one)
