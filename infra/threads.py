"""Calls that may hang, each in a thread that keeps neither its caller nor the process waiting."""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_on_progress = ContextVar[Callable[[], None]]("on_progress", default=lambda: None)


class OverdueError(Exception):
    """A call has not ended in time. It may still be going on."""


def started(call: Callable[[], Result]) -> Future[Result]:
    """Start a call in a thread of its own. An executor's threads would be awaited at exit."""
    future = Future[Result]()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def within(seconds: float, call: Callable[[], Result]) -> Result:
    """Return the result of a call, or leave it behind and raise `OverdueError`.

    The time starts again with each item that the call takes from `progressing`.

    >>> within(60, lambda: 6 * 7)
    42
    """
    deadline = time.monotonic() + seconds

    def extend() -> None:
        nonlocal deadline
        deadline = time.monotonic() + seconds

    def run() -> Result:
        _on_progress.set(extend)
        return call()

    future = started(run)
    while wait([future], max(deadline - time.monotonic(), 0)).not_done:
        if time.monotonic() >= deadline:
            raise OverdueError
    return future.result()


def progressing(items: Iterable[Item]) -> Iterator[Item]:
    """Yield the items, and let each show to `within` that its call is slow and does not hang."""
    extend = _on_progress.get()
    for item in items:
        extend()
        yield item


def side_by_side(call: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Make the call for all items at once. An error is raised only when all have ended.

    >>> side_by_side(abs, [-1, 2])
    [1, 2]
    """
    futures = [started(partial(call, item)) for item in items]
    wait(futures)
    return [future.result() for future in futures]
