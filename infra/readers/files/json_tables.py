"""Finds the table in parsed JSON: records, arrays, or any of pandas' orientations."""

import re
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa

from ....errors import InputError, listing
from ....models.headers import names_time
from ..account import Account
from ..cells import Cells, column_of, from_arrow, valid_text
from ..size_limits import check_shape
from ..spelling import kind_of
from .header_rows import missing_names, unique_names

Record: TypeAlias = Mapping[str, Any]

_SPLIT_KEYS = {"columns", "index", "data", "name"}
_DEEPEST = 20
_KEYS_SAMPLED = 50


class RecordTable:
    """Gathers records as columns. A nested object's keys are joined with dots."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.rows = 0
        # Only what is there is kept, as each record may have keys of its own.
        self._cells: dict[str, tuple[array[int], list[Any]]] = {}

    def add(self, record: Record) -> None:
        self._add_cells(record, "", 0)
        self.rows += 1
        check_shape(self.rows, len(self._cells), self.file)

    def _add_cells(self, record: Record, prefix: str, depth: int) -> None:
        for key, value in record.items():
            name = prefix + key
            if isinstance(value, dict) and depth < _DEEPEST:
                self._add_cells(value, f"{name}.", depth + 1)
                continue
            if name not in self._cells:
                self._cells[name] = array("q"), []
            rows, values = self._cells[name]
            if rows and rows[-1] == self.rows:
                raise InputError(f"A record in {self.file} has {name!r} twice. Rename one.")
            rows.append(self.rows)
            values.append(value)

    def to_cells(self, account: Account) -> Cells:
        names = unique_names([valid_text(name).strip() for name in self._cells], account)
        columns = {}
        for name, (rows, values) in zip(names, self._cells.values(), strict=True):
            places = np.full(self.rows, -1)
            places[rows] = np.arange(len(rows))
            columns[name] = column_of(values).take(pa.array(places, mask=places < 0))
        return from_arrow(columns, self.rows, self.file)


def records_in(document: Any, file: str, account: Account) -> Iterable[Record]:
    """Give the rows of a JSON document as records, whatever its orientation."""
    if isinstance(document, list):
        return _of_list(document, file, account)
    if isinstance(document.get("data"), list) and _is_split(document):
        return _of_split(document, file, account)
    if _is_by_column(document):
        return _of_labelled_columns(document)
    if _are_labels(document) and _all_are(dict, document.values()):
        return _labelled(list(document), document.values())
    if _are_times(document):
        return _labelled(list(document), ({"value": value} for value in document.values()))
    if lists := dict(_lists_of_records(document)):
        return _of_lists_of_records(lists, document, file, account)
    if _all_are(list, document.values()):
        return _of_columns(document, file)
    return [] if _is_empty_wrapper(document) else [document]


def _all_are(kind: type, values: Iterable[Any]) -> bool:
    return {type(value) for value in values} == {kind}


def _is_empty_wrapper(document: Record) -> bool:
    """Tell an answer such as {"page": 1, "data": []} from one record, which has a time."""
    others = {key: value for key, value in document.items() if value != []}
    timed = any(names_time(key) or _are_times([value]) for key, value in others.items())
    return len(others) < len(document) and not timed


def _of_list(rows: list[Any], file: str, account: Account) -> Iterable[Record]:
    if not rows or _all_are(dict, rows):
        return rows
    if not _all_are(list, rows):
        odd = next(n for n, row in enumerate(rows, 1) if type(row) is not type(rows[0]))
        raise InputError(f"Item {odd} of {file} is unlike the first. Write each row as an object.")
    if all(isinstance(cell, str) and kind_of(cell) not in ("date", "number") for cell in rows[0]):
        return _of_arrays(rows[0], rows[1:], file, account)
    return _of_arrays(missing_names(len(rows[0]), account), rows, file, account)


def _of_arrays(
    titles: Sequence[Any], rows: Sequence[Any], file: str, account: Account
) -> Iterator[Record]:
    check_shape(len(rows), len(titles), file)
    names = unique_names([_title(title) for title in titles], account)
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list) or len(row) != len(names):
            raise InputError(
                f"Row {number} of {file} does not have a value for each of its {len(names)} "
                "columns. Write null for a missing one."
            )
        yield dict(zip(names, row, strict=True))


def _title(title: Any) -> str:
    """Name a column. pandas writes the levels of a grouped header as a list."""
    return " ".join(map(str, title)).strip() if isinstance(title, list) else str(title)


def _is_split(document: Record) -> bool:
    named = isinstance(document.get("columns"), list) and not _all_are(dict, document["data"])
    return named or ("index" in document and document.keys() <= _SPLIT_KEYS - {"columns"})


def _of_split(document: Record, file: str, account: Account) -> Iterable[Record]:
    rows = document["data"]
    if "columns" in document:
        records: Iterable[Record] = _of_arrays(document["columns"], rows, file, account)
    else:
        records = ({_title(document.get("name") or "value"): value} for value in rows)
    if "index" not in document:
        return records
    if not isinstance(document["index"], list) or len(document["index"]) != len(rows):
        raise InputError(f"The index of {file} does not have a label for each row of its data.")
    return _labelled(document["index"], records)


def _are_labels(keys: Iterable[Any]) -> bool:
    """Say whether keys label rows, by times or by numbers, and so name no columns."""
    kinds = {kind_of(str(key)) for key in islice(keys, _KEYS_SAMPLED)}
    return bool(kinds) and kinds <= {"date", "number"}


def _are_times(keys: Iterable[Any]) -> bool:
    """Say whether most keys are dates, or numbers long enough to be epochs."""
    texts = [str(key) for key in islice(keys, _KEYS_SAMPLED)]
    times = [text for text in texts if kind_of(text) == "date" or re.match(r"\d{8}", text)]
    return len(times) > len(texts) / 2


def _is_by_column(document: Record) -> bool:
    """Say whether each key is a column whose values are labelled by row."""
    if not _all_are(dict, document.values()) or _are_times(document):
        return False
    return all(not column or _are_labels(column) for column in document.values())


def _of_labelled_columns(document: Record) -> Iterable[Record]:
    rows: dict[str, dict[str, Any]] = {}
    for name, column in document.items():
        for label, value in column.items():
            rows.setdefault(label, {})[name] = value
    return _labelled(list(rows), rows.values())


def _labelled(labels: Sequence[Any], records: Iterable[Record]) -> Iterator[Record]:
    """Give each record its label from pandas' index, unless the labels only number the rows."""
    name = "time" if _are_times(labels) else "index"
    if name == "index" and all(str(label).isdigit() for label in labels):
        yield from records
        return
    for label, record in zip(labels, records, strict=True):
        yield {f"{name} (index)" if name in record else name: label, **record}


def _lists_of_records(document: Record, prefix: str = "") -> Iterator[tuple[str, list[Record]]]:
    """Find the lists of objects in a document, with the keys that lead to each."""
    for key, value in document.items():
        if isinstance(value, list) and _all_are(dict, value):
            yield prefix + key, value
        elif isinstance(value, dict) and prefix.count(".") < _DEEPEST:
            yield from _lists_of_records(value, f"{prefix}{key}.")


def _of_lists_of_records(
    lists: Mapping[str, list[Record]], document: Record, file: str, account: Account
) -> Iterable[Record]:
    """Take the rows out of a wrapper, such as pandas' table or a service's answer."""
    if "schema.fields" in lists:
        return lists.get("data", [])
    if len(lists) > 1:
        raise InputError(
            f"{file} has several lists of records: {listing(lists)}. Export one list, with a "
            "tag in each record if it holds several sensors."
        )
    ((path, records),) = lists.items()
    if others := [key for key in document if not f"{path}.".startswith(f"{key}.")]:
        account.guess(f"The rows are taken from {path!r}, and not from {listing(others)}.")
    return records


def _of_columns(document: Record, file: str) -> Iterator[Record]:
    lengths = {name: len(column) for name, column in document.items()}
    shortest = min(lengths, key=lengths.__getitem__)
    longest = max(lengths, key=lengths.__getitem__)
    if lengths[shortest] != lengths[longest]:
        raise InputError(
            f"In {file}, {longest!r} has {lengths[longest]:,} values and {shortest!r} has "
            f"{lengths[shortest]:,}. Write null for a missing one."
        )
    for row in zip(*document.values(), strict=True):
        yield dict(zip(document, row, strict=True))
