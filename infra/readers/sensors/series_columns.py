"""Finds the columns that tell several series apart, so that these never become one sensor."""

import re
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
import pandas as pd

from ....errors import InputError, listing
from ....models.headers import (
    QUALITY,
    UNIT,
    fold,
    is_named,
    is_unit,
    match_name,
    names_asset,
    words_in,
)
from ..account import Account
from ..cell_values import is_wordy, read_values
from ..cells import Cells, Floats, Integers, codes_of, distinct, is_text, sample
from ..times.stamps import DAY, NEVER
from ..times.time_columns import time_kind
from .mode_columns import asked_modes
from .table_shapes import Shape, combined

_SOURCE = re.compile(
    r"(?:sensor|node|mote|host|logger|probe|meter|serial|mac|channel|series|tag|instance)"
    r"(?:name|address|(id|no|nr|number))?"
)
_OF_STATE = {"state", "status", "mode", "alarm", "event", "step", "quality"}
_JITTER = 0.1
"""The share by which a step may differ from the usual one and still be even."""


class SeveralSeriesError(InputError):
    """A column tells series apart, and nothing says what they are."""


def separate_series(shape: Shape, cells: Cells, times: Integers, account: Account) -> bool:
    """Make such columns part of the sensors' names and return True, or else refuse the file."""
    if len(shape.time_groups) > 1 or not (times != NEVER).any():
        return False
    rows = _Rows(shape, cells, times, account)
    if not (found := rows.telling_columns()):
        _check_stretches(rows, cells, account)
        return False
    name = found[0]
    machines = not shape.asset and names_asset(name)
    stays_wide = (account.settings.tag_column or "").lower() == "none"
    if not (machines or account.like or stays_wide) and _name_sensors_by(found, shape, rows):
        account.guess(
            f"{name!r} tells series apart, so each of its words has sensors of its own. If they "
            "are machines, set --asset-column; if they are one series, --ignore it."
        )
        return True
    labels = listing(filter(None, distinct(cells.columns[name])[0]), most=5)
    remedy = "Give each its own file" if shape.asset else f'Set --asset-column "{name}"'
    told = (
        f"{cells.name} holds several assets or series: {name!r} has {labels}. {remedy}, or "
        "--ignore the column if they are all one."
    )
    # A few later rows are weak evidence, and release 0.1.0 has trained on series that it merged.
    named = "series_columns" in account.like and rows.names_source(name)
    if not account.like or machines or named or rows.explains_repeats(found):
        raise SeveralSeriesError(told)
    account.tell(told)
    return False


def _check_stretches(rows: "_Rows", cells: Cells, account: Account) -> None:
    """Refuse files, sheets or blocks that each hold a series of their own under one header."""
    if account.settings.repeats != "auto" or (row := rows.second_course()) is None:
        return
    told = (
        f"The same columns cover a period again with other readings, from {cells.where(row)}. "
        "Name the columns of different sensors differently, and read different machines apart. "
        "If it is all one series, set --repeats."
    )
    if not account.like:
        raise SeveralSeriesError(told)
    account.tell(told)


def _name_sensors_by(names: list[str], shape: Shape, rows: "_Rows") -> bool:
    """Give these columns their roles, if the table has one reading in a row."""
    if not shape.tag:
        values = [name for name in rows.free if name not in names and rows.holds_readings(name)]
        if len(values) != 1 or not is_wordy(rows.cells.columns[names[0]]):
            return False
        *names, shape.tag = names
        shape.value = values[0]
    shape.qualifiers += names
    taken = (*names, shape.tag, shape.value)
    shape.sensors = {name: 0 for name in shape.sensors if name not in taken}
    return True


class _Disorder:
    """How far some series are from each having one reading at a time, in order, at an even step.

    Most columns are ruled out by one measure, so each is worked out only when it is asked for.
    """

    def __init__(self, series: Integers, times: Integers, by_time: Integers) -> None:
        self.series = series
        self.times = times
        self._by_time = by_time

    @cached_property
    def written(self) -> "pd.Series[float]":
        """Each row's step from the one written before it in its series."""
        return pd.Series(self.times).groupby(self.series, sort=False).diff()

    @cached_property
    def rewinds(self) -> float:
        """The time by which the rows run against their usual direction."""
        written = self.written
        return float(min(-written.clip(upper=0).sum(), written.clip(lower=0).sum()))

    @cached_property
    def _pairs(self) -> tuple[Integers, Integers]:
        """Each row that has a later one in its series, and the next of those."""
        # Small integers are sorted in linear time.
        series = self.series[self._by_time].astype(np.min_scalar_type(self.series.max()))
        order = self._by_time[np.argsort(series, kind="stable")]
        within = np.diff(self.series[order]) == 0
        return order[:-1][within], order[1:][within]

    @cached_property
    def steps(self) -> "pd.Series[int]":
        earlier, later = self._pairs
        return pd.Series(self.times[later] - self.times[earlier])

    @cached_property
    def repeats(self) -> int:
        return int((self.steps == 0).sum())

    @cached_property
    def uneven(self) -> int:
        return _uneven(self.steps, self.series[self._pairs[0]])

    def jumps(self, values: Floats) -> Floats:
        """Give each column's mean change from one time to the next."""
        earlier, later = self._pairs
        return pd.DataFrame((values[:, later] - values[:, earlier]).T).abs().mean().to_numpy()


class _Rows:
    """The rows that have a time, in the series that are known so far."""

    def __init__(self, shape: Shape, cells: Cells, times: Integers, account: Account) -> None:
        self.shape = shape
        self.cells = cells
        self.account = account
        self.timed = np.flatnonzero(times != NEVER)
        self.times = times[self.timed]
        known = shape.series(cells)
        self.known = np.zeros_like(self.times) if known is None else known[self.timed]
        settings = account.settings
        spared = {match_name(name, cells.columns) for name in settings.ignore}
        self.free = [name for name in shape.sensors if name not in spared]
        spared = {match_name(name, self.free) for name in (*settings.keep, settings.label or "")}
        self.spared = {*spared, *asked_modes(settings, self.free), *account.like.get("sensors", ())}
        self._codes = cache(lambda name: codes_of(cells.columns[name])[self.timed])
        self._count = cache(lambda *names: np.count_nonzero(np.bincount(self._series(names))))

    def telling_columns(self) -> list[str]:
        """Find one column that tells series apart, or several that do so only together."""
        steps = np.diff(self.times)
        # Whole numbers are looked at only where something is amiss, as most are readings.
        first = pd.Series(steps[:1000])
        orderly = bool((steps > 0).all()) and _uneven(first, 0) <= 0.2 * len(first)
        names = sorted(self.free, key=lambda name: not names_asset(name))
        names = [name for name in names if self._may_label(name, orderly)]
        plain = [name for name in names if names_asset(name) and self._names_assets(name)]
        names = [name for name in names if self._groups([name]) > self._groups([])]
        wordy = [name for name in names if is_wordy(self.cells.columns[name])]
        trials = [[name] for name in wordy] + [wordy[:most] for most in range(2, len(wordy) + 1)]
        # From the right, as InfluxDB's `table` precedes the tags and is numbered anew each time.
        numbers = [[name] for name in names[::-1] if name not in wordy]
        trials += sorted(numbers, key=self._groups)
        found = plain[:1] or next(filter(self._tell_apart, trials), [])
        for name in found[::-1]:  # Drop any that the others make needless.
            rest = [other for other in found if other != name]
            found = rest if rest and self._groups(rest) == self._groups(found) else found
        return found

    def second_course(self) -> int | None:
        """Find where the rows go back in time, if each such stretch has a course of its own."""
        if (np.diff(self.times) >= 0).all() or self._merged.rewinds <= np.ptp(self.times) / 4:
            return None
        steps = self._merged.written
        back = steps < 0 if (steps < 0).sum() < (steps > 0).sum() else steps > 0
        turns = back.groupby(self.known).cumsum()
        stretches = combined([self.known, np.asarray(turns, np.int64)])
        switches = self._switches(stretches)
        if switches < 8 * back.sum() or self._merged.repeats > 0.2 * len(self.times):
            return None
        apart = _Disorder(stretches, self.times, self._order)
        return int(self.timed[back.argmax()]) if self._is_smoother(apart) else None

    def holds_readings(self, name: str) -> bool:
        column = self.cells.columns[name]
        return not (is_wordy(column) or is_named(name, QUALITY | UNIT) or time_kind(name, column))

    def names_source(self, name: str) -> bool:
        """Say whether a header is one like "node". Over numbers, "sensor" may be a reading."""
        found = _SOURCE.fullmatch(fold(name))
        return bool(found and (found[1] or is_wordy(self.cells.columns[name])))

    def explains_repeats(self, names: list[str]) -> bool:
        repeats = self._merged.repeats
        if repeats <= max(1, 0.2 * len(self.times)):
            return False
        # Any column of many values does that by chance, so it must have about one for each repeat.
        most = pd.Series(combined([self.known, pd.factorize(self.times)[0]])).value_counts().max()
        sized = self._groups(names) <= min(2 * most * self._groups([]), len(self.times) / 2)
        apart = _Disorder(self._series(names), self.times, self._order)
        return bool(sized and apart.repeats <= 0.05 * repeats)

    def _may_label(self, name: str, orderly: bool) -> bool:
        column = self.cells.columns[name]
        named = names_asset(name) or self.names_source(name)
        numbers_count = named or not orderly or self._is_polled(name)
        if name in self.spared or not (numbers_count or is_text(column)):
            return False
        if is_named(name, QUALITY) or time_kind(name, column):
            return False
        texts = sample(column)
        units = is_named(name, UNIT) and (any if self.shape.tag else all)(map(is_unit, texts))
        if units and not (self.shape.tag and self.explains_repeats([name])):
            return False
        if not texts or is_wordy(column) or not numbers_count:
            return is_wordy(column)
        recurring = len(set(texts)) <= len(texts) / 4
        return recurring or (all(map(str.isdigit, texts)) and (named or self._merged.repeats > 0))

    def _names_assets(self, name: str) -> bool:
        column = self.cells.columns[name]
        several = len(set(distinct(column.take(self.timed))[0]) - {""}) > 1
        return several and not self.shape.asset and (is_wordy(column) or fold(name) == "asset")

    def _tell_apart(self, names: list[str]) -> bool:
        """Say whether these columns' labels share a period, each with a course of its own."""
        wordy = is_wordy(self.cells.columns[names[0]])
        if wordy and self.shape.tag and "_field" in self.cells.columns:
            return True  # In InfluxDB, every tag is part of a series' key.
        series = self._series(names)
        extra = self._groups(names) - self._groups([])
        switches = self._switches(series)
        if switches > extra and (names_asset(names[0]) or self.names_source(names[0])):
            return self._groups(names) <= len(series) / 2 or self._merged.repeats > 0
        largest = np.zeros(self.known.max() + 1, dtype=np.int64)
        np.maximum.at(largest, self.known, np.bincount(series)[series])
        minority = len(series) - int(largest.sum())
        if self.explains_repeats(names):
            return True
        # A mode of operation lasts for a while, and series take turns.
        if switches < max(minority / 2, 3 * extra) or len(series) < 4 * self._groups(names):
            return False
        merged = self._merged
        apart = _Disorder(series, self.times, self._order)
        if merged.rewinds > np.ptp(self.times) / 4 and apart.rewinds < merged.rewinds / 10:
            return True
        if not _OF_STATE.isdisjoint(words_in(names[0])) or not (wordy or self._is_number(names[0])):
            return False
        if 3 * extra < merged.uneven and 3 * (apart.uneven + extra) < merged.uneven:
            return True
        if not (wordy or self._is_polled(names[0])) or minority <= len(series) / 10:
            return False
        # The weekday or the shift comes round evenly too, with readings of its own.
        as_even = apart.uneven <= 1.5 * merged.uneven + 2 and apart.steps.median() < DAY
        return bool(as_even and self._is_smoother(apart))

    def _switches(self, series: Integers) -> int:
        """Count how often, in order of time, one of these series gives way to another."""
        return int((np.diff(series[self._order]) != 0).sum()) - self._groups([]) + 1

    def _is_smoother(self, apart: _Disorder) -> bool:
        """Say whether some readings change far less within these series than when merged."""
        jumps = apart.jumps(self._values)
        return bool(((jumps > 0) & (jumps < self._merged.jumps(self._values) / 3)).any())

    def _is_polled(self, name: str) -> bool:
        """Say whether numbers may be addresses: they are called so, or come round in one order."""
        first = self.cells.columns[name][:64].to_pylist()
        turn = len(set(first))
        cyclic = 1 < turn <= len(first) / 4 and first[turn:] == first[:-turn]
        return cyclic or "id" in words_in(name)

    def _is_number(self, name: str) -> bool:
        """Tell a device's number from a switch, which may be logged at each of its edges."""
        return not set(sample(self.cells.columns[name])) <= {"0", "1"}

    def _series(self, names: Sequence[str]) -> Integers:
        return combined([self.known, *map(self._codes, names)])

    def _groups(self, names: list[str]) -> int:
        return int(self._count(*names))

    @cached_property
    def _order(self) -> Integers:
        return np.lexsort((self.times, self.known))

    @cached_property
    def _values(self) -> Floats:
        """Read the first few columns of readings."""
        first = filter(self.holds_readings, self.free[:10])
        quiet = self.account.fork(self.account.like)
        values = [
            read_values(self.cells.columns[name], name, quiet).numbers[self.timed]
            for name in ([self.shape.value] if self.shape.value else first)
        ]
        block = np.reshape(values, (-1, len(self.timed)))
        return np.where(np.abs(block) < 1e29, block, np.nan)

    @cached_property
    def _merged(self) -> _Disorder:
        return _Disorder(self.known, self.times, self._order)


def _uneven(steps: "pd.Series[Any]", series: Integers | int) -> int:
    """Count the steps that are unlike the usual one of their series."""
    usual = steps.groupby(np.broadcast_to(series, len(steps))).transform("median")
    return int(((steps - usual).abs() >= _JITTER * usual).sum())
