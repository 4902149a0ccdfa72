"""From rows as a caller has them to the one shape that every stage takes."""

from collections.abc import Sequence
from datetime import datetime, tzinfo

import numpy as np
import pandas as pd

from ..errors import InputError, listing
from ..settings.values import FIRST_YEAR, LAST_YEAR
from .arrays import Ints
from .clock import zone_with_offsets

_TIME_NAMES = ("timestamp", "time", "datetime", "date", "ts")


def by_time(rows: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """The rows under a DatetimeIndex: their own, or one made from their column of times."""
    if isinstance(rows, pd.Series):
        rows = rows.to_frame(rows.name or "value")
    if not isinstance(rows, pd.DataFrame):
        raise InputError(f"Expected a pandas DataFrame, not a {type(rows).__name__}.")
    rows = rows.copy(deep=False) if _named_in_text(rows) else rows.rename(columns=str)
    if rows.columns.has_duplicates:
        raise InputError(
            f"Columns appear twice: {listing(rows.columns[rows.columns.duplicated()])}."
        )
    if pd.api.types.is_string_dtype(rows.index) and len(rows):
        rows = rows.set_axis(parse_times(rows.index.to_series(name="index")))
    if not isinstance(rows.index, pd.DatetimeIndex):
        column = _time_column(rows)
        rows = rows.drop(columns=column).set_axis(parse_times(rows[column]))
    if rows.index.hasnans:
        raise InputError(
            f"{np.count_nonzero(rows.index.isna())} rows have no time. Drop them, or give them one."
        )
    first = rows.index.min()
    last = rows.index.max()
    if len(rows) and not FIRST_YEAR <= first.year <= last.year <= LAST_YEAR:
        raise InputError(
            f"Times must lie in the years {FIRST_YEAR} to {LAST_YEAR}, not {first} to {last}."
        )
    return rows


def _named_in_text(rows: pd.DataFrame) -> bool:
    return all(type(name) is str for name in rows.columns.tolist())


def _time_column(rows: pd.DataFrame) -> str:
    typed = [name for name in rows.columns if pd.api.types.is_datetime64_any_dtype(rows[name])]
    named = [name for name in rows.columns if name.strip().lower() in _TIME_NAMES]
    text = [name for name in rows.columns[:1] if pd.api.types.is_string_dtype(rows[name])]
    for name in typed + named + text:
        if not pd.api.types.is_numeric_dtype(rows[name]):
            return name
    raise InputError(
        "The rows have no times. Give them a DatetimeIndex or a 'timestamp' column, or load the "
        "file with wheeltap.read."
    )


def parse_times(column: pd.Series) -> pd.DatetimeIndex:
    """Times, or ISO text. Other spellings are ambiguous, and are the reader's job."""
    if pd.api.types.is_datetime64_any_dtype(column):
        return pd.DatetimeIndex(column)
    try:
        zoned = column.astype(str).str.contains(r":\d\d(?:\.\d+)?(?:Z|[+-]\d\d(?::?\d\d)?)$").any()
        return pd.DatetimeIndex(pd.to_datetime(column, format="ISO8601", utc=bool(zoned)))
    except (ValueError, TypeError):
        raise InputError(
            f"Column {column.name!r} does not hold ISO times such as 2024-03-01 14:30:00. "
            "wheeltap.read takes other spellings."
        ) from None


def offsets_written(texts: pd.Series) -> pd.Series:
    """The minutes ahead of UTC that end each time, as in 14:30+01:00. NaN where none do."""
    parts = texts.str.extract(r"([+-])(\d\d):?(\d\d)$")
    minutes = 60 * parts[1].astype(float) + parts[2].astype(float)
    return minutes.where(parts[0] == "+", -minutes)


def zone_of_offsets(rows: pd.DataFrame | pd.Series) -> str | None:
    """The zone whose clock the rows follow, if their times are text with offsets that change."""
    if isinstance(rows.index, pd.DatetimeIndex):
        return None
    if pd.api.types.is_string_dtype(rows.index):
        written = rows.index.to_series()
    else:
        table = pd.DataFrame(rows).rename(columns=str)
        written = table[_time_column(table)]
    if written.dtype.kind == "M" or (minutes := offsets_written(written.astype(str))).hasnans:
        return None
    return zone_with_offsets(parse_times(written), minutes.to_numpy(np.int64))


def sensor_table(rows: pd.DataFrame, sensors: Sequence[str]) -> pd.DataFrame:
    """The named columns as floats, in time order. Of rows that share a time, the first counts."""
    if missing := [name for name in sensors if name not in rows.columns]:
        others = [name for name in rows.columns if name not in sensors]
        raise InputError(
            f"The data lacks the sensors {listing(missing)}."
            + (f" It has these other columns: {listing(others)}." if others else "")
            + " Export them too, or train a model without them."
        )
    arranged = rows.columns.tolist() == list(sensors)
    table = rows.copy(deep=False) if arranged else rows[list(sensors)]
    for name, kind in zip(sensors, table.dtypes.tolist(), strict=True):
        if kind != np.float64:
            table[name] = _as_numbers(table[name])
    if not table.index.is_monotonic_increasing:
        table = table.sort_index(kind="stable")
    return table if table.index.is_unique else table[~table.index.duplicated()]


def _as_numbers(column: pd.Series) -> pd.Series:
    is_time = column.dtype.kind in "mM"
    numbers = pd.to_numeric(column, errors="coerce").astype(np.float64)
    wrong = column[column.notna() & (numbers.isna() | is_time)]
    if len(wrong):
        raise InputError(
            f"Column {column.name!r} holds text where numbers belong: {str(wrong.iloc[0])!r} at "
            f"{wrong.index[0]}. Correct it, or leave the column out with `ignore`."
        )
    return numbers


def times_of(rows: pd.DataFrame | pd.Series) -> pd.DatetimeIndex:
    assert isinstance(rows.index, pd.DatetimeIndex)
    return rows.index


def nanoseconds(times: pd.DatetimeIndex) -> Ints:
    """Times as counts since 1970: in UTC if they have a zone, and as written if not."""
    try:
        return times.as_unit("ns").to_numpy("datetime64[ns]").view(np.int64)
    except pd.errors.OutOfBoundsDatetime:
        raise InputError(
            f"Times must lie in the years {FIRST_YEAR} to {LAST_YEAR}, not {times.min()} to "
            f"{times.max()}."
        ) from None


def from_nanoseconds(counts: Ints, like: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The inverse of `nanoseconds`, in the zone and, where exact, the unit of `like`."""
    times = pd.DatetimeIndex(counts.view("datetime64[ns]"), name=like.name)
    if not (counts % pd.Timedelta(1, like.unit).value).any():
        times = times.as_unit(like.unit)
    return times if like.tz is None else times.tz_localize("UTC").tz_convert(like.tz)


def in_zone(moment: datetime, zone: tzinfo | None) -> pd.Timestamp:
    """A time that compares with data in `zone`. Where either has none, clock times are matched."""
    stamp = pd.Timestamp(moment)
    if zone is None:
        return stamp.tz_localize(None)
    if stamp.tzinfo is None:
        return stamp.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return stamp.tz_convert(zone)


def place_of(moment: datetime, times: pd.DatetimeIndex) -> int:
    """How many of the sorted times lie before that moment, whatever the units of the two."""
    return int(nanoseconds(times).searchsorted(in_zone(moment, times.tz).value))


def zoned_like(rows: pd.DataFrame, like: pd.Index) -> pd.DataFrame:
    """The rows in the zone of `like`. Where only one of them has a zone, clock times match."""
    times = times_of(rows)
    zone = getattr(like, "tz", None)
    if times.tz is not None and zone is not None:
        return rows.set_axis(times.tz_convert(zone))
    if times.tz is zone:
        return rows
    summer = np.ones(len(times), bool)
    rows = rows.set_axis(times.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward"))
    return rows[~rows.index.duplicated()].sort_index()
