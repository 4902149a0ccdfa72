"""Writes a table as CSV, xlsx or Parquet: whole or not at all, and with no text as a formula."""

import errno
import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....errors import InputError
from ....settings.paths import at_home, is_url
from .formula_guard import guard

_SHEET_ROWS = 1_048_575
_SHEET_COLUMNS = 16_384


def write_table(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as its suffix says, with the index if that has a name or holds times."""
    if is_url(os.fspath(path)):
        raise InputError("A table cannot be written to a URL. Give a path on this machine.")
    target = at_home(path)
    write = _writer(target)
    if frame.index.name is not None or isinstance(frame.index, pd.DatetimeIndex):
        name = str(frame.index.name or "time")
        while name in frame.columns:
            name += "_"
        frame = frame.reset_index(names=name)
    draft = target.with_name(f".{uuid.uuid4().hex[:8]}{''.join(target.suffixes[-2:])}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        write(frame.rename(columns=str), draft)
        draft.replace(target)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise OSError(error.errno, error.strerror, str(target)) from None
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. Close it if it is open in a "
            "spreadsheet, or choose another place."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _writer(target: Path) -> Callable[[pd.DataFrame, Path], None]:
    name = target.name.lower()
    if name.endswith((".csv", ".tsv", ".txt", ".csv.gz", ".tsv.gz")):
        return _write_text
    if name.endswith(".xlsx"):
        return _write_workbook
    if name.endswith(".parquet"):
        return lambda frame, path: frame.to_parquet(path, index=False)
    raise InputError(f"Cannot tell how to write {target}. End it in .csv, .xlsx or .parquet.")


def _write_text(frame: pd.DataFrame, path: Path) -> None:
    def safe(cell: Any) -> Any:
        return cell if isinstance(cell, int | float) or cell is None else guard(str(cell))

    frame = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufMm":
            frame.isetitem(position, frame.iloc[:, position].map(safe, na_action="ignore").array)
    names = [guard(name) for name in frame.columns]
    # Without the mark, Excel shows °C as Â°C.
    encoding = "utf-8" if "".join(names).isascii() else "utf-8-sig"
    separator = "\t" if ".tsv" in path.name.lower() else ","
    # With this line end, a lone carriage return in a cell is quoted too.
    ending = "\r\n" if _has_returns(frame) else "\n"
    frame.to_csv(
        path, sep=separator, index=False, header=names, encoding=encoding, lineterminator=ending
    )


def _has_returns(frame: pd.DataFrame) -> bool:
    texts = frame.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"])
    cells = [*frame.columns, *texts.to_numpy().ravel()]
    return any(isinstance(cell, str) and "\r" in cell for cell in cells)


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if len(frame) > _SHEET_ROWS or frame.shape[1] > _SHEET_COLUMNS:
        raise InputError(
            f"A sheet holds {_SHEET_ROWS:,} rows of {_SHEET_COLUMNS:,} columns, and this table is "
            "larger. Write it as .csv or .parquet."
        )
    book = Workbook(write_only=True)
    sheet = book.create_sheet("data")

    def cell(value: Any) -> Any:
        value = value.item() if isinstance(value, np.generic) else value
        if pd.isna(value) is True:
            return None
        if isinstance(value, int | float) and abs(value) != np.inf:
            return value
        if isinstance(value, pd.Timestamp) and value.tz is None:
            return value.to_pydatetime(warn=False)
        # A spreadsheet has no zones, so a time that has one is text too.
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
        text.data_type = "s"
        return text

    sheet.append([cell(name) for name in frame.columns])
    for row in frame.itertuples(index=False, name=None):
        sheet.append([cell(value) for value in row])
    book.save(path)
