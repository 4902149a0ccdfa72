"""Notifications that wait to be delivered. A destination is known here only by its key."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import sqlalchemy as sa

from .database import Transaction, wall_clock
from .tables import outbox

_UNDELIVERED = outbox.c.delivered_at.is_(None)
_WAITING = _UNDELIVERED & outbox.c.given_up_at.is_(None)
_NOT_PASSED_ON = outbox.c.passed_on_at.is_(None)


class Queued(NamedTuple):
    """One notification for one destination."""

    id: int
    destination: str
    message: dict[str, Any]
    cause: str | None
    """What it may have in common with many others."""
    queued_at: datetime
    attempts: int
    error: str | None
    due_at: datetime | None
    """When it may be tried again. None means at once."""
    reached: list[str] | None
    """Those of the destination's addressees that have it already."""
    given_up_at: datetime | None

    def concerns(self, asset: str) -> bool:
        """Say whether it is about this asset, or about all assets."""
        parts = self.message.get("messages", [self.message])
        return any(part.get("asset") in (asset, None) for part in parts)


def add(
    transaction: Transaction,
    destination: str,
    message: Mapping[str, Any],
    cause: str | None = None,
    reached: Sequence[str] | None = None,
) -> None:
    """Queue a message."""
    values = {"destination": destination, "message": message, "cause": cause, "reached": reached}
    transaction.sql.execute(sa.insert(outbox).values(queued_at=wall_clock(), **values))


def update(transaction: Transaction, queued: Queued, **values: Any) -> None:
    """Change columns of a notification."""
    transaction.sql.execute(sa.update(outbox).where(outbox.c.id == queued.id).values(values))


def waiting(
    transaction: Transaction, destination: str, *, tried: bool = True, caused: bool = True
) -> list[Queued]:
    """List what waits for a destination, oldest first.

    Without `tried` or `caused`, those that have been tried or have a cause are left out.
    """
    conditions = [_WAITING, outbox.c.destination == destination]
    if not tried:
        conditions.append(outbox.c.attempts == 0)
    if not caused:
        conditions.append(outbox.c.cause.is_(None))
    return _find(transaction, *conditions)


def count_waiting(transaction: Transaction, destinations: Sequence[str]) -> dict[str, int]:
    """Count what waits for each of the destinations. Those with nothing are left out."""
    query = sa.select(outbox.c.destination, sa.func.count()).group_by(outbox.c.destination)
    rows = transaction.sql.execute(query.where(_WAITING, outbox.c.destination.in_(destinations)))
    return {destination: count for destination, count in rows}  # noqa: C416


def stranded(
    transaction: Transaction, destinations: Sequence[str], since: datetime
) -> list[Queued]:
    """List what waits for none of the destinations, or was given up there after `since`."""
    current = outbox.c.given_up_at.is_(None) | (outbox.c.given_up_at > since)
    elsewhere = outbox.c.destination.not_in(destinations)
    return _find(transaction, _UNDELIVERED, _NOT_PASSED_ON, current, elsewhere)


def given_up(transaction: Transaction) -> list[Queued]:
    """List what was given up in the last week, and has not been passed on."""
    lately = outbox.c.given_up_at > wall_clock() - timedelta(weeks=1)
    return _find(transaction, _UNDELIVERED, _NOT_PASSED_ON, lately)


def ever_queued(transaction: Transaction, since: datetime) -> set[tuple[str, str]]:
    """Return the destination and the `id` of each message that was queued from about `since` on."""
    query = sa.select(outbox.c.destination, outbox.c.message["id"].as_string())
    # The rows of one message are queued one after the other.
    rows = transaction.sql.execute(query.where(outbox.c.queued_at > since - timedelta(hours=1)))
    return {(destination, message) for destination, message in rows}


def _find(transaction: Transaction, *conditions: sa.ColumnElement[bool]) -> list[Queued]:
    query = sa.select(*(outbox.c[name] for name in Queued._fields)).where(*conditions)
    return [Queued(*row) for row in transaction.sql.execute(query.order_by(outbox.c.id))]
