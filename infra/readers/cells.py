"""A table as its source gave it, before anything is made of the cells."""

import json
import re
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...errors import InputError
from ...models.headers import match_name
from .size_limits import check_shape
from .units import unit_in

Column: TypeAlias = Any
"""An Arrow array of text, numbers or timestamps."""
Integers: TypeAlias = NDArray[np.int64]
Floats: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

# In seconds since 1970, a day within the calendar so that any zone can show them.
_YEAR_1 = -62_135_510_400
_YEAR_9999 = 253_402_128_000


@dataclass
class Cells:
    """The columns of a source, and the place that each row came from."""

    columns: dict[str, Column]
    lines: Integers
    """For each row, its line in its file."""

    files: list[tuple[int, str]]
    """The first row of each file, and its name."""

    units: list[dict[str, str]] = field(default_factory=lambda: [{}])
    """For each file, the units that its header gives."""

    counted_in: str = "line"
    """What `lines` count. A JSON document has records, and may be one long line."""

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def name(self) -> str:
        others = len(self.files) - 1
        return self.files[0][1] + (f" (with {others} more)" if others else "")

    def files_of(self, rows: Integers) -> Integers:
        """Give the place of each row's file among the `files`."""
        return np.searchsorted([start for start, _ in self.files], rows, side="right") - 1

    def file_of(self, row: int) -> int:
        return bisect_right(self.files, row, key=lambda file: file[0]) - 1

    def where(self, row: int) -> str:
        """Name a row's place for a message."""
        return f"{self.counted_in} {self.lines[row]} of {self.files[self.file_of(row)][1]}"

    def text(self, row: int, name: str) -> str:
        return str(as_text(self.columns[name].slice(row, 1))[0].as_py())

    def joined(self, row: int, names: Iterable[str]) -> str:
        """Give the text of several cells of a row, with spaces between them."""
        return " ".join(self.text(row, name) for name in names).strip()

    def unit(self, name: str, file: int = 0) -> str:
        """Give a column's unit in one of the files, from the row of units or from its name."""
        return self.units[file].get(name) or unit_in(name)

    def filled(self, rows: Integers) -> Mask:
        """Mark which of these rows hold anything at all."""
        found = np.zeros(len(rows), dtype=bool)
        for column in self.columns.values():
            found |= has_text(column.take(rows))
        return found


def is_text(column: Column) -> bool:
    return bool(pa.types.is_string(column.type))


def as_text(column: Column) -> Column:
    """Convert a column to trimmed text, with empty text for nothing."""
    return pc.utf8_trim_whitespace(column.cast(pa.string()).fill_null(""))


def has_text(column: Column) -> Mask:
    """Mark the cells that hold something."""
    if is_text(column):
        return as_mask(pc.match_substring_regex(column, r"[^\s,;\x00\x1a]"))
    return as_mask(column.is_valid())


def as_mask(flags: Column) -> Mask:
    return np.array(flags.fill_null(False), dtype=bool)


def distinct(column: Column) -> tuple[list[str], Integers]:
    """List the different texts in order of appearance, and give each row's position among them."""
    texts = as_text(column)
    values = pc.unique(texts)
    return values.to_pylist(), np.asarray(pc.index_in(texts, values), dtype=np.int64)


def codes_of(column: Column) -> Integers:
    """Number the different cells as `distinct` does, without spelling out numbers."""
    cells = as_text(column) if is_text(column) else column
    return np.asarray(pc.index_in(cells, pc.unique(cells)), dtype=np.int64)


def sample(column: Column, most: int = 200) -> list[str]:
    """Pick cells that hold something, from all along the column."""
    if len(column) > most:
        rows = np.linspace(0, len(column) - 1, most).astype(np.int64)
        # Arrow's `take` would first join all the chunks.
        picked = pa.array([column[row] for row in rows.tolist()], column.type)
        if len(texts := _texts(picked)) >= most // 4:
            return texts
        column = column.filter(has_text(column))
        column = column.take(np.arange(0, len(column), len(column) // most + 1))
    return _texts(column)


def _texts(column: Column) -> list[str]:
    return list(as_text(column.filter(has_text(column))).to_pylist())


def is_unnamed(name: str) -> bool:
    """Say whether a name was made up for a column that had none."""
    return bool(re.fullmatch(r"column \d+|Unnamed: \d+(?:\.\d+)?|__index_level_\d+__", name))


def column_of(values: Sequence[Any]) -> Column:
    """Make a column of the values' own type, or of text if they have several, as in SQLite."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {int, float} or (len(kinds) == 1 and not kinds & {list, dict}):
        # A number may lie beyond 64 bits, and a text hold half a surrogate pair.
        with suppress(pa.ArrowException, OverflowError, UnicodeError):
            return pa.array(values, from_pandas=True)
    return pa.array([None if v is None or v != v else _spell(v) for v in values], pa.string())


def _spell(value: object) -> str:
    if isinstance(value, list | dict | bool):
        return json.dumps(value, default=str)
    return spell_number(value) if isinstance(value, float) else valid_text(str(value))


def valid_text(text: str) -> str:
    return text.encode(errors="replace").decode()


def from_arrow(typed: Mapping[str, Column], rows: int, source: str) -> Cells:
    """Make cells of typed columns, as Parquet, JSON and databases give them."""
    columns = {}
    for name, column in typed.items():
        try:
            columns[name] = _plain(column)
        except (pa.ArrowException, OverflowError, ValueError) as error:
            raise InputError(
                f"Column {name!r} of {source} cannot be read as {column.type} ({error}). Export "
                "it as times, numbers or text, or leave it out."
            ) from None
    return Cells(columns, np.arange(1, rows + 1), [(0, source)])


def _plain(column: Column) -> Column:
    """Convert a column to timestamps, numbers or text."""
    types = pa.types
    kind = column.type
    if types.is_timestamp(kind):
        return _within_range(column)
    if types.is_integer(kind):
        return column
    if types.is_floating(kind) or types.is_boolean(kind) or types.is_null(kind):
        return column.cast(pa.float64())
    if not types.is_duration(kind):
        with suppress(pa.ArrowException):
            return column.cast(pa.string())
    return pa.array([v if v is None else str(v) for v in column.to_pylist()], pa.string())


def _within_range(column: Column) -> Column:
    """Convert timestamps to microseconds, and clip them to the years of the calendar."""
    unit = column.type.unit
    zone = column.type.tz
    if zone:
        pa.array([0], column.type).cast(pa.string())  # Raises if there is no such zone.
    if unit != "ns":
        ticks = {"s": 1, "ms": 10**3, "us": 10**6}[unit]
        counts = pc.max_element_wise(column.cast(pa.int64()), _YEAR_1 * ticks, skip_nulls=False)
        column = pc.min_element_wise(counts, _YEAR_9999 * ticks, skip_nulls=False).cast(column.type)
    return column.cast(pa.timestamp("us", zone), safe=False)


def join(parts: Sequence[Cells]) -> Cells:
    """Stack the rows of several files, with their columns matched by name."""
    if len(parts) == 1:
        return parts[0]
    pieces: dict[str, dict[int, Column]] = {}
    files: list[tuple[int, str]] = []
    units: list[dict[str, str]] = []
    rows = 0
    for number, part in enumerate(parts):
        free = [name for name in pieces if name not in part.columns]
        joined = {}
        for name, column in part.columns.items():
            known = name if name in pieces else match_name(name, free) or name
            free = [other for other in free if other != known]
            pieces.setdefault(known, {})[number] = column
            joined[known] = name
        for file, (start, file_name) in enumerate(part.files):
            files.append((rows + start, file_name))
            units.append({known: part.unit(name, file) for known, name in joined.items()})
        rows += len(part)
        check_shape(rows, len(pieces), "The set of files")
    columns = {name: _stack(found, parts) for name, found in pieces.items()}
    lines = np.concatenate([part.lines for part in parts])
    counted_in = " or ".join(sorted({part.counted_in for part in parts}))
    return Cells(columns, lines, files, units, counted_in)


def _stack(found: dict[int, Column], parts: Sequence[Cells]) -> Column:
    types = {column.type for column in found.values() if len(column)}
    kind = types.pop() if len(types) == 1 else pa.string()
    chunks: list[Column] = []
    for number, part in enumerate(parts):
        column = found[number] if number in found and len(part) else pa.nulls(len(part), kind)
        column = _spell_out(column) if column.type != kind else column
        chunks += getattr(column, "chunks", [column])
    return pa.chunked_array(chunks, kind)


def first_filled(columns: Sequence[Column]) -> Column:
    """Take each row's cell from the first of the columns that has one."""
    if any(map(is_text, columns)):
        alike = [column if is_text(column) else _spell_out(column) for column in columns]
    else:
        alike = [column.cast(pa.float64(), safe=False) for column in columns]
    return reduce(lambda first, other: pc.if_else(has_text(first), first, other), alike)


def spell_number(number: float) -> str:
    """Write a number so that 1.234 cannot be taken for a thousand and more.

    >>> spell_number(1.234), spell_number(2.0)
    ('1.2340', '2')
    """
    text = repr(number).removesuffix(".0")
    return text + "0" if text[-4:-3] == "." and "e" not in text else text


def _spell_out(column: Column) -> Column:
    """Write typed cells as text in which 1.234 cannot be taken for a thousand and more."""
    text = column.cast(pa.string())
    if pa.types.is_floating(column.type):
        return pc.replace_substring_regex(text, r"(\.\d{3})$", r"\10")
    return text
