"""The kind of Prefect task that every stage is."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import httpx
from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext, TaskRunContext
from prefect.utilities.annotations import opaque

from ..errors import UnavailableError
from .prefect_records import expect_this_task
from .run_log import send_log_to_runs

P = ParamSpec("P")
R = TypeVar("R")

FLEET_TASK = "fleet asset"
"""The name of the task that does all the stages of one asset in a fleet."""

_PREFECT_KEYWORDS = ("return_state", "wait_for")


class Stage(Task[P, R]):
    """A task that Prefect records, but whose tables it neither hashes, copies nor stores."""

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:  # type: ignore[override]
        # Recording the stages of each of a fleet's assets would cost more than running them.
        if in_fleet_task():
            return self.fn(*args, **kwargs)
        result: R = _unopened(super().__call__, args, kwargs)
        return result

    def submit(self, *args: Any, **kwargs: Any) -> Any:
        """Start the stage on the flow's task runner, and return its future."""
        return _unopened(super().submit, args, kwargs)

    def with_options(self, **options: Any) -> "Stage[P, R]":
        """Return a copy with other options, such as `retries` or `timeout_seconds`."""
        changed: Any = super().with_options(**options)
        changed.__class__ = type(self)
        stage: Stage[P, R] = changed
        return stage


def _unopened(run: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    named = {k: v if k in _PREFECT_KEYWORDS else opaque(v) for k, v in kwargs.items()}
    return run(*map(opaque, args), **named)


def if_unavailable(_task: object, _run: object, state: Any) -> bool:
    """Say whether a task failed for a server that did not answer, so that a retry may help."""
    return isinstance(state.data, UnavailableError | httpx.HTTPError)


RETRIED: dict[str, Any] = {
    "retries": 2,
    "retry_delay_seconds": [1, 3],
    "retry_condition_fn": if_unavailable,
}
"""The options of a stage that talks to a server, and can be repeated without effect."""

READING: dict[str, Any] = RETRIED
"""The options of a stage that reads a source.

The readers give up on one that hangs. A timeout here would cut off a slow one at every run.
"""


def stage(name: str, **options: Any) -> Callable[[Callable[P, R]], Stage[P, R]]:
    """Make a function a `Stage` that Prefect's UI shows under this name."""

    def decorate(function: Callable[P, R]) -> Stage[P, R]:
        @wraps(function)
        def run(*args: P.args, **kwargs: P.kwargs) -> R:
            # Not in a hook, as Prefect logs two lines for each call of one.
            expect_this_task()
            send_log_to_runs()
            return function(*args, **kwargs)

        return Stage(
            run,
            name=name,
            task_run_name=name,
            cache_policy=NO_CACHE,
            persist_result=False,
            **options,
        )

    return decorate


def in_fleet_task() -> bool:
    """Say whether this code runs in a fleet's task for one asset, and in no subflow of that."""
    running = TaskRunContext.get()
    if running is None or running.task.name != FLEET_TASK:
        return False
    flow = FlowRunContext.get()
    if flow is None or flow.flow_run is None:
        return True
    return running.task_run.flow_run_id == flow.flow_run.id
