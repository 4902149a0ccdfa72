"""Finds the table in the first rows of a file or sheet: its names, its units, its first row."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ....errors import InputError, counted, listing
from ....models.headers import (
    END,
    START,
    TAG,
    UNIT,
    fold,
    is_named,
    is_unit,
    names_time,
    vocabulary,
)
from ..account import Account, quote
from ..cells import is_unnamed
from ..size_limits import check_shape
from ..spelling import Kind, kind_of

Row = Sequence[str]

_STATISTICS = vocabulary("""
    smp avg std max min tot wvc mean float double real int integer bool analog digital counter
""")


@dataclass(frozen=True)
class Layout:
    """The names and units of a table's columns, and where its data starts."""

    names: list[str]
    units: dict[str, str]
    start: int
    """The first row of data, counted from 0."""


def find_layout(rows: Sequence[Row], lines: Sequence[int], file: str, account: Account) -> Layout:
    """Find the header, the units and the first row of data among a file's first rows."""
    rows = [[clean_name(cell) for cell in row] for row in rows]
    if not any(map(any, rows)):
        raise InputError(f"{file} starts with nothing but blanks. Check that it is the export.")
    check_shape(0, max(map(len, rows)), file)
    asked = account.settings.header_line
    if asked is None:
        asked = _line_of(account.like.get("header", ()), rows, lines) or _marked_line(rows, lines)
    # Where the header is known, a date in the title above it must not count as data.
    above = lines.index(asked) if asked in lines else 0
    search = _HeaderSearch(rows, above)
    header, start = search.find(asked, lines, file)
    if header is None:
        names = missing_names(search.width, account)
        _tell_skipped(rows[:start], "above the data", account)
        return Layout(names, {}, start)
    if account.log:
        # In a log, a row of words may be a failure whose time was typed as "last week".
        start = next((n for n in range(header + 1, start) if _may_be_entry(rows[n])), start)
    names = search.names(header, start)
    if len(rows[header]) <= max(search.live, default=0) and not account.log:
        account.tell(f"The header of {file} names fewer columns than its rows have.")
    below = [row for row in rows[header + 1 : start] if any(row)]
    unit_row = max(below, key=_unit_share, default=[])
    unit_row = unit_row if _unit_share(unit_row) else []
    names = unique_names(names, account)
    account.dialect.setdefault("header", names)
    _tell_skipped(rows[:header], f"above the header on line {lines[header]}", account)
    _tell_skipped([row for row in below if row is not unit_row], "below the header", account)
    if unit_row:
        account.decide("A row below the header gives the units.")
    units = {name: unit.strip("[]() ") for name, unit in zip(names, unit_row, strict=False)}
    return Layout(names, {name: unit for name, unit in units.items() if unit.strip("-")}, start)


def _line_of(names: Row, rows: Sequence[Row], lines: Sequence[int]) -> int | None:
    """Find the line that has the first file's header, unless data comes before it."""
    wanted = [name for name in names if not is_unnamed(name)]
    for row, line in zip(rows, lines, strict=True):
        if wanted and list(filter(None, row)) == wanted:
            return line
        if len(row) == len(names) and kind_of(_cell(row, 0)) == "date":
            break
    return None


def _marked_line(rows: Sequence[Row], lines: Sequence[int]) -> int | None:
    """Find the line after LabVIEW's preamble, which is full of dates and numbers."""
    pairs = zip(rows, rows[1:], lines[1:], strict=False)
    ends = [n for row, after, n in pairs if _cell(row, 0) == "***End_of_Header***" and any(after)]
    return ends[0] if ends else None


def clean_name(cell: str) -> str:
    line = cell if cell.isprintable() else re.sub(r"\s*[\r\n]\s*", " ", cell)
    name = line.strip().strip("\ufeff\0\u200b")
    return name if name.strip(",;") else ""


def unique_names(names: Sequence[str], account: Account) -> list[str]:
    """Name the columns that have no name, and number those that share one."""
    unique: dict[str, None] = {}
    given = set(names)
    for position, name in enumerate(names, 1):
        candidate = name or f"column {position}"
        copy = 1
        while candidate in unique or (candidate != name and candidate in given):
            copy += 1
            candidate = f"{name or f'column {position}'} ({copy})"
        unique[candidate] = None
    if twice := [name for name, times in Counter(names).items() if name and times > 1]:
        account.guess(f"Columns that share a name are numbered: {listing(twice)}.")
    return list(unique)


class _HeaderSearch:
    """Looks for the header, by what each column holds in the later rows, where the data is."""

    def __init__(self, rows: Sequence[Row], above: int) -> None:
        self.rows = rows
        self.filled = [number for number, row in enumerate(rows) if any(row) and number >= above]
        data = {"date", "number"}
        typed = [n for n in self.filled if not data.isdisjoint(map(kind_of, rows[n][:40]))]
        dated = [n for n in typed if "date" in map(kind_of, rows[n][:40])]
        # A date or two above a table of plain numbers belong to its title.
        body = dated if len(dated) > 3 or len(typed) < 4 * len(dated) + 12 else typed
        body = body or typed
        late = [rows[n] for n in body[len(body) // 2 :]]
        late = late[:: len(late) // 20 + 1]
        self.width = Counter(map(len, late)).most_common(1)[0][0] if late else 0
        self.kinds = [_usual_kind(late, column) for column in range(self.width)]
        self.live = [column for column, kind in enumerate(self.kinds) if kind != "empty"]
        self.dates = [column for column, kind in enumerate(self.kinds) if kind == "date"]
        self.numbers = [column for column, kind in enumerate(self.kinds) if kind == "number"]

    def find(self, asked: int | None, lines: Sequence[int], file: str) -> tuple[int | None, int]:
        """Find the row of names, if there is one, and the first row of data."""
        if asked:
            if asked not in lines or not any(self.rows[lines.index(asked)]):
                raise InputError(f"Line {asked} of {file} names no columns. Check --header-line.")
            header = lines.index(asked)
            return header, self._first_data(header)
        data = [number for number in self.filled if self._is_data(self.rows[number])]
        if asked == 0:
            self.width = self.width or max(map(len, self.rows))
            return None, data[0] if data else 0
        if not data:
            widest = max(self.filled, key=lambda number: sum(map(bool, self.rows[number])))
            return widest, self._first_data(widest)
        named = self._header_above(data[0])
        if named is None or not self._names_times(self.rows[named]):
            # What looked like data may be a date or a serial number in the lines above the table.
            for start in data[1:20]:
                later = self._header_above(start)
                if later is not None and later > data[0] and self._outranks(later, named):
                    return later, self._first_data(later)
        if named is None and self._numbers_its_columns(self.rows[data[0]]):
            return data[0], data[0] + 1
        return named, data[0] if named is None else self._first_data(named)

    def names(self, header: int, start: int) -> list[str]:
        names = list(self.rows[header])
        names[0] = re.sub(r"^#+\s+(?=\w)|^#(?=(?i:time|date))", "", names[0])
        if len(names) == self.width - 1 and self.kinds[-1] != "empty":
            timed = next((column for column, name in enumerate(names) if names_time(name)), None)
            if self.kinds[:2] == ["date", "clock"]:
                names.insert(1, "")
            elif self.dates and self.dates[0] - 1 == timed:
                names.insert(0, "")
        names += [""] * (self.width - len(names))
        if max(Counter(filter(None, names)).values(), default=0) > 1:
            names = self._with_groups(names, header, start)
        for row in self.rows[header + 1 : start]:
            for column in self.dates:
                if not names[column] and column < len(row):
                    names[column] = row[column]
        return names

    def _with_groups(self, names: list[str], header: int, start: int) -> list[str]:
        """Tell equal names apart by a neighbouring row, whose merged cells run to the right."""
        for other in (header - 1, header + 1):
            if not 0 <= other < start:
                continue
            group = ""
            joined = []
            for column, name in enumerate(names):
                group = _cell(self.rows[other], column) or group
                pair = (group, name) if other < header else (name, group)
                alone = not name or (column in self.dates and names.count(name) == 1)
                joined.append(name if alone else " ".join(pair).strip())
            if max(Counter(filter(None, joined)).values()) == 1:
                return joined
        return names

    def _first_data(self, header: int) -> int:
        """Find the first row below the header that has a reading, even if its time is bad."""
        for number in self.filled:
            row = self.rows[number]
            if number > header and (self._is_data(row) or not self._describes(row)):
                return number
        return len(self.rows)

    def _describes(self, row: Row) -> bool:
        if _unit_share(row) > 0.3:
            return True
        if not self.live:
            return False
        if times := "".join(_cell(row, column) for column in self.dates):
            return not any(map(str.isdigit, times))
        return not {"number", "date"} & set(map(kind_of, row))

    def _is_data(self, row: Row) -> bool:
        if self.dates:
            return any(kind_of(_cell(row, column)) == "date" for column in self.dates)
        kinds = Counter(kind_of(_cell(row, column)) for column in self.numbers)
        first_is_text = self.numbers[:1] == [0] and kind_of(_cell(row, 0)) == "text"
        return kinds["number"] > kinds["text"] and not first_is_text

    def _header_above(self, start: int) -> int | None:
        above = [n for n in self.filled if n < start and self._could_name(self.rows[n])][-30:]
        return max(above, key=lambda n: (round(self._merit(self.rows[n]), 6), n), default=None)

    def _could_name(self, row: Row) -> bool:
        if self._is_data(row) or not fold("".join(row)):
            return False
        named = sum(bool(_cell(row, c)) or (c in self.dates and len(row) > 1) for c in self.live)
        return self._names_times(row) or named > len(self.live) / 2 or named == len(row) > 1

    def _merit(self, row: Row) -> float:
        """Score how much a row looks like a header."""
        cells = [_cell(row, column) for column in self.live]
        others = [_cell(row, column) for column in self.live if column not in self.dates] or cells
        words = {cell for cell in others if kind_of(cell) in ("text", "state")}
        merit = (len(set(others) - {""}) + len(words)) / 2 / len(others)
        merit += 0.6 * self._names_times(row) + 0.6 * is_named(cells[0], TAG)
        merit -= (
            0.8 * sum(is_unit(cell) or fold(cell) in _STATISTICS for cell in others) / len(others)
        )
        return merit - 0.5 * (cells[0].endswith(":") or is_named(cells[0], UNIT))

    def _outranks(self, later: int, earlier: int | None) -> bool:
        row = self.rows[later]
        if earlier is not None and row == self.rows[earlier]:
            return False
        words = all(kind_of(_cell(row, column)) == "text" for column in self.live)
        return self._names_times(row) or (words and not self.dates and len(self.live) > 1)

    def _names_times(self, row: Row) -> bool:
        if sum(map(bool, row)) < min(2, len(self.live)):
            return False
        cells = [_cell(row, column) for column in self.dates or self.live[:1]]
        ends = len(self.dates) > 1 and any(is_named(cell, START | END) for cell in cells)
        return ends or any(map(names_time, cells))

    def _numbers_its_columns(self, row: Row) -> bool:
        """Say whether a row is the 0, 1, 2 that pandas writes above unnamed columns."""
        return len(row) > 2 and list(filter(None, row)) in (
            [str(n) for n in range(size)] for size in (len(row), len(row) - 1)
        )


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def _usual_kind(rows: Sequence[Row], column: int) -> Kind:
    kinds = Counter(kind_of(_cell(row, column)) for row in rows)
    del kinds["empty"]
    if kinds["number"] or kinds["date"]:
        del kinds["state"]
    return kinds.most_common(1)[0][0] if kinds else "empty"


def _unit_share(row: Row) -> float:
    cells = [cell for cell in row if cell]
    if cells and is_named(cells[0], UNIT):
        return 1.0
    if not cells or sum(kind_of(cell) == "number" for cell in cells) >= len(cells) / 2:
        return 0.0
    return sum(map(is_unit, cells)) / len(cells)


def _may_be_entry(row: Row) -> bool:
    hints = re.search(r"(?i)yy|jj|hh:|^[-=: ]*$", " ".join(row))
    return _unit_share(row) <= 0.3 and not hints


def missing_names(width: int, account: Account) -> list[str]:
    """Name the columns of a table without a header: as in the first file, or by position."""
    known = account.like.get("header", [])
    if len(known) == width:
        account.decide("There is no header, so the columns are named as in the first file.")
        return list(known)
    account.guess("There is no header, so the columns are named by position (--header-line).")
    names = [f"column {position}" for position in range(1, width + 1)]
    account.dialect.setdefault("header", names)
    return names


def _tell_skipped(rows: Sequence[Row], where: str, account: Account) -> None:
    if filled := [row for row in rows if any(row)]:
        first = quote(" ".join(filter(None, filled[0])))
        account.guess(
            f"Skipped {counted(len(filled), 'line')} {where}, from {first} (--header-line)."
        )
