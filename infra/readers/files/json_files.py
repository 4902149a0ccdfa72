"""Parses JSON and JSON Lines into cells."""

import io
import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from ....errors import InputError, counted
from ..account import Account, quote
from ..cells import Cells
from ..size_limits import MOST_JSON_BYTES, check_bytes, few
from .found_files import File
from .json_tables import Record, RecordTable, records_in

# A header such as [Time] or {temp} starts with a bracket too, but goes on differently.
_START = re.compile(rb"""\s*(\{\s*["'}]|\[\s*(\{|\[\s*["\d\]n-]|\]\s*\Z))""")
_COMMENTS = re.compile(rb"(?:\s*+(?://|#|/\*)[^\n]*+\n)*+")
_RECORDS_FROM_SECOND_LINE = re.compile(rb'[^\n]*+\n(?:\s*+\{\s*"[^\n]*+\n?){2}')


def is_json(content: bytes) -> bool:
    """Say whether a text begins as a JSON object, or as a list of objects or of lists."""
    if _START.match(content) or _RECORDS_FROM_SECOND_LINE.match(content):
        return True
    # A CSV file may have a line of JSON among its comments, but does not end as JSON does.
    ends_so = content[-100:].rstrip().endswith((b"}", b"]"))
    return ends_so and bool(_START.match(content, _after_comments(content)))


def _after_comments(content: bytes) -> int:
    """Find where the comment lines end that some exporters put first."""
    found = _COMMENTS.match(content)
    return found.end() if found else 0


def read_json(content: bytes, file: File, account: Account) -> Cells | None:
    """Read a file's UTF-8 `content`. Return None if it holds no rows."""
    check_bytes(len(content), file.name, MOST_JSON_BYTES)
    if start := _after_comments(content):
        content = b"\n" * content.count(b"\n", 0, start) + content[start:]
    table = RecordTable(file.name)
    lines = []
    try:
        if _is_line_by_line(content):
            for line, record in _records_by_line(content, file, account):
                table.add(record)
                lines.append(line)
        else:
            for record in records_in(_document(content, file), file.name, account):
                table.add(record)
        cells = table.to_cells(account)
    except RecursionError:
        raise InputError(f"{file.name} is nested too deeply. Export it as flat records.") from None
    if lines:
        cells.lines = np.array(lines, dtype=np.int64)
    else:
        cells.counted_in = "record"
    return cells if cells.columns else None


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make an object, and refuse a repeated key, of which Python would keep only the last value."""
    found = dict(pairs)
    if len(found) < len(pairs):
        ((twice, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {quote(twice)} comes twice in one object")
    return found


_parse = json.JSONDecoder(object_pairs_hook=_object).decode


def _is_line_by_line(content: bytes) -> bool:
    """Say whether there are several lines, each of which is meant as a value of its own."""
    lines = (line.strip() for line in io.BytesIO(content) if line.strip())
    first = next(lines)
    if (second := next(lines, None)) is None:
        return False
    if _is_value(first):
        return True
    # The first line may be the damaged one.
    third = next(lines, b"{")
    return not first.startswith(b"[") and _is_value(second) and third.startswith(b"{")


def _is_value(line: bytes) -> bool:
    try:
        return isinstance(json.loads(line), dict | list)
    except ValueError:
        return False


def _document(content: bytes, file: File) -> Any:
    try:
        return _parse(content.decode(errors="replace"))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{file.name} is not valid JSON on line {error.lineno}, column {error.colno} "
            f"({error.msg.removesuffix(' at')}). It may be cut off or still being written. Export "
            "it again, as one document or with one record on each line."
        ) from None
    except ValueError as error:
        raise InputError(f"{file.name} cannot be read: {error}. Export it again.") from None


def _records_by_line(content: bytes, file: File, account: Account) -> Iterator[tuple[int, Record]]:
    """Yield each record with its line. A few damaged lines are set aside, but none of a log."""
    first_damage = ""
    damaged = 0
    most_damaged = 0 if account.log else few(content.count(b"\n"))
    for number, line in enumerate(io.BytesIO(content), 1):
        text = line.decode(errors="replace").strip()
        try:
            records = _records_on(text)
        except ValueError as error:
            if not line.endswith(b"\n") and not account.log:
                account.set_aside(
                    f"the last line of {file.name}, {quote(text)}: it is cut off or still being "
                    "written. It is read once it is whole."
                )
                break
            reason = getattr(error, "msg", str(error)).removesuffix(" at")
            first_damage = first_damage or f"line {number} of {file.name}, {quote(text)} ({reason})"
            damaged += 1
            if damaged > most_damaged:
                raise InputError(
                    f"There is no JSON record on {first_damage}. Write one object on each line."
                ) from None
            continue
        for record in records:
            yield number, record
    if damaged:
        account.set_aside(f"{counted(damaged, 'line')} with no JSON record, first {first_damage}.")


def _records_on(line: str) -> list[Record]:
    """Parse a line that holds a record, or a list of them as a gateway sends them."""
    value = _parse(line) if line else []
    records = value if isinstance(value, list) else [value]
    if not all(isinstance(record, dict) for record in records):
        raise ValueError("it is no object")
    return records
