"""The kind of Prefect task that every stage is."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.context import FlowRunContext, TaskRunContext
from prefect.utilities.annotations import opaque

from .prefect_records import expect_run

P = ParamSpec("P")
R = TypeVar("R")


class Stage(Task[P, R]):
    """A task that Prefect records, but whose tables it neither hashes, copies nor stores."""

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:  # type: ignore[override]
        if _inside_a_task():
            return self.fn(*args, **kwargs)
        run: Any = super().__call__
        result: R = run(*map(opaque, args), **{k: opaque(v) for k, v in kwargs.items()})
        return result


def stage(name: str) -> Callable[[Callable[P, R]], Stage[P, R]]:
    """Make a function a `Stage` that Prefect's UI shows under this name."""

    def decorate(function: Callable[P, R]) -> Stage[P, R]:
        return Stage(
            function,
            name=name,
            task_run_name=name,
            cache_policy=NO_CACHE,
            persist_result=False,
            on_running=[expect_run],
        )

    return decorate


def _inside_a_task() -> bool:
    """Say whether a task of this flow is running, in which case a stage is a plain call.

    In a fleet each asset is one task: recording its stages would cost more than running them.
    """
    running = TaskRunContext.get()
    flow = FlowRunContext.get()
    if running is None or flow is None or flow.flow_run is None:
        return running is not None
    return running.task_run.flow_run_id == flow.flow_run.id
