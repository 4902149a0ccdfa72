"""Each asset's row: its champion, its failure log, and the state that monitoring carries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from .database import Transaction, from_column, to_column, wall_clock
from .tables import assets, drifts

if TYPE_CHECKING:
    from ...models.lifecycle import Drift

_STATE = ("watch", "watch_arrays", "files_read")


@dataclass
class AssetRecord:
    """An asset's row, without the state that monitoring carries."""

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
    feed: dict[str, Any] | None = None
    """A `FeedRecord`, as JSON."""


_RECORDS = sa.select(*(column for column in assets.c if column.name not in _STATE))
# Made once, as a run uses them often, and making a statement takes longer than running it.
_NAMED = _RECORDS.where(assets.c.name == sa.bindparam("asset"))
_UPDATE = sa.update(assets).where(assets.c.name == sa.bindparam("asset"))


def _records(transaction: Transaction, *where: Any) -> list[AssetRecord]:
    return _as_records(transaction.sql.execute(_RECORDS.where(*where).order_by(assets.c.name)))


def _as_records(rows: sa.CursorResult[Any]) -> list[AssetRecord]:
    records = [AssetRecord(**row) for row in rows.mappings()]
    for record in records:
        record.last_data = from_column(record.last_data, record.zone)
        record.drifting_since = from_column(record.drifting_since, record.zone)
        record.monitored_at = from_column(record.monitored_at, "UTC")
    return records


def get(transaction: Transaction, name: str) -> AssetRecord | None:
    """Return an asset's row, if it has one."""
    return next(iter(_as_records(transaction.sql.execute(_NAMED, {"asset": name}))), None)


def every(transaction: Transaction) -> list[AssetRecord]:
    """List all the assets, by name."""
    return _records(transaction)


def trained(transaction: Transaction) -> list[AssetRecord]:
    """List the assets that have a champion."""
    return _records(transaction, assets.c.champion.is_not(None))


def update(transaction: Transaction, name: str, **values: Any) -> None:
    """Set some columns of the asset's row, which is made if there is none."""
    values = {column: to_column(value) for column, value in values.items()}
    if not transaction.sql.execute(_UPDATE, {"asset": name, **values}).rowcount:
        transaction.sql.execute(sa.insert(assets).values(name=name, **values))


def note_monitored(transaction: Transaction, names: Sequence[str]) -> list[AssetRecord]:
    """Note a run on those of the assets whose last run did not fail, and return their rows.

    Other writers are kept off these rows until the commit.
    """
    sound = assets.c.name.in_(names), assets.c.error.is_(None)
    transaction.sql.execute(sa.update(assets).where(*sound).values(monitored_at=wall_clock()))
    return _records(transaction, *sound)


def replace_feeds(transaction: Transaction, feeds: Mapping[str, dict[str, Any]]) -> None:
    """Set the column `feed` of many assets in one statement."""
    if feeds:
        statement = sa.update(assets).where(assets.c.name == sa.bindparam("asset"))
        transaction.sql.execute(statement, [{"asset": k, "feed": v} for k, v in feeds.items()])


def save_watch(transaction: Transaction, name: str, watch: object) -> None:
    """Store the state that monitoring carries from one step to the next."""
    import safetensors.numpy

    from ...models.stored import pack

    document, arrays = pack(watch)
    update(transaction, name, watch=document, watch_arrays=safetensors.numpy.save(arrays))


def load_watch(transaction: Transaction, name: str) -> Any:
    """Return what `save_watch` was last given, or None."""
    import safetensors.numpy

    from ...models.stored import unpack

    query = sa.select(assets.c.watch, assets.c.watch_arrays).where(assets.c.name == name)
    if (row := transaction.sql.execute(query).first()) is None or row.watch is None:
        return None
    return unpack(row.watch, safetensors.numpy.load(bytes(row.watch_arrays)))


def files_read(transaction: Transaction, name: str) -> Any:
    """Return what the latest run noted of the files that it read, or None."""
    return transaction.sql.scalar(sa.select(assets.c.files_read).where(assets.c.name == name))


def add_drift(transaction: Transaction, name: str, drift: "Drift") -> None:
    """Record a drift that monitoring found."""
    times = {"at": to_column(drift.at), "since": to_column(drift.since)}
    transaction.sql.execute(
        sa.insert(drifts).values(asset=name, sensors=list(drift.sensors), **times)
    )
