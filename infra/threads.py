"""Calls that may hang, each in a thread that keeps neither its caller nor the process waiting."""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from functools import partial
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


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

    >>> within(60, lambda: 6 * 7)
    42
    """
    future = started(call)
    if wait([future], seconds).not_done:
        raise OverdueError
    return future.result()


def side_by_side(call: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Make the call for all items at once. An error is raised only when all have ended.

    >>> side_by_side(abs, [-1, 2])
    [1, 2]
    """
    futures = [started(partial(call, item)) for item in items]
    wait(futures)
    return [future.result() for future in futures]
