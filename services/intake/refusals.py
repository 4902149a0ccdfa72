"""Refused batches: keeping them, and letting them in or dropping them later."""

from dataclasses import replace
from datetime import UTC, datetime, tzinfo

import pandas as pd

from ...errors import InputError, NotFoundError, counted
from ...infra.store import feeds
from ...infra.store.feeds import FeedRecord
from ...infra.workspace import Workspace
from ...infra.workspace.batch_files import RefusedBatch, RefusedBatches, State
from ...models.frames import in_zone, sensor_table
from ...models.periods import Period
from ..asset import Asset
from .arrivals import Arrival, take_in
from .comparing import without_repeats

REFUSED = "refused"
"""The reason why an asset is blind while a refused batch waits."""


def refused_batches(workspace: Workspace, asset: str) -> RefusedBatches:
    """Open an asset's refused batches."""
    return RefusedBatches(workspace.asset_folder(asset))


def keep(asset: Asset, rows: pd.DataFrame, reasons: list[str]) -> RefusedBatch:
    """Keep refused rows. A batch that is read again, perhaps grown, keeps its number."""
    kept = refused_batches(asset.workspace, asset.name)
    covered = _covered_by(kept, rows)
    last = max((batch.id for batch in kept.every()), default=0)
    batch = RefusedBatch(
        asset=asset.name,
        id=covered[0].id if covered else last + 1,
        state="waiting",
        rows=len(rows),
        start=rows.index[0].isoformat(),
        end=rows.index[-1].isoformat(),
        refused_at=covered[0].refused_at if covered else _now(),
        reasons=reasons,
    )
    kept.save(batch, rows)
    for earlier in covered[1:]:
        kept.save(_decided(earlier, "replaced", None))
    _publish(asset.workspace, asset.name)
    return batch


def close_replaced(asset: Asset, stored: pd.DataFrame) -> None:
    """Close each waiting batch whose every row has now come again, and was accepted."""
    kept = refused_batches(asset.workspace, asset.name)
    for batch in _covered_by(kept, stored):
        kept.save(_decided(batch, "replaced", None))


def waiting_notices(asset: Asset) -> list[str]:
    """Remind of refused batches that monitoring has gone on without."""
    waiting = refused_batches(asset.workspace, asset.name).every("waiting")
    return [_waiting_text(waiting)] if waiting else []


def _waiting_text(waiting: list[RefusedBatch]) -> str:
    rows = counted(sum(batch.rows for batch in waiting), "row")
    return f"Refused, and neither let in nor dropped: {rows}. See `wheeltap batches list`."


def note_refused(feed: FeedRecord, workspace: Workspace, asset: str) -> None:
    """Bring the part of the account that is about refused batches up to date."""
    kept = refused_batches(workspace, asset)
    waiting = kept.every("waiting")
    for fate, batches in ((REFUSED, waiting), ("dropped", kept.every("dropped"))):
        feed.counts[fate] = sum(int(kept.rows(batch).count().sum()) for batch in batches)
    feed.refused_batches = len(waiting)
    feed.blind.pop(REFUSED, None)
    if waiting:
        feed.blind[REFUSED] = _waiting_text(waiting)


def _publish(workspace: Workspace, asset: str) -> None:
    with workspace.store.writing() as transaction, feeds.changing(transaction, asset) as feed:
        note_refused(feed, workspace, asset)


def withheld_periods(asset: Asset, zone: tzinfo | None) -> list[Period]:
    """List the periods whose rows came, but were refused and are not in the history."""
    batches = refused_batches(asset.workspace, asset.name).every()
    return [
        (in_zone(pd.Timestamp(batch.start), zone), in_zone(pd.Timestamp(batch.end), zone))
        for batch in batches
        if batch.state in ("waiting", "dropped")
    ]


def without_dropped(asset: Asset, rows: pd.DataFrame) -> pd.DataFrame:
    """Leave out rows that someone dropped and the source still holds. A corrected row stays."""
    kept = refused_batches(asset.workspace, asset.name)
    for batch in kept.every("dropped"):
        if not len(rows) or pd.Timestamp(batch.end) < rows.index[0]:
            continue
        dropped = kept.rows(batch)
        rows = without_repeats(rows, dropped)
    return rows


def admit(asset: Asset, number: int | None, by: str) -> tuple[RefusedBatch, Arrival]:
    """Add a refused batch to the history, whatever its expectations say. The next run scores it."""
    kept = refused_batches(asset.workspace, asset.name)
    with asset.workspace.locked(asset.name):
        batch = _chosen(kept, asset.name, number, ("waiting", "dropped"))
        if not len(rows := kept.rows(batch)):
            raise InputError(f"The rows of batch {batch.id} were deleted from {kept.folder}.")
        model = asset.champion().model
        # Text among the numbers would stop every later run.
        table = model.preparation.columns(rows)
        sensor_table(table, [name for name in model.sensors if name in table])
        arrival = take_in(asset, rows, asset.current_watch().cursor)
        batch = _decided(batch, "admitted", by)
        kept.save(batch)
        _publish(asset.workspace, asset.name)
    return batch, arrival


def drop(workspace: Workspace, asset: str, number: int | None, by: str) -> RefusedBatch:
    """Have monitoring go on without a refused batch. Its rows are still kept."""
    kept = refused_batches(workspace, asset)
    with workspace.locked(asset):
        batch = _decided(_chosen(kept, asset, number, ("waiting",)), "dropped", by)
        kept.save(batch)
        _publish(workspace, asset)
    return batch


def _chosen(
    kept: RefusedBatches, asset: str, number: int | None, states: tuple[State, ...]
) -> RefusedBatch:
    if number is None:
        if len(waiting := kept.every("waiting")) == 1:
            return waiting[0]
        numbers = ", ".join(str(batch.id) for batch in waiting)
        raise InputError(
            f"Name the batch: {numbers}." if waiting else f"No batch of {asset} is waiting."
        )
    batch = next((batch for batch in kept.every() if batch.id == number), None)
    if batch is None:
        raise NotFoundError(f"{asset} has no batch {number}. See: wheeltap batches list")
    if batch.state not in states:
        raise InputError(f"Batch {number} of {asset} was {batch.state} already.")
    return batch


def _covered_by(kept: RefusedBatches, rows: pd.DataFrame) -> list[RefusedBatch]:
    """List the waiting batches whose times are all among these rows'."""
    waiting = [batch for batch in kept.every("waiting") if pd.Timestamp(batch.start) in rows.index]
    return [one for one in waiting if kept.rows(one).index.isin(rows.index).all()]


def _decided(batch: RefusedBatch, state: State, by: str | None) -> RefusedBatch:
    return replace(batch, state=state, decided_by=by, decided_at=_now())


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
