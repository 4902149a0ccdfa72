"""How far a workbook's sheets reach, found before they are loaded.

The library allocates the whole rectangle up to the last cell, and ends the process if it cannot.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

from ....errors import InputError, counted, listing
from ....models.headers import match_name
from ..account import Account
from ..size_limits import MOST_SHEET_CELLS, MOST_WORKBOOK_BYTES, check_bytes, check_shape
from .found_files import File

_SPARSE_CELLS = 1_000_000
_SPARSEST = 100
# A cell that closes at once has a format and no value.
_XLSX_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)??r=["']([A-Za-z]*)(\d*)[^<>]*+(?<!/)>""")
_XLSX_ROW = re.compile(
    rb"""<(?:\w+:)?row\s(?:[^<>]*?\s)??r=["'](\d+)[^<>]*>\s*<(?:\w+:)?c(?![^<>]*\sr=)"""
)
_XLSX_BARE_FORMULA = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^<>]* t="str")[^<>]*+><f[^<>]*+>(?:[^<>]*+</f>)?+(?!<v>[^<])'
)
_ODS_TAG = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)(\s[^<>]*)?>")
_ODS_REPEATS = re.compile(rb"""-repeated=["']\+?(\d+)""")


def check_extent(file: File, account: Account) -> None:
    """Refuse a workbook that is too large to load, and tell of formulas that would load empty."""
    sheet = account.settings.sheet
    with zipfile.ZipFile(io.BytesIO(file.content)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        check_bytes(size, file.name, MOST_WORKBOOK_BYTES)
        sheets = _sheets(archive)
        asked = sheet and match_name(sheet, [one.name for one in sheets])
        for member in archive.namelist():
            here = [one for one in sheets if one.member == member]
            loaded = [one for one in here if (one.name == asked if asked else one.visible)]
            if member.lower().endswith(".xml") and (loaded or not here):
                measure = _of_ods if member == "content.xml" else _of_xlsx
                which = f"The sheet {listing([loaded[0].name])}" if loaded else "A sheet"
                may_choose = len(sheets) > 1 and not asked
                choice = ", or name another sheet with --sheet" if may_choose else ""
                for rows, columns, cells in measure(xml := archive.read(member)):
                    if rows * columns > max(_SPARSE_CELLS, _SPARSEST * cells):
                        raise InputError(
                            f"{which} of {file.name} reaches to row {rows:,} and column "
                            f"{columns:,} with {cells:,} cells, and the limit is {_SPARSEST} empty "
                            f"ones for each. Delete what lies far outside the table{choice}."
                        )
                    check_shape(rows, columns, file.name, MOST_SHEET_CELLS)
                if b"<f" in xml and (bare := _XLSX_BARE_FORMULA.findall(xml)):
                    account.tell(
                        f"{which} of {file.name} has {counted(len(bare), 'formula')} with no "
                        f"stored value, taken as missing, first in {bare[0].decode()}. Open it in "
                        "a spreadsheet and save it, which stores the values."
                    )


class _Sheet(NamedTuple):
    name: str
    visible: bool
    member: str


def _sheets(archive: zipfile.ZipFile) -> list[_Sheet]:
    """List the sheets of an xlsx. An ods is loaded whole, and lists none."""
    try:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    except (KeyError, ElementTree.ParseError):
        return []
    return [
        _Sheet(
            sheet.get("name", ""),
            sheet.get("state", "visible") == "visible",
            posixpath.join("xl", link.get("Target", "")).lstrip("/"),
        )
        for sheet in book.iterfind("{*}sheets/{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
        for link in links
        if link.get("Id") == value
    ]


def _number(digits: bytes) -> int:
    return int(digits.lstrip(b"0")[:18] or 0)


def _of_xlsx(xml: bytes) -> Iterator[tuple[int, int, int]]:
    """Find the last row and column that hold a value, and count the cells that are written."""
    letters = {b"A"}
    digits = set(_XLSX_ROW.findall(xml))
    for cell in _XLSX_CELL.finditer(xml):
        letters.add(cell[1])
        digits.add(cell[2])
    last = max((len(column), column.upper()) for column in letters)[1][:12]
    columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
    yield max(map(_number, digits), default=0), columns, xml.count(b"</c>") + xml.count(b":c>")


def _of_ods(xml: bytes) -> Iterator[tuple[int, int, int]]:
    """Measure each table of an ods, where a row or a cell says how often it is repeated."""
    row = column = rows = columns = cells = 0
    for found in _ODS_TAG.finditer(xml):
        tag, attributes = found.groups(b"")
        repeats = _number(given[1]) if (given := _ODS_REPEATS.search(attributes)) else 1
        if tag == b"table":
            yield rows, columns, cells
            row = rows = columns = cells = 0
        elif tag == b"table-row":
            row = row + repeats
            column = 0
        else:
            column += repeats
            if b"value" in attributes or b"formula" in attributes:
                rows = row
                columns = max(columns, column)
                cells = cells + 1
    yield rows, columns, cells
