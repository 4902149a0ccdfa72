"""When things that recur, such as the digest, were last done."""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from .database import wall_clock
from .tables import chores


class Done(NamedTuple):
    at: datetime
    tally: int
    """Whatever the chore counts, as it stood then."""


def last(connection: sa.Connection, name: str) -> Done | None:
    query = sa.select(chores.c.done_at, chores.c.tally).where(chores.c.name == name)
    return next((Done(*row) for row in connection.execute(query).all()), None)


def note(connection: sa.Connection, name: str, tally: int) -> None:
    connection.execute(sa.delete(chores).where(chores.c.name == name))
    connection.execute(sa.insert(chores).values(name=name, done_at=wall_clock(), tally=tally))
