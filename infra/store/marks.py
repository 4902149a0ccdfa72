"""The statements about marked ranges. A mark that is undone stays, and says so."""

from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from .database import Transaction, from_column, to_column
from .tables import assets, marks

if TYPE_CHECKING:
    from ...models.alarms.marks import Mark


def of(transaction: Transaction, asset: str) -> list["Mark"]:
    """List an asset's marks in the order in which they were made, those undone too."""
    from ...models.alarms.marks import Mark

    zone = transaction.sql.scalar(sa.select(assets.c.zone).where(assets.c.name == asset))
    columns = [column for column in marks.c if column.name != "asset"]
    query = sa.select(*columns).where(marks.c.asset == asset).order_by(marks.c.id)
    return [
        Mark(**{name: from_column(value, zone) for name, value in row.items()})
        for row in transaction.sql.execute(query).mappings()
    ]


def add(transaction: Transaction, asset: str, **values: Any) -> int:
    """Store a mark, and return its id."""
    columns = {name: to_column(value) for name, value in values.items()}
    statement = sa.insert(marks).values(asset=asset, undone=False, **columns)
    key = transaction.sql.execute(statement).inserted_primary_key
    assert key is not None
    return int(key.id)


def undo(transaction: Transaction, number: int) -> None:
    """Note that a mark no longer counts."""
    transaction.sql.execute(sa.update(marks).where(marks.c.id == number).values(undone=True))
