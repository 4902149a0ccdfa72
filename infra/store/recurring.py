"""When things that recur, such as the digest, were last done."""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from .database import Transaction, wall_clock
from .tables import chores


class Done(NamedTuple):
    """The last time that something was done."""

    at: datetime
    tally: int
    """Whatever the chore counts, as it stood then."""


def last(transaction: Transaction, name: str) -> Done | None:
    """Return when the named thing was last done, if ever."""
    query = sa.select(chores.c.done_at, chores.c.tally).where(chores.c.name == name)
    return next((Done(*row) for row in transaction.sql.execute(query).all()), None)


def note(transaction: Transaction, name: str, tally: int) -> None:
    """Record that the named thing was done now."""
    transaction.sql.execute(sa.delete(chores).where(chores.c.name == name))
    transaction.sql.execute(sa.insert(chores).values(name=name, done_at=wall_clock(), tally=tally))
