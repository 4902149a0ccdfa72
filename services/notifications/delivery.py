"""Notifications are queued in the transaction that causes them, and delivered afterwards."""

import logging
import time
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from typing import Any

from ...infra.notifiers import DeliveryError, Destination, destinations, recipients
from ...infra.store import Transaction, outbox
from ...infra.store.database import wall_clock
from ...infra.store.outbox import Queued
from ...infra.threads import side_by_side
from ...infra.workspace import Workspace
from ...settings.notify import Notify
from . import messages, undelivered
from .retries import pause_after

FLOOD = 4
"""So many messages with one cause, or more, are sent as one."""

_MOST_FAILED_RETRIES = 3
_TURN_SECONDS = 120
"""After so long, the rest of a slow destination's messages are left for the next run."""
_REST_SECONDS = 240
_hung_at: dict[str, float] = {}
"""A destination that hangs is left until the end of a run, or each of 60 assets would wait."""

log = logging.getLogger(__name__)


def queue(transaction: Transaction, notify: Notify, message: Mapping[str, Any]) -> None:
    """Put a message in the outbox, once for each destination that hears of its severity."""
    for destination in recipients(notify, message):
        outbox.add(transaction, destination.key, message, messages.cause_of(message))


def anything_due(workspace: Workspace, notify: Notify) -> bool:
    """Say whether `deliver` may have anything to send."""
    if not (keys := [destination.key for destination in destinations(notify)]):
        return False
    with workspace.store.reading() as transaction:
        waiting = outbox.count_waiting(transaction, keys)
        return bool(waiting or undelivered.stranded(transaction, notify))


def deliver(workspace: Workspace, notify: Notify, *, retry: bool = True, hold: bool = False) -> int:
    """Send what is due, to all destinations at once, and return how many notifications still wait.

    A run should `retry` earlier failures only once. While more assets are to come, it should `hold`
    the messages that may turn out to be part of a flood. A kill between sending a message and
    noting that sends it again, under the same `id`.
    """
    if not anything_due(workspace, notify):
        return 0
    targets = {destination.key: destination for destination in destinations(notify)}
    with workspace.locked("the outbox"), workspace.store.writing() as transaction:
        undelivered.pass_on(transaction, notify)
        due = [targets[key] for key in outbox.count_waiting(transaction, list(targets))]
    due = [destination for destination in due if retry or not _is_resting(destination)]
    errors = side_by_side(partial(_take_turn, workspace, retry=retry, hold=hold), due)
    for destination, error in zip(due, errors, strict=True):
        if error:
            log.warning("Could not notify %s: %s. See `wheeltap doctor`.", destination, error)
    with workspace.store.reading() as transaction:
        return sum(outbox.count_waiting(transaction, list(targets)).values())


def _take_turn(
    workspace: Workspace, destination: Destination, *, retry: bool, hold: bool
) -> DeliveryError | None:
    """Send one destination its new messages, and then the earlier ones. Return the first error."""
    with workspace.locked(f"the outbox of {destination.key}"):
        with workspace.store.writing() as transaction:
            if not hold:
                _merge_floods(transaction, destination)
            waiting = outbox.waiting(transaction, destination.key, tried=retry, caused=not hold)
        deadline = time.monotonic() + _TURN_SECONDS
        errors = []
        failed_retries = 0
        # Once it takes a message it is back, and the others need not wait for their time.
        is_back = False
        for queued in sorted(waiting, key=lambda queued: queued.attempts):
            is_due = is_back or queued.due_at is None or queued.due_at <= wall_clock()
            if queued.attempts and not is_due:
                continue
            if time.monotonic() > deadline or failed_retries == _MOST_FAILED_RETRIES:
                break
            reached = set(queued.reached or ())
            if (error := _send(workspace, destination, queued, reached)) is None:
                _hung_at.pop(destination.key, None)
                is_back = True
                continue
            errors.append(error)
            failed_retries += queued.attempts > 0
            if error.timed_out:
                _hung_at[destination.key] = time.monotonic()
                # If only some of its addressees hang, the others still want the next message.
                if reached == set(queued.reached or ()):
                    break
    return errors[0] if errors else None


def _merge_floods(transaction: Transaction, destination: Destination) -> None:
    """Replace each flood by one message. That is stored first, so that its `id` stays the same."""
    by_cause = defaultdict(list)
    for queued in outbox.waiting(transaction, destination.key):
        if queued.cause and not (queued.attempts or queued.reached):
            by_cause[queued.cause].append(queued)
    for parts in by_cause.values():
        if len(parts) >= FLOOD:
            outbox.add(transaction, destination.key, messages.flood([one.message for one in parts]))
            for part in parts:
                outbox.update(transaction, part, delivered_at=wall_clock())


def _is_resting(destination: Destination) -> bool:
    return time.monotonic() - _hung_at.get(destination.key, -_REST_SECONDS) < _REST_SECONDS


def _send(
    workspace: Workspace, destination: Destination, queued: Queued, reached: set[str]
) -> DeliveryError | None:
    """Try one message, and store how that went. Addressees that take it are added to `reached`."""
    tries = queued.attempts + 1
    failed = None
    outcome: dict[str, Any]
    try:
        destination.send(queued.message, reached)
        outcome = {"delivered_at": wall_clock()}
    except DeliveryError as error:
        failed = error
        now = wall_clock()
        pause = pause_after(error.failure, tries, now - queued.queued_at)
        outcome = {"given_up_at": now} if pause is None else {"due_at": now + pause}
        outcome |= {"error": str(error), "reached": sorted(reached)}
    with workspace.store.writing() as transaction:
        outbox.update(transaction, queued, attempts=tries, **outcome)
    return failed
