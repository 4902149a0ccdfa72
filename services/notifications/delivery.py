"""Notifications are queued in the transaction that causes them, and delivered afterwards."""

import logging
import time
from collections.abc import Mapping
from typing import Any

from ...infra.notifiers import DeliveryError, Destination, destinations, recipients
from ...infra.store import Transaction, outbox
from ...infra.workspace import Workspace
from ...settings.notify import Notify

_MOST_FAILURES = 2
_ATTEMPTS_BEFORE_GIVING_WAY = 10
_SLOW_SECONDS = 5
_REST_SECONDS = 240
_hung_at: dict[str, float] = {}
"""A destination that hangs is left alone a while, or each of 60 assets would wait for it."""

log = logging.getLogger(__name__)


def queue(transaction: Transaction, notify: Notify, message: Mapping[str, Any]) -> None:
    """Put a message in the outbox, once for each destination that hears of its severity."""
    for destination in recipients(notify, message):
        outbox.add(transaction, destination.key, message)


def anything_due(workspace: Workspace, notify: Notify) -> bool:
    """Say whether `deliver` has anything to send."""
    keys = [destination.key for destination in destinations(notify)]
    with workspace.store.reading() as transaction:
        return outbox.any_waiting(transaction, keys)


def deliver(workspace: Workspace, notify: Notify) -> int:
    """Send what is due, and return how many notifications still wait for the next run.

    A kill between sending and noting it sends that one again, under the same `id`.
    """
    if not (targets := destinations(notify)):
        return 0
    with workspace.locked("the outbox"):
        return sum(_deliver_to(workspace, destination) for destination in targets)


def _deliver_to(workspace: Workspace, destination: Destination) -> int:
    with workspace.store.reading() as transaction:
        waiting = outbox.waiting(transaction, destination.key)
    # One that is refused again and again must not hold up the rest.
    waiting.sort(key=lambda queued: queued.attempts >= _ATTEMPTS_BEFORE_GIVING_WAY)
    delivered = failures = 0
    for queued in waiting:
        if failures == _MOST_FAILURES or _is_resting(destination):
            break
        error = _send(destination, queued.message)
        with workspace.store.writing() as transaction:
            outbox.note_attempt(transaction, queued, error)
        if error is None:
            delivered += 1
            continue
        failures += 1
        if failures == 1:
            log.warning("Could not notify %s: %s. The next run tries again.", destination, error)
    return len(waiting) - delivered


def _is_resting(destination: Destination) -> bool:
    return time.monotonic() - _hung_at.get(destination.key, -_REST_SECONDS) < _REST_SECONDS


def _send(destination: Destination, message: Mapping[str, Any]) -> str | None:
    """Send one message. Return why the destination did not take it, or None if it did."""
    started = time.monotonic()
    try:
        destination.send(message)
    except DeliveryError as error:
        if time.monotonic() - started > _SLOW_SECONDS:
            _hung_at[destination.key] = started
        return str(error)
    return None
