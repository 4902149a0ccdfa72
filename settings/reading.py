"""How an export is read."""

import codecs
import math
import re
from datetime import timedelta, timezone, tzinfo
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BeforeValidator, Field

from ..errors import suggest
from .base import Strict
from .values import AS_TEXT, Names, or_word, parse_names, parse_short_period

_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}


def parse_zone(name: str) -> tzinfo:
    """Find a time zone by its name, or make one of a fixed offset.

    >>> print(parse_zone("UTC+1"), parse_zone("europe/lisbon"))
    UTC+01:00 Europe/Lisbon
    """
    if offset := re.fullmatch(r"(?i)(?:UTC|GMT)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        shift = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-shift if offset[1] == "-" else shift)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        known = {zone.lower(): zone for zone in sorted(available_timezones())}
    if name.lower() in known:
        return ZoneInfo(known[name.lower()])
    raise ValueError(
        f"write a zone such as Europe/Lisbon or +01:00. {suggest(name, known.values())}"
    )


def _check_zone(name: str) -> str:
    return str(parse_zone(name.strip()))


def _check_encoding(name: str) -> str:
    try:
        "".encode(name)
    except LookupError:
        raise ValueError("write an encoding such as utf-8, cp1252 or utf-16") from None
    return codecs.lookup(name).name


def _parse_separator(text: str) -> str:
    mark = _SEPARATORS.get(text.lower(), text)
    if len(mark) != 1 or not mark.isascii() or mark.isalnum() or mark in '"\r\n\0':
        raise ValueError("write one character, or tab or space")
    return mark


def _parse_sentinels(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() in ("auto", "none"):
        return value.strip().lower()
    given = [value] if isinstance(value, int | float) else parse_names(value)
    try:
        numbers = tuple(float(str(number).replace("−", "-")) for number in given)
    except (TypeError, ValueError):
        raise ValueError("write auto, none, or numbers such as -9999,888.8") from None
    if not all(map(math.isfinite, numbers)):
        raise ValueError("write finite numbers")
    return numbers


class ReadSettings(Strict):
    step: Annotated[
        timedelta | Literal["auto", "none"], or_word(parse_short_period, "auto", "none"), AS_TEXT
    ] = "auto"
    """Time between rows, such as 5min. "auto" is their usual spacing, and "none" takes the rows as
    they come, without a grid."""

    label: str | None = None
    """A column that is above zero during failures. It is not a sensor."""

    ignore: Names = ()
    """Columns to leave out."""

    keep: Names = ()
    """Columns to read, though they look like counters, running totals, dates or text."""

    asset_column: str | None = None
    """The column that names the asset, where one file holds several."""

    time_column: Names = ()
    """The column of timestamps, or the date and time columns. "none" numbers the rows by step."""

    time_format: str | None = None
    """A pattern such as "%d.%m.%Y %H:%M", or what a number counts: s, ms, us, ns or excel."""

    date_order: Literal["auto", "dmy", "mdy", "ymd"] = "auto"
    """How to read a date like 01/02/03: dmy, mdy or ymd. "auto" goes by the other dates."""

    timezone: Annotated[str, AfterValidator(_check_zone)] | None = None
    """The zone of timestamps that name none, such as Europe/Lisbon or +01:00. Times that have an
    offset are shown in it, and a model follows its clock."""

    sentinels: Annotated[
        tuple[float, ...] | Literal["auto", "none"], BeforeValidator(_parse_sentinels)
    ] = "auto"
    """Numbers that stand for no reading, such as -9999,888.8. "auto" takes the usual codes where
    they stand apart from a sensor's values, and "none" keeps every number."""

    missing_words: Names = ()
    """Words that stand for no reading, besides the usual ones such as "Bad Data"."""

    repeats: Literal["auto", "first", "last", "mean"] = "auto"
    """Which reading to keep when a time comes twice: first, last or mean. "auto" keeps the first,
    if that is rare."""

    tag_column: str | None = None
    """The column that names the sensor, in a file with one reading a row. "none" if it has none."""

    value_column: str | None = None
    """The column of readings, in a file with one reading a row."""

    quality_column: str | None = None
    """The column that marks readings good or bad. "none" keeps them all."""

    separator: Annotated[str, AfterValidator(_parse_separator)] | None = None
    """The character between cells, or tab or space. Detected unless set."""

    decimal: Literal["auto", ".", ","] = "auto"
    """The decimal mark: a point or a comma. "auto" goes by the numbers in the file."""

    encoding: Annotated[str, AfterValidator(_check_encoding)] | None = None
    """The text encoding, such as cp1250. Unicode, cp1252 and cp1253 are detected unless set."""

    header_line: Annotated[int, Field(ge=0)] | None = None
    """The line that names the columns, counted from 1, or 0 if none does. Detected unless set."""

    sheet: str | None = None
    """The sheet of a workbook to read. The fullest table with dates unless set."""

    query: str | None = None
    """The SELECT statement or table to read, when the data is a database URL."""
