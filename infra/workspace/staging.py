"""A caller's data frame as a file in the workspace, so that a flow can be given its path."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError, listing
from ..readers import write_table

_KEPT_SECONDS = 7 * 24 * 3600
"""For how long the file of a killed run stays. No run that is still going is that old."""


@contextmanager
def as_source(root: Path, given: Any) -> Iterator[Any]:
    """Yield a path as text, and for a frame that of a file which lasts as long as the block."""
    if not isinstance(given, pd.DataFrame | pd.Series):
        yield os.fspath(given) if isinstance(given, os.PathLike) else given
        return
    table = _storable(given)
    _sweep(root / "staged")
    folder = root / "staged" / uuid.uuid4().hex[:12]
    try:
        write_table(table, folder / "frame.parquet")
        yield str(folder / "frame.parquet")
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def is_staged(root: Path, source: str | None) -> bool:
    """Say whether the source is a frame that `as_source` has put in this workspace."""
    return source is not None and Path(source).resolve().is_relative_to(root.resolve() / "staged")


def _storable(given: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """Make a table that Parquet can hold. What is in its cells is for the reader to judge."""
    table = given.to_frame(given.name or "value") if isinstance(given, pd.Series) else given
    table = table.rename(columns=str)
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()]
        raise InputError(f"Columns appear twice: {listing(twice)}.")
    if isinstance(table.index, pd.PeriodIndex):
        table = table.to_timestamp()
    if isinstance(table.index, pd.MultiIndex):
        table = table.reset_index()
    elif table.index.name is None and table.index.dtype.kind == "O":
        table = table.rename_axis("time")
    table = table.infer_objects()
    mixed = [name for name in table if pd.api.types.is_object_dtype(table[name])]
    return table.astype(dict.fromkeys(mixed, "str"))


def _sweep(staged: Path) -> None:
    for folder in staged.glob("*"):
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > _KEPT_SECONDS:
                shutil.rmtree(folder)
