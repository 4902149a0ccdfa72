"""How far a workbook's sheets reach, found before they are loaded.

The library allocates the whole rectangle up to the last cell, and ends the process if it cannot.
"""

import io
import re
import zipfile
from collections.abc import Iterator

from ...errors import InputError
from .limits import MOST_SHEET_CELLS, MOST_WORKBOOK_BYTES, check_bytes, check_shape
from .sources import File

_SPARSE_CELLS, _SPARSEST = 1_000_000, 100
# A cell that closes at once has a format and no value.
_XLSX_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)??r=["']([A-Za-z]*)(\d*)[^<>]*+(?<!/)>""")
_XLSX_ROW = re.compile(
    rb"""<(?:\w+:)?row\s(?:[^<>]*?\s)??r=["'](\d+)[^<>]*>\s*<(?:\w+:)?c(?![^<>]*\sr=)"""
)
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(\s[^<>]*)?>")
_ODS_REPEATS = re.compile(rb"""-repeated=["']\+?(\d+)""")


def check_extent(file: File) -> None:
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_bytes(size, file.name, MOST_WORKBOOK_BYTES)
        for name in archive.namelist():
            if name.lower().endswith(".xml"):
                measure = _of_ods if name == "content.xml" else _of_xlsx
                for rows, columns, cells in measure(archive.read(name)):
                    _check(rows, columns, cells, file.name)


def _check(rows: int, columns: int, cells: int, name: str) -> None:
    if rows * columns > max(_SPARSE_CELLS, _SPARSEST * cells):
        raise InputError(
            f"A sheet of {name} reaches to row {rows:,} and column {columns:,} with {cells:,} "
            f"cells, and the limit is {_SPARSEST} empty ones for each. Delete what lies far "
            "outside the table."
        )
    check_shape(rows, columns, name, MOST_SHEET_CELLS)


def _number(digits: bytes) -> int:
    return int(digits.lstrip(b"0")[:18] or 0)


def _of_xlsx(xml: bytes) -> Iterator[tuple[int, int, int]]:
    """The last row and column that hold a value, and how many cells are written out."""
    letters, digits = {b"A"}, set(_XLSX_ROW.findall(xml))
    for cell in _XLSX_CELL.finditer(xml):
        letters.add(cell[1])
        digits.add(cell[2])
    last = max((len(column), column.upper()) for column in letters)[1][:12]
    columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
    yield max(map(_number, digits), default=0), columns, xml.count(b"</c>") + xml.count(b":c>")


def _of_ods(xml: bytes) -> Iterator[tuple[int, int, int]]:
    """The same for each table. Here a row or a cell says how often it is repeated."""
    row = column = rows = columns = cells = 0
    for found in _ODS_TAG.finditer(xml):
        tag, attributes = found.groups(b"")
        repeats = _number(given[1]) if (given := _ODS_REPEATS.search(attributes)) else 1
        if tag == b"table":
            yield rows, columns, cells
            row = rows = columns = cells = 0
        elif tag == b"table-row":
            row, column = row + repeats, 0
        else:
            column += repeats
            if b"value" in attributes or b"formula" in attributes:
                rows, columns, cells = row, max(columns, column), cells + 1
    yield rows, columns, cells
