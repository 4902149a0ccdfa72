"""Making sure that Prefect's server is there, and has stored a run before the command ends."""

import time
from collections import deque
from contextlib import suppress
from uuid import UUID

import httpx
from prefect import get_client
from prefect.client.schemas.filters import TaskRunFilter, TaskRunFilterId
from prefect.context import TaskRunContext
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

from ..errors import UnavailableError
from ..infra.secrets import without_secrets
from ..infra.servers.prefect_internals import send_queued

_PATIENCE = 30


# The server stores states in the order they were sent, so the last few runs vouch for all.
_latest: deque[UUID] = deque(maxlen=50)


def expect_this_task() -> None:
    """Note the task run that is going on, if there is one, for `wait_for_task_runs`."""
    if running := TaskRunContext.get():
        expect_task_run(running.task_run.id)


def check_server(api_url: str) -> None:
    """Raise an error that names the remedy if the server does not answer."""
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
    """Send the run's last logs and states, and wait until a `temporary` server has stored them.

    Task states travel as events. A server that stopped now would lose the last of them.
    """
    send_queued(patience)
    if temporary:
        wait_for_task_runs(patience)
    _latest.clear()


def expect_task_run(run: UUID) -> None:
    """Note a task run for `wait_for_task_runs`."""
    if run not in _latest:
        _latest.append(run)


def wait_for_task_runs(patience: float = _PATIENCE) -> None:
    """Wait until the server has stored the end of the expected task runs."""
    deadline = time.monotonic() + patience
    ids = list(_latest)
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
