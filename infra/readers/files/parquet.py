"""Reads the cells of a Parquet file."""

import pyarrow as pa

from ....errors import InputError
from ..account import Account
from ..cells import Cells, from_arrow
from ..size_limits import check_bytes, check_shape
from .found_files import File
from .header_rows import unique_names


def read_parquet(file: File, account: Account) -> Cells | None:
    """Read the table. Return None if it has no columns."""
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
    columns = dict(zip(names, table.columns, strict=True))
    return from_arrow(columns, table.num_rows, file.name) if names else None
