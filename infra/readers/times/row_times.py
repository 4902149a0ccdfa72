"""Gives each row of sensor data its time, and accounts for the rows that have none."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd

from ....errors import InputError, counted, listing
from ....models.headers import fold, is_unit
from ....models.preparation.strays import YEAR, main_span
from ....settings.values import format_duration
from ..account import Account, quote
from ..cells import Cells, Integers, Mask, as_text, is_unnamed
from ..size_limits import few
from ..spelling import kind_of
from ..units import conversion
from .clock_turns import check_half_days, settle_midnights
from .date_order import settle_order, undo_swap
from .stamps import HOUR, LATEST, NEVER, Stamps, moment, years_hint
from .time_columns import ORIGIN, read_columns, refuse_missing_times
from .zones import place_in_zone, zone_in_name

_COUNTED = {
    "excel": "spreadsheet day numbers",
    "filetime": "Windows file times",
    "ticks": ".NET ticks",
    **{unit: f"{unit} since 1970 in UTC" for unit in ("s", "ms", "us", "ns")},
}

_LEAP_STEPS = 10
_LEAST_LEAP = 2 * HOUR
"""More than a change of the clocks."""


def read_times(
    groups: Sequence[Sequence[str]], cells: Cells, series: Integers | None, account: Account
) -> list[Integers]:
    """Give each row's time for each group of time columns, or NEVER if the row is set aside."""
    account.dialect["time_columns"] = list(groups[0])
    if not groups[0]:
        return [_number_rows(cells, series, account)]
    columns = [read_columns(names, cells, account) for names in groups]
    account.dialect["time_storage"] = storage = columns[0].storage
    spelling = f", as {_COUNTED[storage]}" if storage in _COUNTED else ""
    named = listing([name for names in groups for name in names], most=6)
    account.decide(f"Times are taken from {named}{spelling} (--time-column, --time-format).")
    order = settle_order(columns, cells.name, account)
    times = []
    for stamps, names in zip(columns, groups, strict=True):
        undo_swap(stamps, order, account)
        wall = stamps.read(order)
        _account_for_timeless(wall, names, cells, account, alone=len(groups) == 1)
        if "time_format" not in account.dialect:
            check_half_days(wall, series, cells)
            _check_count(wall, storage, account)
        wall = settle_midnights(wall, series, cells, account)
        wall = _without_leap(_without_strays(wall, cells, account), cells, account)
        times.append(place_in_zone(wall, stamps, zone_in_name(names), series, account, cells))
    return times


def _check_count(wall: Integers, storage: str, account: Account) -> None:
    """Tell of numbers that make unlikely times. They may be packed digits, or have another zero."""
    if storage in _COUNTED and len(times := wall[wall != NEVER]):
        middle = moment(times[len(times) // 2])
        if not 1995 <= middle.year <= pd.Timestamp.now().year + 1:
            account.guess(
                f"The times are read as {_COUNTED[storage]}, which puts them in {middle.year}. If "
                'they spell a date, set --time-format, such as "%y%m%d%H%M".'
            )


def _account_for_timeless(
    wall: Integers, names: Sequence[str], cells: Cells, account: Account, alone: bool
) -> None:
    if not len(rows := np.flatnonzero(wall == NEVER)):
        return
    if not alone:
        # Beside another sensor's times, a shorter list of them simply ends.
        at = list(cells.columns).index(names[0])
        cells = replace(cells, columns=dict(list(cells.columns.items())[at : at + 2]))
    filled = cells.filled(rows)
    if alone and not filled.all():
        account.decide(f"Skipped {counted(int((~filled).sum()), 'empty row')}.")
    rows = rows[filled]
    texts = as_text(cells.columns[names[0]].take(rows)).to_pylist()
    headers = np.array([fold(text) == fold(names[0]) for text in texts], dtype=bool)
    for row in rows[:1000].tolist():
        _check_units(row, cells)
    for row in rows[headers][:100].tolist():
        _check_header(row, cells)
    if headers.any():
        account.tell(f"Skipped {counted(int(headers.sum()), 'repeat')} of the header.")
    rows = rows[~headers]
    below = _below_data(rows, wall, names[0], cells)
    if below.any():
        first = int(rows[below][0])
        account.tell(
            f"Skipped {counted(int(below.sum()), 'line')} below the data or a repeated header, "
            f"from {cells.where(first)}, {quote(cells.joined(first, list(cells.columns)[:3]))}."
        )
    if len(rows := rows[~below]):
        first = int(rows[0])
        readable = int((wall != NEVER).sum())
        what = f"{quote(cells.joined(first, names))} in {names[0]!r} on {cells.where(first)}"
        if len(rows) > few(len(wall)) or (len(rows) > readable and not account.like):
            hint = years_hint(cells.text(first, names[0]))
            raise InputError(
                f"The time cannot be read in {counted(len(rows), 'row')}, first {what}. Correct "
                f"them, or set --time-column, --time-format or --date-order.{hint}"
            )
        account.set_aside(f"{counted(len(rows), 'row')} with no readable time, first {what}.")


def _check_header(row: int, cells: Cells) -> None:
    known = set(map(fold, cells.columns))
    for name in cells.columns:
        text = cells.text(row, name)
        # A name may have been joined with a group or numbered.
        other = fold(text) not in fold(name) and not is_unnamed(name)
        if other or fold(text) in known - {fold(name), ""}:
            raise _second_header(row, text, name, cells)


def _check_units(row: int, cells: Cells) -> None:
    for name in cells.columns:
        unit = cells.unit(name, cells.file_of(row))
        text = cells.text(row, name).strip("[]() ") if unit else ""
        if is_unit(text) and conversion(text, unit) != (1, 0):
            raise _second_header(row, text, unit, cells)


def _second_header(row: int, text: str, first: str, cells: Cells) -> InputError:
    return InputError(
        f"A second header on {cells.where(row)} has {quote(text)} where the first has "
        f"{first!r}. Split the file there, and give both parts."
    )


def _below_data(rows: Integers, wall: Integers, name: str, cells: Cells) -> Mask:
    """Mark totals and sign-offs after a file's last time, and units under a repeated header."""
    below = np.zeros(len(rows), dtype=bool)
    timed = np.flatnonzero(wall != NEVER)
    starts = np.array([start for start, _ in cells.files] + [len(wall)])
    for number, row in enumerate(rows[: 50 * len(cells.files) + few(len(wall))].tolist()):
        file = np.searchsorted(starts, row, side="right")
        following = np.searchsorted(timed, row)
        last = following == len(timed) or timed[following] >= starts[file]
        after = following > 0 and timed[following - 1] >= starts[file - 1]
        kinds = [kind_of(cells.text(row, column)) for column in list(cells.columns)[:8]]
        if kind_of(cells.text(row, name)) not in ("date", "number"):
            near = after and row - timed[following - 1] <= 30
            below[number] = near and (last or not {"number", "date"} & set(kinds))
    return below


def _without_strays(wall: Integers, cells: Cells, account: Account) -> Integers:
    """Set aside the few rows that a reset or garbled clock put years from the others."""
    valid = wall[wall != NEVER]
    if not len(valid):
        return wall
    low, high = main_span(valid)
    if span := account.like.get("span"):
        now = pd.Timestamp.now().value // 1000
        low = min(low, span[0])
        high = min(max(high, span[1]), max(now, span[1]) + 5 * YEAR)
        low = max(low, min(span[0] - 20 * YEAR, ORIGIN) if span[0] > ORIGIN else low)
    stray = (wall != NEVER) & ((wall < low) | (wall > high))
    if not stray.any():
        return wall
    first = int(np.argmax(stray))
    account.set_aside(
        f"{counted(int(stray.sum()), 'row')} dated years from the rest, first "
        f"{moment(wall[first])} on {cells.where(first)}. Check the logger's clock."
    )
    return np.where(stray, NEVER, wall)


def _without_leap(wall: Integers, cells: Cells, account: Account) -> Integers:
    """Set aside one row amid an ordered file that is dated far beyond its end.

    Monitoring would move on to that time, past all the rows that are still to come.
    """
    leap = int(np.argmax(wall)) if len(wall) else 0
    if not (wall[leap + 1 :] != NEVER).any():
        return wall
    rest = np.delete(wall, leap)
    steps = np.diff(rest := rest[rest != NEVER])
    if (steps < 0).any() or len(steps := steps[steps > 0]) < _LEAP_STEPS:
        return wall
    if wall[leap] - rest[-1] <= max(_LEAST_LEAP, _LEAP_STEPS * np.median(steps)):
        return wall
    account.set_aside(
        f"the row on {cells.where(leap)}: it is dated {moment(wall[leap])}, far beyond the rows "
        "that follow it. Check the logger's clock."
    )
    return np.where(np.arange(len(wall)) == leap, NEVER, wall)


def _number_rows(cells: Cells, series: Integers | None, account: Account) -> Integers:
    """Put rows that have no timestamps one step apart."""
    step = account.settings.step
    like = account.like
    if not isinstance(step, timedelta):
        if step == "auto" and "step" not in like:
            raise refuse_missing_times(cells, account)
        step = timedelta(microseconds=like.get("step", 10**6))
    micros = step // timedelta(microseconds=1)
    # A file that begins as the first did is that file, grown. Any other follows it.
    opening = [cells.text(row, name) for name in cells.columns for row in range(min(len(cells), 3))]
    mark = hashlib.sha256(repr(opening).encode()).hexdigest()[:16]
    follows = like.get("span") and like.get("opening") != mark
    start = like["span"][1] + micros if follows else ORIGIN
    if follows:
        start = like.get("openings", {}).get(mark, start)
        account.dialect["placed"] = {mark: start}
    if start + micros * len(cells) > LATEST:
        raise InputError(
            f"{counted(len(cells), 'row')} at this --step run for centuries. Lower it."
        )
    rows = np.arange(len(cells))
    kept = _holds_readings(cells)
    if not kept.all():
        account.tell(f"Skipped {counted(int((~kept).sum()), 'row')} with no readings, at the end.")
    if series is not None:
        rows = np.asarray(pd.Series(series).groupby(series).cumcount())
    account.dialect["step"] = micros
    account.dialect["opening"] = mark
    account.guess(
        f"There are no timestamps, so rows are put {format_duration(step)} apart from "
        f"{moment(start)} (--step, --time-column)."
    )
    stamps = Stamps(np.where(kept, start + rows * micros, NEVER), "s")
    return place_in_zone(stamps.micros, stamps, None, None, account)


def _holds_readings(cells: Cells) -> Mask:
    """Mark all rows but blank ones and totals at the end. A blank row within is a gap."""
    kept = np.ones(len(cells), dtype=bool)
    for row in range(len(cells) - 1, max(len(cells) - 1000, -1), -1):
        kinds = [kind_of(cells.text(row, name)) for name in list(cells.columns)[:20]]
        above = kind_of(cells.text(0, next(iter(cells.columns))))
        if {"number", "state"} & set(kinds) and (kinds[0] != "text" or above == "text"):
            break
        kept[row] = False
    return kept
