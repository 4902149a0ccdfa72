"""One reader for sensor exports, failure logs and event logs.

    loading    turns a source into cells, with files/ or databases
    exports    turns cells into one frame for each asset, with times/ and sensors/
    logs/      turns cells into a failure log, or into any other table
    frames     takes a data frame that a program gives, in place of a file

Each step writes what it decided to an `Account`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .dialect import Dialect, SensorDialect, StoredReading
    from .exports import Export, list_assets, read_assets, read_export, reading_once
    from .files.sources import Source, describe_source
    from .files.writing import write_table
    from .logs.failure_logs import read_failures
    from .logs.typed_tables import read_table
    from .notices import LOST_COLUMNS, NEW_COLUMNS, SET_ASIDE, Notice, has_kind, plain_notices
    from .sensors.series_columns import SeveralSeriesError

__all__ = [
    "LOST_COLUMNS",
    "NEW_COLUMNS",
    "SET_ASIDE",
    "Dialect",
    "Export",
    "Notice",
    "SensorDialect",
    "SeveralSeriesError",
    "Source",
    "StoredReading",
    "describe_source",
    "has_kind",
    "list_assets",
    "plain_notices",
    "read_assets",
    "read_export",
    "read_failures",
    "read_table",
    "reading_once",
    "write_table",
]

_HOMES = (
    *("dialect", "notices", "files.sources", "exports", "files.writing"),
    *("logs.failure_logs", "logs.typed_tables", "sensors.series_columns"),
)


def __getattr__(name: str) -> Any:
    # Late, so that listing a source's files does not wait for pandas.
    for home in _HOMES if name in __all__ else ():
        if name in (names := vars(import_module(f".{home}", __name__))):
            return names[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
