"""From a table as it was exported to an `EventLog`."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from ...settings.events import SurveySettings
from ...settings.reading import parse_zone
from ..preparation.strays import main_span
from .calendar import microseconds
from .columns import Columns
from .log import EventLog, Measure, summed
from .names import code_of, names
from .principal import MOST_EVENTS

# How many spellings a message needs on average for its numbers to be taken as readings.
_VARIANTS = 3
_VARIANTS_OF_A_CODE = 20
_LARGEST = 1e15
_WIDEST = 1e9
_MOST_STRAYS = 0.01


def event_log(table: pd.DataFrame, settings: SurveySettings, alone: bool = True) -> EventLog:
    """Read a log. Unless it is `alone`, types and exposure may be left to a table of their own."""
    return _Table(table, settings, "The log").log(alone)


def with_exposure(log: EventLog, table: pd.DataFrame, settings: SurveySettings) -> EventLog:
    """The log, with the exposure and the unit types of a table of their own."""
    given = _Table(table, settings, "The exposure table")
    unit = given.units(insist=False)
    types = given.types(unit, insist=given.columns.named("type") is not None and not log.types)
    measure, service = given.service(unit, None, insist=log.measure == "clock")
    if measure == "clock" and not types:
        raise InputError(
            "The exposure table needs a column named exposure, odometer or type, or two named "
            f"start and end. It has {listing(table.columns)}."
        )
    if measure != "clock":
        log = replace(log, measure=measure, service=service)
    return replace(log, types=log.types | types, notices=log.notices + given.notices)


class _Table:
    def __init__(self, table: pd.DataFrame, settings: SurveySettings, what: str) -> None:
        if table.empty:
            raise InputError(f"{what} has no rows.")
        if table.columns.has_duplicates:
            twice = table.columns[table.columns.duplicated()]
            raise InputError(f"{what} has several columns named {listing(twice)}. Rename them.")
        timed = isinstance(table.index, pd.DatetimeIndex) and "time" not in table
        self.table = (table.rename_axis("time") if timed else table).reset_index(drop=not timed)
        self.columns = Columns(self.table, settings, what)
        self.settings = settings
        self.what = what
        # Where several exports were joined, the reader says at which row each starts.
        self.file = np.searchsorted(table.attrs.get("files", [0]), np.arange(len(table)), "right")
        self.zone: str | None = getattr(settings, "timezone", None)
        self.notices: list[str] = list(table.attrs.get("notices", []))
        self.table.attrs = {}

    def log(self, alone: bool) -> EventLog:
        time = self.times(self.columns.require("time"))
        unit = self.units()
        code = self.codes()
        count = self.columns.find("count", _counts_events)
        counts = self.numbers(count) if count else 1
        rows = pd.DataFrame({"time": time, "unit": unit, "code": code, "count": counts})
        fits = None if count else partial(_measures_service, rows)
        types = self.types(unit, alone)
        measure, service = self.service(unit, time, alone, fits)
        if measure in ("intervals", "rows", "odometer"):
            # Such a row tells of service in which nothing happened.
            rows = rows[rows["code"].notna()]
        events = summed(self.without_strays(self.complete(rows.assign(file=pd.Series(self.file)))))
        if (
            wrong := events["count"][(events["count"] % 1 > 0) | (events["count"] > MOST_EVENTS)]
        ).size:
            raise InputError(
                f"Column {count!r} must hold whole numbers of events, up to {MOST_EVENTS:,}, but "
                f"it holds {wrong.iloc[0]:g}. Name another with --count-column, or none."
            )
        read_as = [f"{name!r} as the {r}" for r, name in self.columns.taken.items() if name != r]
        notices = [f"Read {', '.join(read_as)}."] if read_as else []
        notices += self.notices
        events = events.astype({"count": np.int64})
        return EventLog(events, service, measure, bool(count), types, self.zone, notices, rows)

    def complete(self, rows: pd.DataFrame) -> pd.DataFrame:
        for role in ("time", "unit", "code", "count"):
            if (blank := rows[role].isna()).all():
                name = self.columns.taken.get(role) or self.columns.taken["text"]
                hint = " Write times as 2024-03-01 14:30." if role == "time" else ""
                raise InputError(
                    f"{self.what} has no row with a readable {role} in {name!r}. Name the right "
                    f"column with --{role}-column.{hint}"
                )
            if blank.any():
                self.notices.append(
                    f"Left out {blank.sum():,} of the rows, which have no readable {role} "
                    f"(the first is row {blank.idxmax() + 1})."  # type: ignore[operator]
                )
            rows = rows[~blank]
        return rows

    def without_strays(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Drop the few rows whose times lie years from the others, with a notice.

        One event in 2099 would make every other unit silent, and no period the running one.
        """
        times = microseconds(rows["time"])
        first, last = main_span(times)
        stray = (times < first) | (times > last)
        if not 0 < stray.mean() <= _MOST_STRAYS:
            return rows
        self.notices.append(
            f"Left out {stray.sum():,} of the rows, dated years from the rest (the first is row "
            f"{rows.index[stray][0] + 1}, {rows['time'][stray].iloc[0]}). Check the unit's clock."
        )
        return rows[~stray]

    def times(self, name: str) -> pd.Series:
        times = _as_times(self.table[name])
        if times.dt.tz is not None:
            self.zone = self.zone or "UTC"
            times = times.dt.tz_convert(parse_zone(self.zone)).dt.tz_localize(None)
        return times.astype("datetime64[us]")

    def units(self, insist: bool = True) -> "pd.Categorical[str]":
        column = self.table[self.columns.require("unit", insist=insist)]
        if not (pattern := self.settings.unit_pattern):
            return names(column)
        search = re.compile(pattern).search
        # An exposure table may give the names themselves.
        found = names(column, lambda text: m[1] if (m := search(text)) else text * (not insist))
        if found.isna().all():
            raise InputError(f"The unit pattern matches no unit, such as {column.iloc[0]!r}.")
        return found

    def codes(self) -> "pd.Categorical[str]":
        if not self.settings.text_column and (name := self.columns.find("code")):
            column = self.table[name]
            variants = _VARIANTS_OF_A_CODE if "code" in str(name).lower() else _VARIANTS
            if self.settings.code_column or not _prose(column, variants):
                return names(column)
            self.notices.append(f"{name!r} holds messages, so their numbers are dropped.")
            return names(column, code_of)
        if name := self.columns.find("text"):
            return names(self.table[name], code_of)
        raise self.columns.lacks("code")

    def numbers(self, name: str) -> pd.Series:
        column = self.table[name]
        values = pd.to_numeric(column, errors="coerce").astype(float)
        wrong = (values < 0) | (values > _LARGEST)
        unread = values.isna() & column.notna()
        wrong |= unread & column.where(unread).astype("str").str.strip().ne("")
        if wrong.any():
            raise InputError(
                f"{self.what} has {str(column[wrong].iloc[0])!r} in row {wrong.argmax() + 1} of "
                f"{name!r}, where a number of at least 0 and at most {_LARGEST:g} belongs. "
                "Correct it, or leave it blank."
            )
        return values

    def exposures(self, name: str) -> pd.Series:
        values = self.numbers(name)
        usual = values[values >= 1 / _WIDEST].median()
        if (vast := values > _WIDEST * usual).any():
            raise InputError(
                f"{self.what} has {values[vast].iloc[0]:g} in row {vast.argmax() + 1} of {name!r}, "
                f"where {usual:g} is usual. Correct it, or leave it blank."
            )
        # What a spreadsheet leaves of a zero would be divided by.
        return values.mask(values < np.fmax(usual, 1) / _WIDEST, 0)

    def types(self, unit: "pd.Categorical[str]", insist: bool) -> dict[str, str]:
        def pairs(column: pd.Series) -> pd.DataFrame:
            return pd.DataFrame({"unit": unit, "type": names(column)}).dropna().drop_duplicates()

        # A column of types that changes within a unit is about the event.
        name = self.columns.find("type", lambda c: pairs(c)["unit"].is_unique, insist=insist)
        if name is None:
            return {}
        found = pairs(self.table[name])
        if len(twice := found["unit"][found["unit"].duplicated()]):
            raise InputError(
                f"Unit {twice.iloc[0]!r} has more than one type in {name!r}. Give each unit one "
                "type, and a rebuilt unit a new name."
            )
        return dict(zip(found["unit"], found["type"], strict=True))

    def service(
        self,
        unit: "pd.Categorical[str]",
        time: pd.Series | None,
        insist: bool,
        fits: Callable[[pd.Series], bool] | None = None,
    ) -> tuple[Measure, pd.DataFrame]:
        """What the table says of exposure. `time` is given where the table is the log."""
        find = self.columns.find
        never = pd.Series(pd.NaT, self.table.index, "datetime64[us]")
        odometer = (
            None
            if self.columns.named("exposure") in self.table
            else find("odometer", insist=insist)
        )
        amount = odometer or find("exposure", fits, insist=insist)
        # In a log, a start and an end are the event's own, unless the settings say otherwise.
        bounded = time is None or self.columns.named("start") or self.columns.named("end")
        last = find("end", insist=insist) if bounded and not odometer else None
        measure: Measure
        if last:
            measure = "intervals"
            end = self.times(last)
            start = self.times(self.columns.require("start", insist=insist))
        elif not amount:
            measure = "clock"
            start = never
            end = never
        elif time is not None:
            measure = "odometer" if odometer else "rows"
            start = time
            end = never
        elif odometer or find("time", insist=False):
            name = self.columns.taken.get("time") or self.columns.require("time", insist=False)
            measure = "odometer" if odometer else "stretches"
            start = self.times(name)
            end = never
        else:
            measure = "total"
            start = never.fillna(pd.Timestamp(0))
            end = never
        if (backwards := end < start).any():
            raise InputError(
                f"In row {backwards.argmax() + 1}, service ends before it starts. Correct it."
            )
        amounts = self.exposures(amount) if amount else np.nan
        rows = pd.DataFrame({"unit": unit, "start": start, "end": end, "amount": amounts})
        rows = rows.assign(file=self.file).dropna(subset=["unit", "start"])
        rows = rows.dropna(subset="amount") if amount else rows
        latest = rows.groupby(["unit", "start"], observed=True)["file"].transform("max")
        rows = rows[rows["file"] == latest].drop(columns="file")
        if measure in ("rows", "odometer"):
            # Each code's row repeats it.
            rows = rows.sort_values("amount").drop_duplicates(["unit", "start"], keep="last")
        rows = rows.astype({"unit": "str"}).sort_values(["unit", "start"], ignore_index=True)
        return measure, rows


def _as_times(column: pd.Series) -> pd.Series:
    """Parse a column into times.

    A file's times come parsed. A frame may hold them as ISO text, and either as ISO weeks.
    """
    if column.dtype.kind == "M":
        return column
    text = column.astype("str").mask(pd.Series(column.dtype.kind in "iuf", column.index))
    if (weeks := text.str.fullmatch(r"\d{4}-W\d\d")).any():
        return pd.to_datetime(text.where(weeks) + "-1", format="%G-W%V-%u", errors="coerce")
    if text.str.fullmatch(r"[A-Za-z]{3}[ -]\d{4}").any():
        return pd.to_datetime(text.str.replace("-", " "), format="%b %Y", errors="coerce")
    zoned = bool(text.str.contains(r":\d\d(?:\.\d+)? ?(?:Z|[+-]\d\d:?\d\d)$").any())
    return pd.to_datetime(text, format="ISO8601", errors="coerce", utc=zoned)


def _measures_service(events: pd.DataFrame, column: pd.Series) -> bool:
    """Whether a column of hours or kilometres measures how much a unit ran.

    On events' rows, hours or km that jump about within a day are a downtime or a place.
    """
    rows = events.assign(amount=pd.to_numeric(column, errors="coerce")).dropna()
    rows = rows.assign(day=rows["time"].dt.floor("D")).sort_values(["time", "amount"])
    steps = rows.groupby(["unit", "day"], observed=True)["amount"].diff()
    return str(column.name).lower() == "exposure" or (steps < 0).sum() <= 0.05 * steps.count()


def _counts_events(column: pd.Series) -> bool:
    return str(column.name).lower() == "count" or column.dtype.kind in "iuf"


def _prose(column: pd.Series, variants: int) -> bool:
    """Whether the values are messages that carry readings, not names that happen to have digits."""
    values = [str(value) for value in column.dropna().unique()[:2_000]]
    wordy = [value for value in values if len(value.split()) > 2]
    return len(wordy) > len(values) / 2 and len(values) > variants * len(set(map(code_of, values)))
