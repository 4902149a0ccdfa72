"""A fleet's run as one flow with tasks for its assets, here or on Dask.

A task is sent jobs, and reads and stores the data itself.
"""

import logging
import math
import uuid
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

from prefect import Flow, flow, task
from prefect.cache_policies import NO_CACHE

from ..errors import WheeltapError
from ..infra import environment
from ..infra.readers import reading_once
from ..infra.workspace import Workspace
from ..models.progress import through
from ..services.fleet_run import FleetRun, Result, run_each
from ..services.notifications import delivery
from ..services.run_workspace import opening_once
from ..settings.event_job import EventJob
from ..settings.job import Job
from ..tasks.prefect_records import expect_task_run, expect_this_task, wait_for_task_runs
from ..tasks.run_tags import tag_run
from ..tasks.stage import FLEET_TASK, if_unavailable
from .cluster import await_on_cluster, dask_runner
from .options import FLOW

_PAUSES = [2.0, 10.0, 30.0]
"""Seconds between tries on a cluster: enough for a database to restart."""

_MOST_TASKS = 50
"""Recording a task costs Prefect about as much as an asset's new rows cost us. So in one process,
the assets of a larger fleet share tasks."""

_TASK: dict[str, Any] = {"name": FLEET_TASK, "cache_policy": NO_CACHE, "persist_result": False}

log = logging.getLogger(__name__)


def for_each(
    jobs: Sequence[Job | EventJob], run: Flow[..., Result], **options: Any
) -> FleetRun[Result]:
    """Run a flow for each job: a single one as it is, and several as the tasks of one flow."""
    if len(jobs) > 1 or any(isinstance(job, Job) and job.in_fleet for job in jobs):
        return _run_fleet(jobs, run, options)
    call: Callable[..., Result] = run
    return run_each(jobs, call, **options)


def _run_fleet(
    jobs: Sequence[Job | EventJob], run: Flow[..., Any], options: dict[str, Any]
) -> FleetRun[Any]:
    servers = jobs[0].config.servers
    fleet = FleetRun[Any]()
    where = (run.fn.__module__, run.fn.__name__)
    token = uuid.uuid4().hex

    def here() -> None:
        tag_run(servers.prefix)
        with reading_once(token):
            size = math.ceil(len(jobs) / _MOST_TASKS)
            for first in through("Assets", range(0, len(jobs), size)):
                group = jobs[first : first + size]
                work = {job.asset: partial(_run_job, where, job, options, token) for job in group}
                _as_one_task(work, fleet)

    def on_cluster() -> None:
        tag_run(servers.prefix)
        patient = _work.with_options(
            retries=len(_PAUSES), retry_delay_seconds=_PAUSES, retry_condition_fn=if_unavailable
        )
        futures = [patient.submit(where, job, options, token) for job in jobs]
        for job, future in zip(through("Assets", jobs), futures, strict=True):
            await_on_cluster(future, servers)
            if fleet.attempt(job.asset, future.result):
                expect_task_run(future.task_run_id)
                log.info("Finished %s", job.asset)
        # A local cluster ends with this flow, and would take its last reports with it.
        wait_for_task_runs()

    runner = dask_runner(servers) if servers.dask else None
    as_flow = flow(name=f"{run.name} fleet", task_runner=runner, **FLOW)
    as_flow(on_cluster if runner else here)()
    # Each asset has held back what might have been part of a flood.
    with suppress(WheeltapError):
        delivery.deliver(Workspace(jobs[0].workspace), jobs[0].config.notify, retry=False)
    return fleet


def _as_one_task(work: Mapping[str, Callable[[], Any]], fleet: FleetRun[Any]) -> None:
    """Do the work of some assets in a task, which fails in the end if that of any has failed."""
    names = list(work)
    title = names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}"
    left = deque(names)

    def each() -> None:
        expect_this_task()
        while left:
            name = left.popleft()
            fleet.attempt(name, work[name])
        if errors := [fleet.errors[name] for name in names if name in fleet.errors]:
            raise errors[0]

    # Prefect would fill in a name's braces, but not in what a function returns.
    as_task = task(task_run_name=lambda: title, **_TASK)(each)
    try:
        as_task()
    except Exception as error:
        # Any asset that is left never had its turn, as Prefect itself failed.
        for name in left:
            fleet.fail(name, error)


@task(task_run_name="{job.asset}", **_TASK)
def _work(where: tuple[str, str], job: Job | EventJob, options: dict[str, Any], token: str) -> Any:
    """Run one asset's flow as a task.

    If a worker dies at this, Dask runs it on another, which any flow here can bear.
    """
    expect_this_task()
    return _run_job(where, job, options, token)


def _run_job(
    where: tuple[str, str], job: Job | EventJob, options: dict[str, Any], token: str
) -> Any:
    environment.settle()
    environment.use(job.config.servers)
    run = getattr(import_module(where[0]), where[1]).fn
    with reading_once(token, keep=True), opening_once(token):
        return run(job, **options)
