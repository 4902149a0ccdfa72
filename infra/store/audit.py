"""The audit trail: who changed a champion or a verdict, when and why. It only grows."""

import getpass
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from .database import from_column, wall_clock
from .tables import audit


@dataclass
class Entry:
    at: datetime
    by: str
    action: str
    version: int | None
    alarm: int | None
    reason: str


def current_user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return "unknown"


def add(
    connection: sa.Connection, asset: str, by: str, action: str, reason: str, **subject: int
) -> None:
    """`subject` is the `version` or the `alarm` that the entry is about."""
    values = {"asset": asset, "at": wall_clock(), "by": by, "action": action, "reason": reason}
    connection.execute(sa.insert(audit).values(values | subject))


def of(connection: sa.Connection, asset: str, alarm: int | None = None) -> list[Entry]:
    """The entries about one alarm, or else those about the asset's models, oldest first."""
    columns = [column for column in audit.c if column.name not in ("id", "asset")]
    query = sa.select(*columns).where(audit.c.asset == asset, audit.c.alarm == alarm)
    rows: Any = connection.execute(query.order_by(audit.c.id)).mappings()
    return [Entry(**{**row, "at": from_column(row["at"], "UTC")}) for row in rows]
