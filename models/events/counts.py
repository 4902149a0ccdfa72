"""A log as counts by code, unit and period, with each unit's exposure in each period."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import InputError, listing
from ...settings.events import SurveySettings
from ..arrays import Floats, Ints
from .calendar import DAY, HOUR, Calendar, calendar_for, microseconds, on_the_beat
from .exposure import measured_exposure, silences
from .log import EventLog, without_chatter
from .names import in_order
from .principal import MOST_EVENTS

MOST_CELLS = 60_000_000


@dataclass(frozen=True)
class Counts:
    codes: list[str]
    units: list[str]
    types: list[str]
    """Of each unit; empty where it is not known."""
    starts: pd.DatetimeIndex
    ends: pd.DatetimeIndex
    """Of each period. One in which no unit ran is left out."""
    events: NDArray[Any]
    """By code, unit and period."""
    exposure: Floats
    """By unit and period: as measured, or else in hours. Where it is zero, so are the events."""
    unfinished: bool = False
    """Whether the log ends before its last period does."""
    notices: list[str] = field(default_factory=list)


def count_events(log: EventLog, settings: SurveySettings) -> Counts:
    events, notices = _without_chatter(log, settings)
    codes = in_order(set(events["code"][events["count"] > 0].unique()))
    units = in_order({*events["unit"].unique(), *log.service["unit"].unique()})
    if not codes:
        raise InputError("The log has no events: every count is zero.")
    notices += _spelling_notices(units)
    times, step = on_the_beat(microseconds(events["time"]))
    calendar = calendar_for(*_span(log, times), step, settings.period)
    _check_size(len(units) * len(calendar.slots), f"{len(units):,} units over so long a time")
    unit = _places(events["unit"], units)
    code = _places(events["code"], codes)
    slot = calendar.slot_of(times)
    count = events["count"].to_numpy()
    if log.measure == "clock":
        rows = pd.DataFrame({"unit": unit, "slot": slot, "code": code, "count": count})
        known = ~silences(rows, len(units), calendar)
        by_slot = known * _hours(calendar, np.bincount(slot, count))
        notices += _silence_notices(~known, units)
    else:
        by_slot, known = measured_exposure(log, units, calendar)
    period = calendar.period_of_slots()
    opening = np.flatnonzero(np.diff(period, prepend=-1))
    exposure = np.add.reduceat(by_slot, opening, axis=1)
    column = np.searchsorted(opening, slot, "right") - 1
    used = exposure.any(axis=0)
    counted = known[unit, slot] & (exposure[unit, column] > 0) & (count > 0)
    notices += _unexposed_notices(count, counted, unit, units)
    shape = (len(codes), len(units), int(used.sum()))
    cells = (code[counted], unit[counted], (used.cumsum() - 1)[column[counted]])
    kept = period[opening][used]
    starts, ends = (
        pd.DatetimeIndex(calendar.edges[edge].astype("datetime64[us]")) for edge in (kept, kept + 1)
    )
    return Counts(
        codes,
        units,
        [log.types.get(name, "") for name in units],
        starts,
        ends,
        _tally(cells, count[counted], shape),
        exposure[:, used],
        bool(calendar.slots[-1] < calendar.edges[kept[-1] + 1]),
        log.notices + notices,
    )


def _without_chatter(log: EventLog, settings: SurveySettings) -> tuple[pd.DataFrame, list[str]]:
    if settings.chatter is None:
        return log.events, []
    if log.tallied:
        raise InputError("Chatter can be collapsed only in a log with a row for each event.")
    events = without_chatter(log.events, pd.Timedelta(settings.chatter))
    return events, [f"Collapsing chatter left {events['count'].sum():,} of {log.total:,} events."]


def _span(log: EventLog, times: Ints) -> tuple[int, int]:
    """From the first to the last event, or row of a log that also tells of uneventful service."""
    if log.measure == "rows" and len(log.service):
        times = np.append(times, on_the_beat(microseconds(log.service["start"]))[0])
    return int(times.min()), int(times.max())


def _places(column: pd.Series, names: list[str]) -> Ints:
    places, values = pd.factorize(column)
    return pd.Index(names).get_indexer(pd.Index(list(values)))[places].astype(np.int64)


def _hours(calendar: Calendar, logged: NDArray[Any]) -> Floats:
    """The length of each slot.

    A log's first or last period may seem cut short only because its events are stamped early or
    late in each period. So it counts for at least its share of a usual period's events.
    """
    hours = np.diff(calendar.slots) / HOUR
    period = calendar.period_of_slots()
    lengths = np.bincount(period, hours)
    totals = np.bincount(period[: len(logged)], logged)
    if len(totals) > 2 and calendar.step <= DAY and (usual := np.median(totals[1:-1])):
        for edge in {0, len(totals) - 1}:
            least = min(totals[edge] / usual, 1) * np.diff(calendar.edges)[edge] / HOUR
            if least > 2 * lengths[edge]:
                hours[period == edge] *= least / lengths[edge]
    return hours


def _tally(cells: tuple[Ints, ...], counts: Ints, shape: tuple[int, int, int]) -> NDArray[Any]:
    _check_size(
        shape[0] * shape[1] * shape[2], "{:,} codes × {:,} units × {:,} periods".format(*shape)
    )
    if np.bincount(cells[0] * shape[1] + cells[1], counts).max() > MOST_EVENTS:
        raise InputError(f"A unit has over {MOST_EVENTS:,} events of one code. Check the counts.")
    tally = np.zeros(shape, np.int32)
    np.add.at(tally, cells, counts.astype(np.int32))
    return tally


def _check_size(cells: int, what: str) -> None:
    if cells > MOST_CELLS:
        raise InputError(
            f"{what} are over the limit of {MOST_CELLS:,} cells. Choose a longer --period or a "
            "shorter log; if the codes are messages, name them with --text-column."
        )


def _spelling_notices(units: list[str]) -> list[str]:
    """The notice about units whose names differ only in spelling.

    A unit that is spelt two ways has its events split, and its exposure counted twice.
    """
    alike = pd.Series(units).str.casefold().str.replace(r"(?<!\d)[\W_]+", "", regex=True)
    if not (twins := alike.duplicated(keep=False)).any():
        return []
    example = listing(np.array(units)[alike == alike[twins].iloc[0]])
    return [
        f"Some units differ only in spelling, such as {example}. If they are one, spell it alike."
    ]


def _silence_notices(silent: NDArray[np.bool_], units: list[str]) -> list[str]:
    notices = []
    for where, when in (
        (silent[:, -1], "are silent at the end"),
        (silent[:, :-1].any(axis=1) & ~silent[:, -1], "were silent for a time"),
    ):
        if where.any():
            notices.append(
                f"Units that {when}, and are taken as out of service then: "
                f"{listing(np.array(units)[where], 6)}."
            )
    return notices


def _unexposed_notices(
    count: Ints, counted: NDArray[np.bool_], unit: Ints, units: list[str]
) -> list[str]:
    if not counted.any():
        raise InputError(
            "No event falls in a period in which its unit has exposure. Check that the log and "
            "the exposure name their units alike, and cover the same time."
        )
    if not (lost := ~counted & (count > 0)).any():
        return []
    whose = listing(np.array(units)[np.unique(unit[lost])], 6)
    return [f"Left out {count[lost].sum():,} of the events, at times without exposure, of {whose}."]
