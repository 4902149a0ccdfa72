"""One reader for sensor exports, failure logs and event logs."""

from .plain import (
    Export,
    describe_source,
    read_assets,
    read_export,
    read_failures,
    read_table,
    write_table,
)

__all__ = [
    "Export",
    "describe_source",
    "read_assets",
    "read_export",
    "read_failures",
    "read_table",
    "write_table",
]
