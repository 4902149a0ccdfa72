"""How an asset's files are written. It is stored as JSON with each version of the asset's model.

The keys are the stored format. A key is absent where the first file did not settle it.
"""

from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict, cast

from ...errors import NewerFormatError

FORMAT = 1


class SensorDialect(TypedDict):
    """What the first file showed of one sensor."""

    sentinels: list[float]
    range: list[float] | None
    """The lowest and the highest reading, if it had any."""
    unit: str
    modes: NotRequired[list[str]]
    """The words of a column of operating modes."""


class Dialect(TypedDict, total=False):
    """What was decided in reading a source. Times count microseconds since 1970."""

    format: int

    encoding: str
    separator: str
    decimal: str
    sheet: str
    header: list[str]
    longest_last_cell: str
    """The number with the most digits in the last column, by which a cut line is told."""
    ends_without_line_feed: bool

    asset_column: str | None
    tag_column: str | None
    series_columns: list[str]
    """The columns whose words go before the tag in a sensor's name."""
    value_column: str | None
    good: dict[str, str]
    """For each column of quality marks, the code that means good."""
    sentinels: str | list[float]
    """The setting of that name."""
    sensors: dict[str, SensorDialect]
    aside: list[str]
    """The columns that are no sensors."""

    time_columns: list[str]
    time_storage: str
    """How the times are held: "timestamp", "iso", "text", or what a number counts."""
    time_format: str
    clock_form: str
    """How a number gives the time of day: "hours", "days", "hh.mm", "hhmm" or "hhmmss"."""
    date_order: str | None
    zone: str | None
    """The zone in which times are shown."""
    local_zone: str | None
    """The zone of the logger's own clock."""
    span: list[int]
    """The first and the last time."""

    step: int
    """The time between rows. This key and those below are for rows without timestamps."""
    opening: str
    """A hash of the first rows, by which the first file is recognised."""
    openings: dict[str, int]
    """The time at which each later file starts, by its hash."""
    placed: dict[str, int]
    """The same, for the file that was just read."""


class StoredReading(TypedDict, total=False):
    """What a version keeps of the export that it was trained on."""

    dialect: Dialect
    units: dict[str, str]


def as_dialect(stored: Mapping[str, Any] | None) -> Dialect:
    """Take stored data as a dialect, and refuse one that a later release wrote."""
    if stored and stored.get("format", FORMAT) > FORMAT:
        raise NewerFormatError("The stored dialect", stored["format"], FORMAT)
    return cast(Dialect, dict(stored or {}))
