"""Each model's place in the life cycle. The models themselves are in MLflow."""

from dataclasses import asdict, dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from .database import Transaction, from_column, to_column
from .tables import assets, versions

if TYPE_CHECKING:
    from ..readers import StoredReading


@dataclass
class VersionRecord:
    """One registered model of an asset, with the gate's decision on it."""

    asset: str
    version: int
    reason: str
    trained_at: datetime
    """The end of the data that it was trained on."""
    registered_at: datetime
    detector: str
    threshold: float
    run_id: str
    promoted: bool
    """Whether the gate promoted it."""
    decision: str
    reading: "StoredReading"
    """The `dialect` and `units` of the export, so that later ones are read the same way."""


def add(transaction: Transaction, record: VersionRecord) -> None:
    """Record a new version."""
    values = {name: to_column(value) for name, value in asdict(record).items()}
    transaction.sql.execute(sa.insert(versions).values(values))


def of(transaction: Transaction, asset: str, **equal: Any) -> dict[int, VersionRecord]:
    """Return the asset's versions, or those with these values, by number and oldest first."""
    zone = transaction.sql.scalar(sa.select(assets.c.zone).where(assets.c.name == asset))
    query = sa.select(versions).filter_by(asset=asset, **equal).order_by(versions.c.version)
    records = [VersionRecord(**row) for row in transaction.sql.execute(query).mappings()]
    for record in records:
        record.trained_at = from_column(record.trained_at, zone)
        record.registered_at = from_column(record.registered_at, "UTC")
    return {record.version: record for record in records}


def _of_champions(*columns: Any) -> Any:
    is_champion = sa.and_(
        assets.c.name == versions.c.asset, assets.c.champion == versions.c.version
    )
    return sa.select(*columns).join(assets, is_champion)


def champions_trained_at(transaction: Transaction) -> dict[str, datetime]:
    """Return the end of each champion's training data by asset, as the table holds it."""
    rows = transaction.sql.execute(_of_champions(versions.c.asset, versions.c.trained_at))
    return {row.asset: row.trained_at for row in rows}


def champions_readings(transaction: Transaction) -> list["StoredReading"]:
    """Return the `reading` of every asset's champion."""
    return list(transaction.sql.scalars(_of_champions(versions.c.reading)))
