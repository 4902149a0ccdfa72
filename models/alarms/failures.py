"""Known failures, as windows in which an alarm is wanted."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from typing import Any

import pandas as pd

from ...errors import InputError, listing
from ..arrays import runs
from ..frames import in_zone, parse_times, times_of
from ..periods import Period


@dataclass(frozen=True, order=True)
class Failure:
    """A known failure, with the window in which an alarm is wanted.

    An alarm from `begin` to `end` catches it, and in time if it comes before `time`.
    """

    begin: pd.Timestamp
    time: pd.Timestamp
    end: pd.Timestamp
    component: str = ""
    description: str = ""
    begin_assumed: bool = field(default=False, compare=False)
    """Whether `begin` comes from `lead`, and not from the log."""
    only_repair: bool = field(default=False, compare=False)
    """Whether it is a marked repair, which renews its component and asks for no alarm."""

    @property
    def window(self) -> Period:
        return self.begin, self.end


def failures_from_log(
    log: Any, zone: tzinfo | None, lead: pd.Timedelta, linger: pd.Timedelta
) -> list[Failure]:
    """Read a table of `start, end`, of `begin, time, end`, or of only `time`.

    Without a `begin`, the window opens `lead` early. Without an `end`, it closes after `linger`.
    The columns `component` and `description` are kept.
    """
    table = _as_table(log)
    if table.empty:
        return []
    struck = next((name for name in ("time", "start", "begin") if name in table), None)
    if struck is None:
        raise InputError(
            "A failure log needs the columns 'start, end', or 'begin, time, end', or 'time'. "
            f"This one has {listing(table.columns)}."
        )
    opens = "begin" if "begin" in table or struck == "start" else "start"
    columns = [_column(table, name, zone) for name in (opens, struck, "end")]
    components = _texts(table, "component")
    descriptions = _texts(table, "description")
    failures = []
    for row, (begin, time, end) in enumerate(zip(*columns, strict=True), start=1):
        time = time or begin
        if time is None:
            raise InputError(f"Failure {row} of the log has no {struck!r}.")
        failure = Failure(
            begin or time - lead,
            time,
            end or time + linger,
            components[row - 1],
            descriptions[row - 1],
            begin_assumed=begin is None,
        )
        if not failure.begin <= failure.time <= failure.end:
            raise InputError(
                f"Failure {row} of the log is out of order: it must begin, strike ({time}) and end "
                f"({failure.end}) in that order."
            )
        failures.append(failure)
    return _without_repeats(failures)


def _without_repeats(failures: Iterable[Failure]) -> list[Failure]:
    """Merge the entries that have the same times and component, and join their descriptions."""
    repeats: dict[tuple[Period, pd.Timestamp, str], list[Failure]] = {}
    for failure in sorted(failures):
        key = failure.window, failure.time, failure.component.casefold()
        repeats.setdefault(key, []).append(failure)
    merged = []
    for entries in repeats.values():
        said = dict.fromkeys(entry.description for entry in entries if entry.description)
        merged.append(replace(entries[0], description="; ".join(said)))
    return merged


def _texts(table: pd.DataFrame, name: str) -> list[str]:
    if name not in table:
        return [""] * len(table)
    if isinstance(table[name], pd.DataFrame):
        raise InputError(f"The failure log has several columns named {name!r}. Keep one.")
    return [_text(cell) for cell in table[name].astype(object).fillna("")]


def _text(cell: object) -> str:
    """A cell as text. One blank cell makes pandas hold the component 3 as 3.0."""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell).strip()


def _as_table(log: Any) -> pd.DataFrame:
    if not isinstance(log, pd.DataFrame):
        try:
            log = pd.DataFrame(log)
        except (ValueError, TypeError):
            raise InputError("Give the failures as a table, or as the path of a log.") from None
        layouts = {1: ["time"], 2: ["start", "end"], 3: ["begin", "time", "end"]}
        if isinstance(log.columns, pd.RangeIndex) and log.shape[1] in layouts:
            log.columns = layouts[log.shape[1]]
    table: pd.DataFrame = log.rename(columns=lambda name: str(name).strip().lower())
    return table


def _column(table: pd.DataFrame, name: str, zone: tzinfo | None) -> list[pd.Timestamp | None]:
    if name not in table:
        return [None] * len(table)
    return [None if pd.isna(time) else in_zone(time, zone) for time in parse_times(table[name])]


def failures_from_label(label: pd.Series, lead: pd.Timedelta) -> list[Failure]:
    """One failure for each stretch of rows whose label is above zero."""
    label = label.dropna()
    times = times_of(label)
    starts, stops = runs(label.to_numpy() > 0)
    return [
        Failure(times[start] - lead, times[start], times[stop - 1], begin_assumed=True)
        for start, stop in zip(starts, stops, strict=True)
    ]
