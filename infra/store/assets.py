"""Each asset's row: its champion, its failure log, and the state that monitoring carries."""

from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from .database import from_column, to_column
from .tables import assets, drifts

if TYPE_CHECKING:
    from ...models.lifecycle import Drift

_STATE = ("watch", "watch_arrays", "files_read")


@dataclass
class AssetRecord:
    name: str
    zone: str | None
    champion: int | None
    challenger: int | None
    aliases_behind: bool
    """Whether MLflow's aliases have yet to follow `champion` and `challenger`."""
    failures: list[dict[str, str | None]]
    """The failure log, as it was read."""
    last_data: datetime | None
    delays: list[float]
    """For the latest batches, how many seconds old the first new row was when it came."""
    late_rows: int
    monitored_at: datetime | None
    drifting_since: datetime | None
    """The start of a change that no champion has learnt yet."""
    trend: dict[str, Any] | None
    """The `Trend` that the latest monitoring run found, as JSON."""
    error: str | None
    """Why the latest run failed, if it did."""


def _records(connection: sa.Connection, *where: Any) -> list[AssetRecord]:
    columns = [column for column in assets.c if column.name not in _STATE]
    rows = connection.execute(sa.select(*columns).where(*where).order_by(assets.c.name))
    records = [AssetRecord(**row) for row in rows.mappings()]
    for record in records:
        record.last_data = from_column(record.last_data, record.zone)
        record.drifting_since = from_column(record.drifting_since, record.zone)
        record.monitored_at = from_column(record.monitored_at, "UTC")
    return records


def get(connection: sa.Connection, name: str) -> AssetRecord | None:
    return next(iter(_records(connection, assets.c.name == name)), None)


def every(connection: sa.Connection) -> list[AssetRecord]:
    return _records(connection)


def trained(connection: sa.Connection) -> list[AssetRecord]:
    """The assets that have a champion."""
    return _records(connection, assets.c.champion.is_not(None))


def update(connection: sa.Connection, name: str, **values: Any) -> None:
    """Set some columns of the asset's row, which is made if there is none."""
    values = {column: to_column(value) for column, value in values.items()}
    if not connection.execute(
        sa.update(assets).where(assets.c.name == name).values(values)
    ).rowcount:
        connection.execute(sa.insert(assets).values(name=name, **values))


def save_watch(connection: sa.Connection, name: str, watch: object) -> None:
    import safetensors.numpy

    from ...models.stored import pack

    document, arrays = pack(watch)
    update(connection, name, watch=document, watch_arrays=safetensors.numpy.save(arrays))


def load_watch(connection: sa.Connection, name: str) -> Any:
    """What `save_watch` was last given, or None."""
    import safetensors.numpy

    from ...models.stored import unpack

    query = sa.select(assets.c.watch, assets.c.watch_arrays).where(assets.c.name == name)
    if (row := connection.execute(query).first()) is None or row.watch is None:
        return None
    return unpack(row.watch, safetensors.numpy.load(bytes(row.watch_arrays)))


def files_read(connection: sa.Connection, name: str) -> Any:
    """What the latest run noted of the files that it read, or None."""
    return connection.scalar(sa.select(assets.c.files_read).where(assets.c.name == name))


def add_drift(connection: sa.Connection, name: str, drift: "Drift") -> None:
    times = {"at": to_column(drift.at), "since": to_column(drift.since)}
    connection.execute(sa.insert(drifts).values(asset=name, sensors=list(drift.sensors), **times))
