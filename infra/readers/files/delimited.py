"""Cuts a text file into cells, with Arrow's parser."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from ....errors import InputError, counted
from ....models.headers import TAG, is_named, match_name, names_time
from ..account import Account, quote
from ..cell_values import looks_grouped
from ..cells import Cells, Integers, has_text, is_text, is_unnamed, join
from ..size_limits import check_shape, few
from ..spelling import kind_of, read_number
from .formula_guard import unguard, unguard_column
from .found_files import File
from .header_rows import Layout, Row, find_layout
from .separators import NAMES, NONE, find_separator, spaces_to_tabs, split_rows

_HEAD_ROWS = 1000
_AS_ONES = str.maketrans("23456789", "1" * 8)
# InfluxDB starts a new table after an empty line wherever the columns change.
_FLUX_TABLE = re.compile(rb"#(?:group|datatype|default),|,result,table,")
_NEXT_TABLE = re.compile(rb"(?:(?<=\n\n)|(?<=\n\r\n))(?=%b)" % _FLUX_TABLE.pattern)


def read_delimited(content: bytes, file: File, account: Account) -> Cells | None:
    """Cut a file's UTF-8 `content` into cells. Return None if it holds nothing."""
    tables = _NEXT_TABLE.split(content) if _FLUX_TABLE.match(content) else [content]
    lines_above = accumulate((table.count(b"\n") for table in tables[:-1]), initial=0)
    parts = [
        replace(cells, lines=cells.lines + above)
        for table, above in zip(tables, lines_above, strict=True)
        if (cells := _read_table(table, file, account)) is not None
    ]
    return join(parts) if parts else None


def _read_table(content: bytes, file: File, account: Account) -> Cells | None:
    separator = find_separator(_head(content), account)
    if separator == NONE and (unwrapped := _unwrap(content)):
        content = unwrapped
        separator = find_separator(_head(unwrapped), account)
    account.dialect.setdefault("separator", separator)
    if separator not in (",", NONE):
        account.decide(f"Cells are separated by {NAMES.get(separator, separator)} (--separator).")
    if separator == " ":
        content = spaces_to_tabs(content.decode()).encode()
        separator = "\t"
    if not account.log:
        content = _without_unfinished_line(content, separator, file, account)
    rows, lines = split_rows(_head(content), separator, _HEAD_ROWS)
    if not any(cell.strip(",; \t") for row in rows for cell in row):
        return None
    rows = [[unguard(cell) for cell in row] for row in rows]
    layout = find_layout(rows, lines[:-1], file.name, account)
    body = _Body(content, separator, layout, lines[layout.start], file.name, account)
    cells = body.read(rows[layout.start :][:200])
    if separator == "," and not account.log:
        _check_commas(cells)
    return cells


def _head(content: bytes) -> str:
    """Take whole lines from the start: enough for a long preamble, or a few very wide rows."""
    end = content.find(b"\n", max(2**16, _line_start(content, 40)))
    return content[: min(end + 1 or len(content), 2**23)].decode(errors="replace")


def _line_start(content: bytes, line: int) -> int:
    position = 0
    for _ in range(line - 1):
        position = content.find(b"\n", position) + 1
        if not position:
            return len(content)
    return position


def _unwrap(content: bytes) -> bytes | None:
    """Take off the quotes that a spreadsheet puts around each line when it sees one column."""
    rows, _ = split_rows(_head(content), NONE, 5)
    if not content.startswith(b'"') or not all(re.search("[,;\t]", "".join(r)) for r in rows if r):
        return None
    return re.sub(rb'(?m)^"|"(?=\r?$)', b"", content).replace(b'""', b'"')


def _without_unfinished_line(content: bytes, separator: str, file: File, account: Account) -> bytes:
    """Set aside a last line that a logger may not have finished."""
    cut = content.rfind(b"\n") + 1
    last = content[cut:].decode(errors="replace")
    before = content[max(0, cut - 2**16) : cut].decode(errors="replace").splitlines()[-200:]
    rows = [row for row in split_rows("\n".join(before), separator, 200)[0] if row]
    above = [*(row[-1] for row in rows[1:]), account.like.get("longest_last_cell", "")]
    longest = max(above, key=_digits)
    account.dialect.setdefault("longest_last_cell", longest if any(_digits(longest)) else "")
    if not last.strip() or last.endswith("\r") or not (cut or account.like):
        return content
    cells = (split_rows(last, separator, 1)[0] or [[""]])[0]
    width = min(map(len, rows[-3:]), default=len(account.like.get("header", ())))
    if len(cells) >= width and last.count('"') % 2 == 0:
        if not account.like:
            account.dialect["ends_without_line_feed"] = True
            return content
        # An exporter may drop a closing zero. A decimal that was cut off comes as a correction.
        spare = account.like.get("ends_without_line_feed") and _digits(cells[-1])[0]
        cell = f"{cells[-1]}0" if spare else cells[-1]
        if not file.growing or _is_whole(last, cell, longest, above):
            return content
    account.set_aside(
        f"the last line of {file.name}, {quote(last)}: it has no line end, so it may "
        "be cut off or still being written. It is read once it is ended, or a day old."
    )
    return content[:cut]


def _digits(cell: str) -> tuple[int, int]:
    """Count a plain number's decimals or, if it has none, its digits."""
    if not (found := re.fullmatch(r" *[-+]?(\d+)(?:[.,](\d+))?", cell)):
        return 0, 0
    # Floats in full have 13 to 17 decimals, and the last few change nothing.
    return (min(len(found[2]), 13), 0) if found[2] else (0, len(found[1]))


def _is_whole(line: str, cell: str, longest: str, above: Sequence[str]) -> bool:
    """Say whether a line's last cell shows, beside those above it, that nothing is cut off."""
    if line.endswith('"'):
        return True
    if re.fullmatch(r"[^\W\d_]+", cell):
        return {word for word in above if word.startswith(cell)} == {cell}
    exponents = any(re.search(r"\d[eE][-+]?\d", text) for text in above)
    return not exponents and _digits(cell) >= _digits(longest) > (0, 0)


class _Body:
    """The rows below the header."""

    def __init__(
        self, content: bytes, separator: str, layout: Layout, line: int, file: str, account: Account
    ) -> None:
        self.separator = separator
        self.layout = layout
        self.line = line
        self.file = file
        self.account = account
        start = _line_start(content, line)
        self.quoted = content.find(b'"', start) >= 0
        if self.quoted and f'{separator} "'.encode() in content[start : start + 2**16]:
            spaced = re.escape(separator.encode()) + rb' +"'
            content = re.sub(spaced, f'{separator}"'.encode(), content[start:])
            start = 0
        self.guarded = content.find(b"'", start) >= 0
        self.bytes = pa.py_buffer(content).slice(start)
        self.ragged: list[tuple[int, str]] = []

    def read(self, first_rows: Sequence[Row]) -> Cells:
        names = self.layout.names
        check_shape(self._rows_expected(first_rows), len(names), self.file)
        table = self._table(first_rows)
        numbers = np.arange(table.num_rows + len(self.ragged))
        if self.ragged:
            table, numbers = self._with_ragged(table, numbers)
        lines = self.line + numbers + (self._breaks_before(table, numbers) if self.quoted else 0)
        columns = {
            name: unguard_column(column) if self.guarded and is_text(column) else column
            for name, column in zip(names, table.columns, strict=True)
        }
        return Cells(columns, lines, [(0, self.file)], [self.layout.units])

    def _rows_expected(self, first_rows: Sequence[Row]) -> int:
        sizes = [sum(map(len, row)) + len(row) + 1 for row in first_rows]
        return int(self.bytes.size * len(sizes) / sum(sizes)) if sizes else 0

    def _table(self, first_rows: Sequence[Row]) -> Any:
        texts = dict.fromkeys(self.layout.names, pa.string())
        if not self.bytes.size:
            return pa.schema(texts).empty_table()
        decimal, numeric = self._numeric_columns(first_rows)
        try:
            table = self._parse(texts | dict.fromkeys(numeric, pa.float64()), decimal or ".")
        except pa.ArrowInvalid:
            pass  # Some row is not like the first ones, so every cell gets a closer look.
        else:
            if numeric and decimal:
                self.account.dialect.setdefault("decimal", decimal)
            return table
        try:
            return self._parse(texts, ".", careful=True)
        except pa.ArrowInvalid as error:
            raise InputError(
                f"{self.file} cannot be cut into rows: {quote(error)}. Look for a quote that is "
                "never closed, or set --separator."
            ) from None

    def _parse(self, types: dict[str, Any], decimal: str, careful: bool = False) -> Any:
        def note(row: Any) -> str:
            self.ragged.append((row.number - 1, row.text))
            return "skip"

        return csv.read_csv(
            pa.BufferReader(self.bytes),
            csv.ReadOptions(
                column_names=list(types),
                use_threads=not careful,  # Arrow knows a row's number only on one thread.
                block_size=2**24 if careful else max(2**22, len(types) * 2**13),
            ),
            csv.ParseOptions(
                delimiter=self.separator,
                newlines_in_values=self.quoted,
                ignore_empty_lines=False,
                invalid_row_handler=note if careful else None,
            ),
            csv.ConvertOptions(
                column_types=types, null_values=[""], decimal_point=decimal, check_utf8=False
            ),
        )

    def _numeric_columns(self, rows: Sequence[Row]) -> tuple[str | None, list[str]]:
        """Find any proven decimal mark, and the columns that Arrow can parse as numbers."""
        names = self.layout.names
        settings = self.account.settings
        if self.account.log:
            return None, []
        rows = [row for row in rows[: max(5, 5000 // len(names))] if len(row) == len(names)]
        # Cells that differ only in their digits, zeros aside, prove the same mark.
        unlike = {cell.translate(_AS_ONES): cell for row in rows for cell in row}.values()
        marks = {number.mark for number in map(read_number, unlike) if number and number.mark}
        if settings.decimal != "auto":
            marks = {settings.decimal}
        decimal = marks.pop() if len(marks) == 1 else None
        fraction = rf"(?:{re.escape(decimal)}\d*)?" if decimal else ""
        plain = re.compile(rf" *(?:[-+]?(?:0|[1-9]\d*){fraction}(?:[eE][-+]?\d+)?)? *", re.ASCII)
        keys = [settings.asset_column, settings.tag_column, *settings.time_column]
        keys += [self.account.like.get("asset_column"), self.account.like.get("tag_column")]
        spared = {match_name(key, names) for key in keys if key}
        return decimal, [
            name
            for name, cells in zip(names, zip(*rows, strict=True), strict=False)
            if not (name in spared or names_time(name) or is_named(name, TAG))
            and all(map(plain.fullmatch, cells))
            and not (decimal == "," and looks_grouped(cells, ","))
        ]

    def _with_ragged(self, table: Any, numbers: Integers) -> tuple[Any, Integers]:
        """Put back the rows that have too few or too many cells, where their meaning is plain."""
        width = table.num_columns
        rows: dict[int, list[str]] = {}
        short = []
        long = []
        for number, text in self.ragged:
            self._check_quotes(text, number)
            cells = (split_rows(text, self.separator, 1)[0] or [[]])[0]
            if any(kind_of(cell) != "empty" for cell in cells[width:]):
                if not self.account.log or kind_of(cells[width - 1]) != "text":
                    long.append((number, text))
                    continue
                cells[width - 1 :] = [self.separator.join(cells[width - 1 :])]
            elif len(cells) < width and any(kind_of(cell) == "date" for cell in cells):
                short.append((number, text))
            rows[number] = (cells + [""] * width)[:width]
        self._tell_ragged(short, long, len(numbers))
        even = np.delete(numbers, [number for number, _ in self.ragged])
        if not rows:
            return table, even
        columns = [pa.array(cells, pa.string()) for cells in zip(*rows.values(), strict=True)]
        numbers = np.concatenate([even, list(rows)])
        order = np.argsort(numbers)
        joined = pa.concat_tables([table, pa.table(columns, schema=table.schema)])
        return joined.take(order), numbers[order]

    def _tell_ragged(
        self, short: Sequence[tuple[int, str]], long: Sequence[tuple[int, str]], rows: int
    ) -> None:
        def first(found: Sequence[tuple[int, str]]) -> str:
            return f"line {self.line + found[0][0]} of {self.file}, {quote(found[0][1])}"

        if len(long) > (0 if self.account.log else min(few(rows), rows // 2)):
            raise InputError(
                f"More cells than the header names are in {counted(len(long), 'row')}, first on "
                f"{first(long)}. Put quotes around cells that hold the separator, or set "
                "--separator or --header-line."
            )
        if long:
            self.account.set_aside(
                f"{counted(len(long), 'row')} with more cells than the header, first {first(long)}."
            )
        if short and not self.account.log:
            self.account.tell(
                f"The last cells are taken as missing in {counted(len(short), 'short row')}, "
                f"first {first(short)}."
            )

    def _breaks_before(self, table: Any, numbers: Integers) -> Integers:
        """Count, for each row, the line breaks inside the cells above it."""
        breaks = np.zeros(table.num_rows, dtype=np.int64)
        for column in filter(is_text, table.columns):
            inside = np.asarray(pc.count_substring(column, "\n").fill_null(0))
            for row in np.flatnonzero(inside):
                self._check_quotes(column[int(row)].as_py(), numbers[row] + breaks[:row].sum())
            breaks += inside
        return np.asarray(np.cumsum(breaks) - breaks)

    def _check_quotes(self, text: str, number: int) -> None:
        """Refuse a stray quote, which swallows the rows after it as one long cell."""
        for line in text.split("\n")[1:3]:
            cells = line.split(self.separator)
            typed = any(kind_of(cell) in ("date", "number") for cell in cells[:3])
            if len(cells) >= max(2, len(self.layout.names)) and typed:
                raise InputError(
                    f"A quote on line {self.line + number} of {self.file} is not closed, and "
                    "swallows the rows after it. Remove it or close it."
                )


def _check_commas(cells: Cells) -> None:
    """Refuse numbers that were cut in two at their decimal comma."""
    named = [name for name in cells.columns if not is_unnamed(name)]
    last = next(reversed(cells.columns))
    if named and is_unnamed(last):
        filled = np.flatnonzero(has_text(cells.columns[last]))
        if len(filled) and cells.text(filled[0], last).isdigit():
            raise InputError(
                f"There are more cells than names on {cells.where(filled[0])}, so commas may be "
                "both separators and decimal marks. Export with semicolons, or name each column."
            )
