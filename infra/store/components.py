"""Which component each watched sensor belongs to, so that a page can say so without the model."""

from collections.abc import Mapping, Sequence

import sqlalchemy as sa

from .database import Transaction
from .tables import components


def note(transaction: Transaction, asset: str, by_sensor: Mapping[str, str]) -> None:
    """Store the components by which an asset is monitored now."""
    transaction.sql.execute(sa.delete(components).where(components.c.asset == asset))
    transaction.sql.execute(sa.insert(components).values(asset=asset, by_sensor=dict(by_sensor)))


def of(transaction: Transaction, assets: Sequence[str]) -> dict[str, dict[str, str]]:
    """Return each sensor's component, for those of the assets that have been monitored."""
    rows = transaction.sql.execute(sa.select(components).where(components.c.asset.in_(assets)))
    return {row.asset: row.by_sensor for row in rows}
