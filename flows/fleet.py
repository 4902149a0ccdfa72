"""A fleet's run as one flow with a task for each asset, here or on Dask.

A task is sent a job, and reads and stores the data itself.
"""

import logging
import uuid
from collections.abc import Callable, Sequence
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
from ..services.fleet_run import FleetRun, Result, run_each
from ..services.notifications import delivery
from ..settings.event_job import EventJob
from ..settings.job import Job
from ..tasks.prefect_records import expect_task_run, expect_this_task, wait_for_task_runs
from ..tasks.run_tags import tag_run
from ..tasks.stage import FLEET_TASK, if_unavailable
from .cluster import await_on_cluster, dask_runner
from .options import FLOW

_PAUSES = [2.0, 10.0, 30.0]
"""Seconds between tries on a cluster: enough for a database to restart."""

log = logging.getLogger(__name__)


def for_each(
    jobs: Sequence[Job | EventJob], run: Flow[..., Result], **options: Any
) -> FleetRun[Result]:
    """Run a flow for each job: a single one as it is, and several as the tasks of one flow."""
    if len(jobs) > 1:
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
            for job in jobs:
                fleet.attempt(job.asset, partial(_work, where, job, options, token))

    def on_cluster() -> None:
        tag_run(servers.prefix)
        patient = _work.with_options(
            retries=len(_PAUSES), retry_delay_seconds=_PAUSES, retry_condition_fn=if_unavailable
        )
        futures = [patient.submit(where, job, options, token) for job in jobs]
        for job, future in zip(jobs, futures, strict=True):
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


@task(name=FLEET_TASK, task_run_name="{job.asset}", cache_policy=NO_CACHE, persist_result=False)
def _work(where: tuple[str, str], job: Job | EventJob, options: dict[str, Any], token: str) -> Any:
    """Run one asset's flow as a task.

    If a worker dies at this, Dask runs it on another, which any flow here can bear.
    """
    expect_this_task()
    environment.settle()
    environment.use(job.config.servers)
    run = getattr(import_module(where[0]), where[1]).fn
    with reading_once(token, keep=True):
        return run(job, **options)
