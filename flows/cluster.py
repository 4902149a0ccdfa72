"""A fleet's flows on Dask. A worker is sent a job, and reads and stores the data itself."""

import logging
import os
import time
import uuid
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

import httpx
from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from ..errors import InputError, UnavailableError
from ..infra import environment
from ..infra.readers import reading_once
from ..infra.secrets import from_environment
from ..settings.event_job import EventJob
from ..settings.job import Job
from ..settings.servers import Servers
from ..tasks.stage import expect_task_run, wait_for_task_runs
from .fleet import Failed, FleetRun, Result
from .options import FLOW

_PAUSES = (2, 10, 30)
"""Seconds between tries: enough for a database to restart."""

log = logging.getLogger(__name__)


def on_cluster(
    jobs: Sequence[Job | EventJob], run: Callable[..., Result], options: dict[str, Any]
) -> FleetRun[Result]:
    servers = jobs[0].config.servers
    where, token = (run.__module__, run.__name__), uuid.uuid4().hex

    @flow(
        name="fleet", flow_run_name=f"{run.__name__}: fleet", task_runner=_runner(servers), **FLOW
    )
    def fleet_flow() -> FleetRun[Result]:
        futures = [_work.submit(where, job, options, token) for job in jobs]
        fleet = FleetRun[Result]()
        for job, future in zip(jobs, futures, strict=True):
            try:
                fleet.add(future.result())
                expect_task_run(future.task_run_id)
                log.info("Finished %s", job.asset)
            except Exception as error:
                fleet.add(Failed.of(job.asset, error))
        # A local cluster ends with this flow, and would take its last reports with it.
        wait_for_task_runs()
        return fleet

    result: FleetRun[Result] = fleet_flow()
    return result


def _runner(servers: Servers) -> Any:
    try:
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError("Dask needs Wheeltap's extra: pip install '.[cluster]'") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if servers.dask != "local":
        if missing := [name for name in Servers.VARIABLES.values() if not os.environ.get(name)]:
            raise InputError(
                "Workers on other machines cannot share the embedded servers. Set prefect, mlflow "
                f"and database under [servers], or {', '.join(missing)}."
            )
        return DaskTaskRunner(address=from_environment(servers.dask or ""))
    any_port = f"{environment.LOOPBACK}:0"
    return DaskTaskRunner(
        cluster_kwargs={
            "n_workers": servers.workers or os.cpu_count(),
            "threads_per_worker": 1,
            "host": environment.LOOPBACK,
            "dashboard_address": any_port,
            "worker_dashboard_address": any_port,
            "memory_limit": 0,
            "silence_logs": logging.CRITICAL,
        }
    )


@task(name="asset", task_run_name="{job.asset}", cache_policy=NO_CACHE, persist_result=False)
def _work(where: tuple[str, str], job: Job | EventJob, options: dict[str, Any], token: str) -> Any:
    """Runs on a worker. If that dies, Dask runs it on another, which any flow here can bear."""
    environment.settle()
    environment.use(job.config.servers)
    run = getattr(import_module(where[0]), where[1])
    pauses = iter(_PAUSES)
    while True:
        try:
            with reading_once(token, keep=True):
                return run(job, **options)
        except Exception as error:
            pause = next(pauses, None)
            if pause is None or not _passing(error):
                return Failed.of(job.asset, error)
            time.sleep(pause)


def _passing(error: Exception) -> bool:
    return isinstance(error, UnavailableError | httpx.HTTPError)
