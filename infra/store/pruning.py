"""The statements of retention: which versions may lose files, and which have lost them."""

from datetime import datetime
from typing import Any

import sqlalchemy as sa

from .audit import Action
from .database import Transaction, from_column, to_column
from .tables import assets, audit, outbox, versions

RETENTION = "retention"
"""Who the audit trail says deleted something."""

Due = dict[str, list[int]]
"""Versions by asset."""


def spent_challengers(transaction: Transaction, before: datetime, *, again: bool) -> Due:
    """Find the versions from before that time that never were champion, and are no challenger.

    Those whose files the audit trail has as deleted are found only `again`.
    """
    has_role = sa.exists().where(
        assets.c.name == versions.c.asset,
        (assets.c.champion == versions.c.version) | (assets.c.challenger == versions.c.version),
    )
    served = versions.c.promoted | _has_entry(Action.PROMOTED) | _has_entry(Action.ROLLED_BACK)
    return _due(transaction, before, Action.FILES_DELETED, again, ~has_role, ~served)


def reported_versions(transaction: Transaction, before: datetime, *, again: bool) -> Due:
    """Find the versions from before that time. Those with a deleted report only `again`."""
    return _due(transaction, before, Action.REPORT_DELETED, again)


def _due(
    transaction: Transaction, before: datetime, action: Action, again: bool, *where: Any
) -> Due:
    is_old = versions.c.registered_at < to_column(before)
    is_due = is_old | _has_entry(action) if again else is_old & ~_has_entry(action)
    query = sa.select(versions.c.asset, versions.c.version).where(is_due, *where)
    found: Due = {}
    for row in transaction.sql.execute(query.order_by(versions.c.asset, versions.c.version)):
        found.setdefault(row.asset, []).append(row.version)
    return found


def _has_entry(action: Action) -> sa.ColumnElement[bool]:
    return sa.exists().where(
        audit.c.asset == versions.c.asset,
        audit.c.version == versions.c.version,
        audit.c.action == action.value,
    )


def deletions(transaction: Transaction, asset: str, action: Action) -> dict[int, datetime]:
    """Return when each of the asset's versions got an audit entry with that action."""
    query = sa.select(audit.c.version, audit.c.at).where(
        audit.c.asset == asset, audit.c.action == action.value
    )
    return {row.version: from_column(row.at, "UTC") for row in transaction.sql.execute(query)}


def forget_notifications(transaction: Transaction, before: datetime) -> None:
    """Delete the notifications that were delivered or given up before that time."""
    ended = sa.func.coalesce(outbox.c.delivered_at, outbox.c.given_up_at)
    transaction.sql.execute(sa.delete(outbox).where(ended < to_column(before)))
