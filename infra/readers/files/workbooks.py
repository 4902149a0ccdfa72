"""Reads the cells of a spreadsheet: xlsx, xlsm, xlsb, xls or ods."""

import io
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pyarrow as pa

from ....errors import InputError, listing, suggest
from ....models.headers import match_name
from ..account import Account
from ..cells import Cells, Column, join, spell_number
from ..spelling import kind_of
from .found_files import File
from .header_rows import find_layout
from .sheet_extent import check_extent
from .unpacking import DAMAGE

MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_workbook(file: File, account: Account) -> Cells | None:
    """Read the chosen sheet or the fullest table, with any other sheets that continue it."""
    sheets = _load(file, account)
    if not sheets:
        return None
    before = account.like.get("sheet")
    chosen = before if before in sheets else max(sheets, key=lambda name: _worth(sheets[name]))
    account.dialect.setdefault("sheet", chosen)
    parts = {chosen: _read_sheet(sheets[chosen], f"{file.name}, sheet {chosen}", account)}
    for name, rows in sheets.items():
        if name != chosen:
            quiet = Account(account.settings.replace(header_line=None), log=account.log)
            cells = _read_sheet(rows, f"{file.name}, sheet {name}", quiet)
            if list(cells.columns) == list(parts[chosen].columns):
                parts[name] = cells
    if len(sheets) > 1:
        others = [name for name in sheets if name not in parts]
        rest = f", and not {listing(others)}" if others else ""
        account.guess(f"Read the sheets {listing(parts)}{rest} (--sheet).")
    return join([parts[name] for name in sheets if name in parts])


def _load(file: File, account: Account) -> dict[str, list[list[Any]]]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

    try:
        if file.content.startswith(MAGIC[0]):
            check_extent(file, account)
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        names = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        if asked := account.settings.sheet:
            if (found := match_name(asked, book.sheet_names)) is None:
                hint = suggest(asked, book.sheet_names)
                raise InputError(f"{file.name} has no sheet {asked!r}. {hint}")
            names = [found]
        sheets = {
            name: book.get_sheet_by_name(name, load_merged_cells=False).to_python(
                skip_empty_area=False
            )
            for name in names
        }
    except InputError:
        raise
    except BaseException as error:
        # A panic in the library's Rust code has no class that could be imported.
        if not isinstance(error, (CalamineError, *DAMAGE)) and "Panic" not in type(error).__name__:
            raise
        raise InputError(
            f"{file.name} cannot be opened as a workbook ({error}). Save it again as xlsx, "
            "without a password."
        ) from None
    return {
        name: rows
        for name, rows in sheets.items()
        if any(kind_of(_spell(cell)) != "empty" for row in rows[:300] for cell in row)
    }


def _worth(rows: Sequence[Sequence[Any]]) -> tuple[bool, int]:
    """Rank a sheet by whether it has dates, and then by its size."""
    dated = sum("date" in (kind_of(_spell(cell)) for cell in row[:10]) for row in rows[:100])
    return dated > min(len(rows), 100) / 3, len(rows) * len(rows[0])


def _read_sheet(rows: Sequence[Sequence[Any]], name: str, account: Account) -> Cells:
    head = [[_spell(cell, exact=True) for cell in row] for row in rows[:300]]
    layout = find_layout(head, range(1, len(head) + 1), name, account)
    body = rows[layout.start :]
    columns = {
        title: _column([row[position] for row in body])
        for position, title in enumerate(layout.names[: len(rows[0])])
    }
    return Cells(columns, np.arange(layout.start, len(rows)) + 1, [(0, name)], [layout.units])


def _column(cells: Sequence[Any]) -> Column:
    if all(isinstance(cell, int | float) or cell == "" for cell in cells):
        return pa.array([None if cell == "" else float(cell) for cell in cells], pa.float64())
    timed = any(isinstance(cell, datetime) for cell in cells)
    texts = [_spell(cell) + (" 00:00" if timed and type(cell) is date else "") for cell in cells]
    return pa.array(texts, pa.string())


def _spell(cell: Any, exact: bool = False) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0") if exact else spell_number(cell)
    if isinstance(cell, timedelta) and timedelta(0) <= cell <= timedelta(days=1):
        return "24:00:00" if cell.days else _spell((datetime.min + cell).time())
    return cell.isoformat() if isinstance(cell, time) else str(cell)
