"""Turns any source into cells, judging each file by its content and not by its suffix."""

from itertools import compress

import pandas as pd

from ...errors import InputError, counted, listing
from ...models.headers import match_name, names_time, without_axis
from ...settings import ReadSettings
from ...settings.paths import is_url
from .account import Account
from .cells import Cells, has_text, is_unnamed, join
from .files.decoding import plain_text
from .files.delimited import read_delimited
from .files.found_files import File
from .files.json_files import is_json, read_json
from .files.parquet import read_parquet
from .files.sources import Source, describe_source, find_files, is_database, open_files, parts_of
from .files.workbooks import MAGIC, read_workbook

_LOCAL_FILES_CHECKED = 100
_REMOTE_FILES_CHECKED = 3


def load_cells(source: Source, account: Account, since: pd.Timestamp | None = None) -> Cells | None:
    """Read all the rows of a source. Return None if it has not even a header."""
    parts = parts_of(source)
    if is_database(parts):
        if len(parts) > 1:
            raise InputError(f"Give a database URL alone, not {describe_source(source)}.")
        from .databases import read_database

        return read_database(parts[0], account, since)
    found = []
    empty = []
    incidental = []
    for file in open_files(parts, account):
        if file.incidental:
            incidental.append(file)
        elif (cells := _read_file(file, account)) is None:
            empty.append(file.name)
        else:
            found.append(_without_blank_columns(cells, account))
    found += _continuing(found, incidental, account)
    if empty:
        account.tell(f"Nothing is in {listing(empty)}.")
    found = _of_this_asset(found, account)
    if len(found) > 1:
        account.decide(f"Joined {counted(len(found), 'file')}.")
    return join(found) if found else None


def require_cells(source: Source, account: Account) -> Cells:
    """Read all the rows of a source, and refuse an empty one."""
    if (cells := load_cells(source, account)) is None:
        raise InputError(f"{describe_source(source)} is empty. Export it again.")
    return cells


def check_reachable(source: str) -> None:
    """Raise an error unless a database answers, or the last of a source's files can be opened."""
    if is_database(source):
        load_cells(source, Account(ReadSettings(query="SELECT 1 AS one")))
        return
    most = _REMOTE_FILES_CHECKED if is_url(source) else _LOCAL_FILES_CHECKED
    for file in find_files([source], Account(ReadSettings()))[-most:]:
        file.read(1)


def _continuing(found: list[Cells], incidental: list[File], account: Account) -> list[Cells]:
    """Read the JSON files that continue a folder's other exports, and pass over any metadata."""
    types = {name: column.type for cells in found for name, column in cells.columns.items()}
    continuing = []
    others = []
    for file in incidental:
        trial = account.fork(account.like)
        try:
            cells = _read_file(file, trial)
        except InputError:
            cells = None
        if cells is None or not _continues(cells, types):
            others.append(file.name)
            continue
        continuing.append(cells)
        account.notices = trial.notices
    if others:
        account.tell(
            f"Passed over {counted(len(others), 'JSON file')} with no rows like those of the other "
            f"files: {listing(others)}. To read them, name them with a pattern."
        )
    return continuing


def _continues(cells: Cells, types: dict[str, object]) -> bool:
    """Say whether a table shares two columns with the others, and holds its times as they do."""
    shared = {name: column.type for name, column in cells.columns.items() if name in types}
    alike = all(kind == types[name] for name, kind in shared.items() if names_time(name))
    return len(shared) >= 2 and alike


def _of_this_asset(found: list[Cells], account: Account) -> list[Cells]:
    """Set aside another machine's files, which would give their times to rows of nothing.

    Where rows name their tag or their asset, they are picked one by one later.
    """
    like = account.like
    settings = account.settings
    if len(found) < 2 or not like.get("sensors") or like.get("tag_column"):
        return found
    if settings.asset_column or like.get("asset_column"):
        return found
    known = {*like["sensors"], *filter(None, [settings.label])}
    holds = [_holds_any(cells, known) for cells in found]
    if all(holds) or not any(holds):
        return found
    familiar = [*like.get("time_columns", ()), *like.get("aside", ()), *settings.ignore]
    foreign = [
        cells.name
        for cells, ours in zip(found, holds, strict=True)
        if not ours and not all(match_name(name, familiar) for name in cells.columns)
    ]
    if foreign:
        account.set_aside(
            f"{listing(foreign, most=3)}, with none of this asset's sensors. Move another "
            "machine's file away. Name renamed tags in `aliases`, or train again for new sensors."
        )
    return list(compress(found, holds))


def _holds_any(cells: Cells, sensors: set[str]) -> bool:
    names = {*cells.columns, *map(without_axis, cells.columns)}
    return not sensors.isdisjoint(names) or any(match_name(name, names) for name in sensors)


def _read_file(file: File, account: Account) -> Cells | None:
    if file.content.startswith(b"PAR1"):
        return read_parquet(file, account)
    if file.content.startswith(MAGIC):
        return read_workbook(file, account)
    if file.content.startswith(b"SQLite format 3"):
        raise InputError(f"{file.name} is a database. Give it as sqlite:///PATH, with --query.")
    content = plain_text(file, account)
    return (read_json if is_json(content) else read_delimited)(content, file, account)


def _without_blank_columns(cells: Cells, account: Account) -> Cells:
    """Drop the columns that have neither a name nor anything in them."""
    blank = [n for n, c in cells.columns.items() if is_unnamed(n) and not has_text(c).any()]
    if blank and len(blank) < len(cells.columns):
        cells.columns = {name: c for name, c in cells.columns.items() if name not in blank}
        account.decide(f"Dropped {counted(len(blank), 'empty column')} without a name.")
    return cells
