"""Turning the body of a request into a file that the reader takes."""

import json
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from ...errors import InputError

MOST_CELLS = 5_000_000
_MOST_COLUMNS = 10_000
_SHAPE = 'Send a list of rows such as [{"time": "2024-03-01T14:30:00", "oil": 61.5}].'


def write_body(body: bytes, media_type: str, folder: Path) -> Path:
    """Write a CSV body as it is, and a JSON one as Parquet. Return the file."""
    text = _text_of(body)
    looks_like_json = text.lstrip()[0] in "[{" and "csv" not in media_type
    path = folder / "the body"
    if "json" in media_type or looks_like_json:
        parquet.write_table(_table(_records(text)), path)
    else:
        # The reader would take a last line without an end as still being written.
        path.write_bytes(text.rstrip("\r\n").encode() + b"\n")
    return path


def is_separated_by(file: Path, separator: str | None) -> bool:
    """Say whether a body that `write_body` wrote is text with this separator in its last row."""
    content = file.read_bytes()
    if separator is None or b"\0" in content:
        return False
    return separator.encode() in content.rstrip(b"\n").rpartition(b"\n")[2]


def _text_of(body: bytes) -> str:
    """Decode the body. A packed one is refused, as it could unpack far past the size limit."""
    try:
        text = body.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError("The body is not text. Send CSV or JSON in UTF-8, unpacked.")
    if not text.strip():
        raise InputError("The body is empty. Send rows as CSV or JSON.")
    return text


def _records(text: str) -> list[dict[str, Any]]:
    """Parse a list of rows, the same under "rows", a single row, or a row on each line."""
    try:
        document = _parse(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The body is not JSON ({error}). {_SHAPE}") from None
    if isinstance(document, dict):
        document = document["rows"] if isinstance(document.get("rows"), list) else [document]
    if not isinstance(document, list) or not all(isinstance(row, dict) for row in document):
        raise InputError(f"The body holds something other than rows. {_SHAPE}")
    if not any(document):
        raise InputError(f"The body has no rows. {_SHAPE}")
    return document


def _parse(text: str) -> Any:
    text = text.strip()
    first, end = json.JSONDecoder().raw_decode(text)
    if end == len(text):
        return first
    return [json.loads(line) for line in text.split("\n") if line.strip()]


def _table(records: list[dict[str, Any]]) -> pa.Table:
    names = list(dict.fromkeys(name for row in records for name in row))
    if len(names) > _MOST_COLUMNS or len(names) * len(records) > MOST_CELLS:
        raise InputError(
            f"{len(records):,} rows of {len(names):,} columns are too many. A request may hold "
            f"{MOST_CELLS:,} cells, in up to {_MOST_COLUMNS:,} columns."
        )
    try:
        return pa.table({name: _column(name, [row.get(name) for row in records]) for name in names})
    except UnicodeError:
        raise InputError("The body holds half a character. Send valid Unicode.") from None


def _column(name: str, values: list[Any]) -> pa.Array:
    if any(isinstance(value, list | dict) for value in values):
        raise InputError(f"{name!r} holds a list or a table, where one value belongs. {_SHAPE}")
    try:
        return pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        # The reader says which of the words among numbers it cannot use.
        return pa.array([None if value is None else str(value) for value in values], pa.string())
