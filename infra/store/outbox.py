"""Notifications that wait to be delivered. A destination is known here only by its key."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any, NamedTuple

import sqlalchemy as sa

from .database import Transaction, wall_clock
from .tables import outbox


class Queued(NamedTuple):
    """One notification for one destination."""

    id: int
    message: dict[str, Any]
    attempts: int


class Backlog(NamedTuple):
    """What is stuck for one destination."""

    size: int
    since: datetime
    error: str | None


def add(transaction: Transaction, destination: str, message: Mapping[str, Any]) -> None:
    """Queue a message."""
    values = {"destination": destination, "message": message, "queued_at": wall_clock()}
    transaction.sql.execute(sa.insert(outbox).values(values))


def _waits_for(destinations: Sequence[str]) -> sa.ColumnElement[bool]:
    return sa.and_(outbox.c.delivered_at.is_(None), outbox.c.destination.in_(destinations))


def any_waiting(transaction: Transaction, destinations: Sequence[str]) -> bool:
    """Say whether anything waits for one of the destinations."""
    query = sa.select(outbox.c.id).where(_waits_for(destinations)).limit(1)
    return bool(destinations) and transaction.sql.scalar(query) is not None


def waiting(transaction: Transaction, destination: str) -> list[Queued]:
    """List what waits for a destination, oldest first."""
    query = sa.select(outbox.c.id, outbox.c.message, outbox.c.attempts)
    rows = transaction.sql.execute(query.where(_waits_for([destination])).order_by(outbox.c.id))
    return [Queued(*row) for row in rows]


def note_attempt(transaction: Transaction, queued: Queued, error: str | None) -> None:
    """Record that a message was delivered, or else the `error` that it met."""
    outcome = {"delivered_at": wall_clock()} if error is None else {"error": error}
    row = sa.update(outbox).where(outbox.c.id == queued.id)
    transaction.sql.execute(row.values(attempts=queued.attempts + 1, **outcome))


def backlog(transaction: Transaction, destination: str, overdue: timedelta) -> Backlog | None:
    """Sum up the messages that were refused, or have waited longer than `overdue`."""
    late = (outbox.c.attempts > 0) | (outbox.c.queued_at < wall_clock() - overdue)
    query = sa.select(sa.func.count(), sa.func.min(outbox.c.queued_at), sa.func.max(outbox.c.error))
    found = Backlog(*transaction.sql.execute(query.where(_waits_for([destination]), late)).one())
    return found if found.size else None
