"""Saying how far long work has come, to a command that wants to show it."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import TypeVar

T = TypeVar("T")

Watcher = Callable[[object, str, float | None], None]
"""Is given a token for the work, its name, and the share that is done, or None at its end."""

_watchers: list[Watcher] = []


def watch(watcher: Watcher) -> None:
    """Have a watcher told of all work from now on, in whichever thread it runs."""
    _watchers.append(watcher)


@contextmanager
def working(name: str) -> Iterator[Callable[[float | None], None]]:
    """Give the block a function to call with the share of its work that is done."""
    token = object()

    def done(share: float | None) -> None:
        for watcher in _watchers:
            watcher(token, name, share)

    done(0)
    try:
        yield done
    finally:
        done(None)


def through(name: str, items: Collection[T]) -> Iterator[T]:
    """Go through the items, each an equal share of the work."""
    with working(name) as done:
        for count, item in enumerate(items, 1):
            yield item
            done(count / len(items))


def share_passed(start: datetime, now: datetime, end: datetime) -> float:
    """Return how much of the time from `start` to `end` has passed."""
    return (now - start) / (end - start) if now < end else 1
