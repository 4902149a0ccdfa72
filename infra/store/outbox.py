"""Notifications are queued in the transaction that causes them, and delivered afterwards."""

import logging
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from ...settings.notify import Notify
from ..notifiers import DeliveryError, Destination, destinations, recipients
from .database import wall_clock
from .tables import outbox

if TYPE_CHECKING:
    from ..workspace import Workspace

_MOST_FAILURES = 2
_SLOW_SECONDS = 5
_REST_SECONDS = 240
_hung_at: dict[str, float] = {}
"""A destination that hangs is left alone a while, or each of 60 assets would wait for it."""

log = logging.getLogger(__name__)


def queue(connection: sa.Connection, notify: Notify, message: Mapping[str, Any]) -> None:
    for destination in recipients(notify, message):
        queue_for(connection, destination, message)


def queue_for(
    connection: sa.Connection, destination: Destination, message: Mapping[str, Any]
) -> None:
    values = {"destination": destination.key, "message": message, "queued_at": wall_clock()}
    connection.execute(sa.insert(outbox).values(values))


def anything_due(connection: sa.Connection, notify: Notify) -> bool:
    keys = [destination.key for destination in destinations(notify)]
    due = outbox.c.delivered_at.is_(None), outbox.c.destination.in_(keys)
    return bool(keys) and connection.scalar(sa.select(outbox.c.id).where(*due).limit(1)) is not None


def deliver(workspace: "Workspace", notify: Notify) -> int:
    """Send what is due, and return how many notifications still wait for the next run.

    A kill between sending and noting it sends that one again, under the same `id`.
    """
    if not (targets := destinations(notify)):
        return 0
    with workspace.locked("the outbox"):
        return sum(_deliver_to(workspace, destination) for destination in targets)


def _deliver_to(workspace: "Workspace", destination: Destination) -> int:
    due = outbox.c.delivered_at.is_(None), outbox.c.destination == destination.key
    with workspace.store.reading() as connection:
        rows = connection.execute(sa.select(outbox).where(*due).order_by(outbox.c.id)).all()
    # One that is refused again and again must not hold up the rest.
    rows = sorted(rows, key=lambda row: row.attempts >= 10)
    delivered = failures = 0
    for row in rows:
        started = time.monotonic()
        if started - _hung_at.get(destination.key, -_REST_SECONDS) < _REST_SECONDS:
            break
        outcome: dict[str, Any] = {"attempts": row.attempts + 1}
        try:
            destination.send(row.message)
            outcome["delivered_at"], delivered = wall_clock(), delivered + 1
        except DeliveryError as error:
            outcome["error"], failures = str(error), failures + 1
            if time.monotonic() - started > _SLOW_SECONDS:
                _hung_at[destination.key] = started
        with workspace.store.writing() as connection:
            connection.execute(sa.update(outbox).where(outbox.c.id == row.id).values(outcome))
        if "error" in outcome and failures == 1:
            log.warning(
                "Could not notify %s: %s. The next run tries again.", destination, outcome["error"]
            )
        if failures == _MOST_FAILURES:
            break
    return len(rows) - delivered
