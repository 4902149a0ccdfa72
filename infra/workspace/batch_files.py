"""Batches that are not in an asset's history: posted ones that wait, and refused ones."""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any, Literal

import pandas as pd
import pyarrow as pa

from ...errors import NewerFormatError, WheeltapError
from ..files import of_the_machine, patiently, replacing, write_json

FORMAT = 1

State = Literal["waiting", "admitted", "dropped", "replaced"]


@dataclass
class RefusedBatch:
    """A batch that failed a critical expectation. The fields are the keys of `batches --json`."""

    asset: str
    id: int
    state: State
    rows: int
    start: str
    end: str
    refused_at: str
    reasons: list[str] = field(default_factory=list)
    decided_by: str | None = None
    decided_at: str | None = None


class PostedBatches:
    """One Parquet file for each request. Whoever posts needs no lock, as files appear whole."""

    def __init__(self, asset_folder: Path) -> None:
        self.folder = asset_folder / "posted"

    def add(self, key: str, rows: pd.DataFrame) -> None:
        """Store the rows, unless those with this key already wait."""
        if not (path := self.folder / f"{key}.parquet").exists():
            write_rows(path, rows)

    def waiting(self) -> dict[Path, int]:
        """Return the files with their sizes, oldest first."""
        found = {}
        for path in self.folder.glob("*.parquet"):
            # A run may be taking it just now.
            with suppress(FileNotFoundError):
                found[path] = path.stat()
        in_order = sorted(found, key=lambda path: (found[path].st_mtime_ns, path))
        return {path: found[path].st_size for path in in_order}


class RefusedBatches:
    """A JSON file for each batch, and its rows beside it. Writers hold the asset's lock."""

    def __init__(self, asset_folder: Path) -> None:
        self.folder = asset_folder / "refused"

    def every(self, state: State | None = None) -> list[RefusedBatch]:
        """List the batches, or those in one state, oldest first."""
        known = [one.name for one in fields(RefusedBatch)]
        paths = [path for path in self.folder.glob("*.json") if path.stem.isdecimal()]
        documents = [read_document(path) for path in sorted(paths, key=lambda p: int(p.stem))]
        batches = [RefusedBatch(**{key: one[key] for key in known}) for one in documents]
        return [batch for batch in batches if state in (None, batch.state)]

    def rows(self, batch: RefusedBatch) -> pd.DataFrame:
        """Read a batch's rows. There are none if someone has deleted their file."""
        path = self._rows_file(batch)
        return read_rows(path) if path.exists() else pd.DataFrame()

    def _rows_file(self, batch: RefusedBatch) -> Path:
        return self.folder / f"{batch.id}.parquet"

    def save(self, batch: RefusedBatch, rows: pd.DataFrame | None = None) -> None:
        """Store a batch. Once its rows are in the history, their copy here is deleted."""
        if rows is not None:
            write_rows(self._rows_file(batch), rows)
        write_document(self.folder / f"{batch.id}.json", asdict(batch))
        if batch.state in ("admitted", "replaced"):
            delete(self._rows_file(batch))


def write_rows(path: Path, rows: pd.DataFrame) -> None:
    """Replace a Parquet file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    plain = rows.astype(dict.fromkeys(rows.columns[rows.dtypes == "object"], "str"))
    plain.attrs = {}
    with replacing(path) as scratch:
        plain.rename_axis(None).to_parquet(scratch, write_page_checksum=True)


def read_rows(path: Path) -> pd.DataFrame:
    """Read what `write_rows` wrote."""
    with patiently(lambda: path.open("rb")) as file:
        try:
            return pd.read_parquet(file, page_checksum_verification=True).rename_axis("time")
        except (pa.ArrowException, OSError) as error:
            if of_the_machine(error):
                raise
            raise _damaged(path) from None


def write_document(path: Path, document: dict[str, Any]) -> None:
    """Replace a JSON file, and mark it with its format."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_json(path, {"format": FORMAT, **document})


def read_document(path: Path) -> dict[str, Any]:
    """Read what `write_document` wrote."""
    try:
        document: dict[str, Any] = json.loads(patiently(path.read_bytes))
        found = int(document["format"])
    except (ValueError, KeyError, TypeError):
        raise _damaged(path) from None
    if found > FORMAT:
        raise NewerFormatError(str(path), found, FORMAT)
    return document


def delete(path: Path) -> None:
    """Delete a file, if it is there."""
    patiently(lambda: path.unlink(missing_ok=True))


def _damaged(path: Path) -> WheeltapError:
    return WheeltapError(f"{path} is damaged. Restore it from a backup, or delete it.")
