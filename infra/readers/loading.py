"""Turns any source into cells, judging each file by its content and not by its suffix."""

from itertools import compress

import pandas as pd
import pyarrow as pa

from ...errors import InputError, counted, listing
from ...models.headers import match_name, without_axis
from ...settings.paths import is_url
from .account import Account
from .cells import Cells, from_arrow, has_text, is_unnamed, join
from .files.delimited import check_commas, read_delimited
from .files.header_rows import unique_names
from .files.sources import File, Source, describe_source, open_files, parts_of
from .files.workbooks import MAGIC, read_workbook
from .size_limits import check_bytes, check_shape


def load_cells(source: Source, account: Account, since: pd.Timestamp | None = None) -> Cells | None:
    """Read all the rows of a source. Return None if it has not even a header."""
    parts = parts_of(source)
    if any(map(is_url, parts)):
        if len(parts) > 1:
            raise InputError(f"Give a database URL alone, not {describe_source(source)}.")
        from .databases import read_database

        return read_database(parts[0], account, since)
    found = []
    empty = []
    for file in open_files(parts, account):
        if (cells := _read_file(file, account)) is None:
            empty.append(file.name)
        else:
            found.append(_without_blank_columns(cells, account))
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
        return _read_parquet(file, account)
    if file.content.startswith(MAGIC):
        return read_workbook(file, account)
    if file.content.startswith(b"SQLite format 3"):
        raise InputError(f"{file.name} is a database. Give it as sqlite:///PATH, with --query.")
    cells = read_delimited(file, account)
    if cells is not None and not account.log:
        check_commas(cells, account)
    return cells


def _read_parquet(file: File, account: Account) -> Cells | None:
    from pyarrow import parquet

    try:
        stored = parquet.ParquetFile(pa.BufferReader(file.content))
        check_shape(stored.metadata.num_rows, stored.metadata.num_columns, file.name)
        groups = map(stored.metadata.row_group, range(stored.num_row_groups))
        check_bytes(sum(group.total_byte_size for group in groups), file.name)
        table = stored.read()
        table.validate(full=True)
        titles = table.column_names
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        raise InputError(
            f"{file.name} is damaged or still being written ({error}). Export it again."
        ) from None
    names = unique_names([name.strip() for name in titles], account)
    return from_arrow(table, names, file.name) if names else None


def _without_blank_columns(cells: Cells, account: Account) -> Cells:
    """Drop the columns that have neither a name nor anything in them."""
    blank = [n for n, c in cells.columns.items() if is_unnamed(n) and not has_text(c).any()]
    if blank and len(blank) < len(cells.columns):
        cells.columns = {name: c for name, c in cells.columns.items() if name not in blank}
        account.decide(f"Dropped {counted(len(blank), 'empty column')} without a name.")
    return cells
