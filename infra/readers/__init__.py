"""One reader for sensor exports, failure logs and event logs.

    loading      sources, decoding, delimited, workbooks, databases, layout -> cells
    exports      shapes, timeline, sensors -> one frame for each asset
    failures     a failure log; tables, any other table
    frames       a data frame that a program gives, in place of a file

Each step writes what it decided to an `Account`.
"""

from .account import LOST_COLUMNS, NEW_COLUMNS, SET_ASIDE
from .exports import Export, list_assets, read_assets, read_export, reading_once
from .failures import read_failures
from .sources import Source, describe_source
from .tables import read_table
from .writing import write_table

__all__ = [
    "LOST_COLUMNS",
    "NEW_COLUMNS",
    "SET_ASIDE",
    "Export",
    "Source",
    "describe_source",
    "list_assets",
    "read_assets",
    "read_export",
    "read_failures",
    "read_table",
    "reading_once",
    "write_table",
]
