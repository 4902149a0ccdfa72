"""Each model's place in the life cycle. The models themselves are in MLflow."""

from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from .database import from_column, to_column
from .tables import assets, versions


@dataclass
class VersionRecord:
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
    reading: dict[str, Any]
    """The `dialect` and `units` of the export, so that later ones are read the same way."""


def add(connection: sa.Connection, record: VersionRecord) -> None:
    values = {name: to_column(value) for name, value in asdict(record).items()}
    connection.execute(sa.insert(versions).values(values))


def of(connection: sa.Connection, asset: str) -> dict[int, VersionRecord]:
    zone = connection.scalar(sa.select(assets.c.zone).where(assets.c.name == asset))
    query = sa.select(versions).where(versions.c.asset == asset).order_by(versions.c.version)
    records = [VersionRecord(**row) for row in connection.execute(query).mappings()]
    for record in records:
        record.trained_at = from_column(record.trained_at, zone)
        record.registered_at = from_column(record.registered_at, "UTC")
    return {record.version: record for record in records}
