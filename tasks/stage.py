"""What makes a function a Prefect task here."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

import httpx
from prefect import get_client, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterId
from prefect.context import FlowRunContext, TaskRunContext
from prefect.events.worker import EventsWorker
from prefect.logging.handlers import APILogWorker
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings
from prefect.utilities.annotations import opaque

from ..errors import UnavailableError
from ..infra.secrets import without_secrets

P = ParamSpec("P")
R = TypeVar("R")

_PATIENCE = 30
# The server stores states in the order they were sent, so the last few runs vouch for all.
_latest: deque[UUID] = deque(maxlen=50)


def expect_run(_task: object, run: Any, _state: object) -> None:
    expect_task_run(run.id)


def stage(name: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """A task that Prefect records, but whose tables it neither hashes, copies nor stores."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        as_task: Any = task(
            name=name,
            task_run_name=name,
            cache_policy=NO_CACHE,
            persist_result=False,
        )(function)
        as_task.on_running(expect_run)

        @wraps(function)
        def call(*args: P.args, **kwargs: P.kwargs) -> R:
            if _inside_a_task():
                return function(*args, **kwargs)
            result: R = as_task(*map(opaque, args), **{k: opaque(v) for k, v in kwargs.items()})
            return result

        return call

    return decorate


def _inside_a_task() -> bool:
    """In a fleet each asset is one task: recording its stages would cost more than running them."""
    running, flow = TaskRunContext.get(), FlowRunContext.get()
    if running is None or flow is None or flow.flow_run is None:
        return running is not None
    return running.task_run.flow_run_id == flow.flow_run.id


def check_server(api_url: str) -> None:
    with (
        temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
        get_client(sync_client=True, httpx_settings={"timeout": _PATIENCE / 2}) as client,
    ):
        problem = client.api_healthcheck()
    if problem:
        cause = type(problem).__name__
        if isinstance(problem, httpx.HTTPStatusError):
            cause = f"HTTP {problem.response.status_code}"
        raise UnavailableError(
            without_secrets(f"The Prefect server at {api_url} does not answer ({cause}). ")
            + "Start it, or do without PREFECT_API_URL and `prefect` under [servers] to use the "
            "embedded one."
        )


def wait_until_recorded(*, temporary: bool, patience: float = _PATIENCE) -> None:
    """Task states travel as events. A server that stopped now would lose the last of them."""
    APILogWorker.drain_all(timeout=patience)
    EventsWorker.drain_all(timeout=patience)
    if temporary:
        wait_for_task_runs(patience)
    _latest.clear()


def expect_task_run(run: UUID) -> None:
    _latest.append(run)


def wait_for_task_runs(patience: float = _PATIENCE) -> None:
    """Until the server has stored the end of those expected."""
    deadline, ids = time.monotonic() + patience, list(_latest)
    if not ids:
        return
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            runs = client.read_task_runs(
                task_run_filter=TaskRunFilter(id=TaskRunFilterId(any_=ids))
            )
            if sum(run.state is not None and run.state.is_final() for run in runs) == len(ids):
                return
            time.sleep(0.05)
