"""Rows that a program sends: reading them at once, and holding them for the next run."""

import hashlib
import tempfile
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError, WheeltapError, listing
from ...infra.readers import Export
from ...infra.workspace import Workspace
from ...infra.workspace.batch_files import PostedBatches, read_rows
from ...models.frames import times_of, zoned_like
from ...settings import ReadSettings, Settings
from ..asset import MEANING, Asset, Champion
from .bodies import is_separated_by, write_body
from .clock_faults import first_in_future

MOST_WAITING = 20_000
MOST_WAITING_BYTES = 10**9


def posted_batches(workspace: Workspace, asset: str) -> PostedBatches:
    """Open the rows that wait for an asset's next run."""
    return PostedBatches(workspace.asset_folder(asset))


def post_rows(asset: Asset, champion: Champion, body: bytes, media_type: str) -> dict[str, Any]:
    """Read a request's rows and store them for the next run, or raise `InputError`."""
    posted = posted_batches(asset.workspace, asset.name)
    _check_room(posted, asset.name)
    with tempfile.TemporaryDirectory() as folder:
        export = _read(asset, champion, write_body(body, media_type, Path(folder)))
    rows = asset.in_its_zone(export.frame)
    _check_rows(asset, champion, rows, export.notices)
    posted.add(hashlib.sha256(body).hexdigest()[:32], rows)
    span = {"start": rows.index[0], "end": rows.index[-1]}
    return {"asset": asset.name, "rows": len(rows), **span, "notices": export.notices}


def with_posted(rows: pd.DataFrame, files: Sequence[Path]) -> pd.DataFrame:
    """Merge the posted rows into a source's. Of two readings for one time, the first stays."""
    if not files:
        return rows
    posted = [zoned_like(read_rows(file), rows.index) for file in files]
    parts = [rows, *posted] if len(rows) else posted
    return pd.concat(parts).groupby(level=0).first()


def _check_room(posted: PostedBatches, asset: str) -> None:
    waiting = posted.waiting()
    if len(waiting) >= MOST_WAITING or sum(waiting.values()) >= MOST_WAITING_BYTES:
        raise WheeltapError(
            f"{len(waiting):,} requests already wait for a run on {asset}, and no more fit. Run "
            "`wheeltap monitor` or `wheeltap serve`, and send these rows again."
        )


def _read(asset: Asset, champion: Champion, file: Path) -> Export:
    """Read the rows as the asset's files are read, or else as a plain table."""
    settings = champion.settings
    dialect = champion.reading.get("dialect", {})
    if "opening" in dialect:
        raise InputError(
            f"The rows of {asset.name} have no times, so a repeated request could not be told "
            "from a new one. Give them to `wheeltap monitor` as a file."
        )

    def read_without(keys: Collection[str]) -> Export:
        given = {key: value for key, value in settings.given().items() if key not in keys}
        like: Any = {key: value for key, value in dialect.items() if key not in keys}
        return asset.read_data(Settings.parse(given), {"dialect": like}, files=[file])

    # Where the files have a decimal comma, a plain 49.264 must not become 49,264.
    as_files = is_separated_by(file, dialect.get("separator"))
    try:
        return read_without(() if as_files else ("separator", "decimal"))
    except InputError as error:
        try:
            return read_without({*ReadSettings.model_fields, *dialect} - MEANING)
        except InputError:
            raise error from None


def _check_rows(asset: Asset, champion: Champion, rows: pd.DataFrame, notices: list[str]) -> None:
    """Refuse now, while the sender listens, what the run could not take."""
    if not len(rows):
        raise InputError(" ".join([f"The body has no rows for {asset.name}.", *notices]))
    model = champion.model
    needed = [name for name in model.sensors if name not in model.preparation.signals]
    if missing := [name for name in needed if name not in rows]:
        remedy = "Send a sensor without a reading as null, or as an empty cell."
        raise InputError(" ".join([f"The rows lack {listing(missing)}. {remedy}", *notices]))
    span = asset.history.span()
    record = asset.record()
    last = span[1] if span else model.trained_until
    cut = first_in_future(times_of(rows), last, record.delays if record else [], model.step)
    if cut < len(rows):
        raise InputError(
            f"A row is stamped in the future, at {rows.index[cut]}. Check the sender's clock."
        )
