"""The audit trail: who changed a champion, a verdict or a mark, when and why. It only grows."""

from dataclasses import dataclass, fields
from datetime import datetime
from enum import StrEnum
from typing import Any

import sqlalchemy as sa

from .database import Transaction, from_column, wall_clock
from .tables import audit


class Action(StrEnum):
    """The entries that later decisions depend on. Any other action is only shown.

    The values are stored, and have been since release 0.1.0, so they are codes and never reworded.
    """

    PROMOTED = "promoted"
    HELD = "held"
    ROLLED_BACK = "rolled back"
    VERDICT_UNDONE = "verdict undone"
    FILES_DELETED = "files deleted"
    REPORT_DELETED = "report deleted"


@dataclass
class Entry:
    """One act in the audit trail, on a version, an alarm or a mark."""

    at: datetime
    by: str
    action: str
    version: int | None
    alarm: int | None
    reason: str


def storable(note: str | None) -> str:
    """Clean a user's text. PostgreSQL takes no NUL, and no database takes half a character."""
    return (note or "").replace("\0", "").encode(errors="replace").decode().strip()


def add(
    transaction: Transaction, asset: str, by: str, action: str, reason: str, **subject: Any
) -> None:
    """Add an entry. `subject` has the `version`, the `alarm` or the `mark` that it is about.

    An entry that can be undone has `before` too, and those of one command share their `at`.
    """
    values = {"asset": asset, "at": wall_clock(), "by": by, "action": str(action), "reason": reason}
    transaction.sql.execute(sa.insert(audit).values(values | subject))


def standing_verdicts(transaction: Transaction, alarm: int | None = None) -> list[Any]:
    """List the entries of verdicts that were not undone, oldest first, as rows of the table."""
    query = sa.select(audit).where(
        sa.or_(audit.c.before.is_not(None), audit.c.action == Action.VERDICT_UNDONE.value)
    )
    if alarm is not None:
        query = query.where(audit.c.alarm == alarm)
    stacks: dict[int, list[Any]] = {}
    for row in transaction.sql.execute(query.order_by(audit.c.id)):
        if row.action == Action.VERDICT_UNDONE.value:
            stacks[row.alarm].pop()
        else:
            stacks.setdefault(row.alarm, []).append(row)
    return sorted((row for stack in stacks.values() for row in stack), key=lambda row: row.id)


def of(transaction: Transaction, asset: str, alarm: int | None = None) -> list[Entry]:
    """List the entries about one alarm, or else those about the asset's models, oldest first."""
    return _entries(transaction, asset, audit.c.alarm == alarm, audit.c.mark.is_(None))


def of_marks(transaction: Transaction, asset: str) -> list[Entry]:
    """List the entries about the asset's marks, oldest first."""
    return _entries(transaction, asset, audit.c.mark.is_not(None))


def count_on_alarms_and_marks(transaction: Transaction) -> dict[str, int]:
    """Count, by asset, the entries of the acts that need not wait for a run to end."""
    query = sa.select(audit.c.asset, sa.func.count()).group_by(audit.c.asset)
    rows = transaction.sql.execute(
        query.where(audit.c.alarm.is_not(None) | audit.c.mark.is_not(None))
    )
    return {asset: count for asset, count in rows}  # noqa: C416


def _entries(transaction: Transaction, asset: str, *where: Any) -> list[Entry]:
    columns = [audit.c[field.name] for field in fields(Entry)]
    query = sa.select(*columns).where(audit.c.asset == asset, *where)
    rows: Any = transaction.sql.execute(query.order_by(audit.c.id)).mappings()
    return [Entry(**{**row, "at": from_column(row["at"], "UTC")}) for row in rows]
