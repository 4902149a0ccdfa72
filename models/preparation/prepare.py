"""From raw rows to what a detector sees: mask, bin, mark stops, fill."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...settings import Settings
from ..arrays import Flags, Floats, Ints, positions, runs
from ..clock import on_clock
from ..cores import each
from ..detectors.rows import Rows
from ..expressions import Expression
from ..fillers import Filling
from ..frames import by_time, from_nanoseconds, nanoseconds, sensor_table, times_of
from ..stored import Stored
from .contract import Contract, Terms
from .derived import Signals, inputs_of, under_first_names
from .flicker import steadied
from .grid import Bins, Grid
from .holding import hold, too_soon_to_tell
from .modes import Modes
from .windows import covered

_PROBES = 7
_ROWS_IN_CACHE = 8_000
_FEW_CELLS = 500_000


@dataclass
class Binned:
    """Rows on the grid, with impossible values masked. Tables have a column for each sensor."""

    times: pd.DatetimeIndex
    counts: Ints
    values: Floats
    impossible: Flags
    complete: int
    """How many leading bins can get no further reading."""
    heard: Flags
    """The bins in which anything was logged. A held tag has a value in the others too."""


@dataclass
class Prepared:
    """Rows on the grid, masked and filled. Tables have a column for each sensor."""

    times: pd.DatetimeIndex
    sensors: list[str]
    values: Floats
    observed: Flags
    impossible: Flags
    stuck: Flags
    off: Flags
    warming: Flags
    settled: int
    """How many leading rows no later reading can change."""
    zone: str | None = None
    """The zone whose clock the model follows."""
    new_modes: Flags | None = None
    """Where a column of modes is in one that was not learnt. Such rows count as `warming`."""

    def __getitem__(self, rows: slice) -> "Prepared":
        tables = {
            name: table[rows] for name, table in vars(self).items() if hasattr(table, "shape")
        }
        return replace(self, **tables, settled=len(range(self.settled)[rows]))

    @property
    def filled(self) -> Flags:
        filled = np.isnan(self.values)
        filled |= self.observed
        return np.logical_not(filled, out=filled)

    def notices(self) -> list[str]:
        """What was masked, sensor by sensor."""
        said = []
        for flags, what in ((self.impossible, "had impossible values"), (self.stuck, "was stuck")):
            for place in np.flatnonzero(flags.any(axis=0)):
                masked = self.times[flags[:, place]]
                said.append(
                    f"{self.sensors[place]!r} {what}: masked in {len(masked):,} of the rows, "
                    f"first at {masked[0]}."
                )
        return said + self._new_mode_notices()

    def _new_mode_notices(self) -> list[str]:
        if self.new_modes is None:
            return []
        return [
            f"{name!r} is in a mode that was not learnt in {flags.sum():,} of the rows, first at "
            f"{self.times[flags.argmax()]}. They are not judged until you train on that mode."
            for name, flags in zip(self.sensors, self.new_modes.T, strict=True)
            if flags.any()
        ]

    def rows(self) -> Rows:
        """What a detector gets: nothing of a machine that is off or warming up."""
        rows = Rows(self.values, self.observed, self.sensors, on_clock(self.times, self.zone))
        return rows.only(~(self.off | self.warming))


def bin_rows(
    rows: pd.DataFrame, contract: Contract, grid: Grid, signals: Signals | None = None
) -> Binned:
    rows = contract.encoded(by_time(rows))
    sensors = contract.sensors
    table = uncopied(rows, sensors)
    raw_counts = nanoseconds(times_of(table))
    counts, places = grid.span(raw_counts, len(sensors))
    bins = Bins(places, len(counts))
    columns = _columns(table, sensors)
    values = np.empty((len(counts), len(sensors)), order="F")
    impossible = np.zeros(values.shape, bool, order="F")

    def bin_column(place: int) -> None:
        terms = contract.terms[sensors[place]]
        column = columns[place]
        if _may_be_impossible(terms, column):
            wrong = terms.impossible(column)
            column = np.where(wrong, np.nan, column)
            impossible[places[wrong], place] = True
        if terms.rests:
            column = steadied(column, terms.rests, terms.count)
        bins.fill(values[:, place], column, terms.digital or terms.held_for is not None)

    each(bin_column, range(len(sensors)), values.size)
    heard = np.asarray(~np.isnan(values).all(axis=1))
    for place, terms in enumerate(contract.terms.values()):
        if terms.held_for:
            values[:, place] = hold(counts, values[:, place], impossible[:, place], terms.held_for)
    # Signals are derived bin by bin, as their inputs may be read at different moments.
    for name, formula in (signals or {}).items():
        place = contract.sensors.index(name)
        derived = formula(dict(zip(contract.sensors, values.T, strict=True)))
        impossible[:, place] = contract.terms[name].impossible(derived)
        values[:, place] = np.where(impossible[:, place], np.nan, derived)
    complete = len(counts) - int(len(counts) > 0 and raw_counts[-1] < counts[-1])
    times = from_nanoseconds(counts, times_of(table))
    return Binned(times, counts, values, impossible, complete, heard)


def uncopied(rows: pd.DataFrame, sensors: list[str]) -> pd.DataFrame:
    """As `sensor_table`, with the columns in the order that they come in, which takes no copy."""
    wanted = rows.columns.isin(sensors)
    if wanted.sum() < len(sensors):
        return sensor_table(rows, sensors)
    kept = rows if wanted.all() else rows.drop(columns=rows.columns[~wanted])
    return sensor_table(kept, kept.columns.tolist())


def _columns(table: pd.DataFrame, sensors: list[str]) -> list[Floats]:
    """Each in one piece of memory. A table that lies row by row is read once, not once a column."""
    if table.size <= _FEW_CELLS:
        # Asking pandas for each column would take longer than a copy of them all.
        arranged = table.to_numpy(np.float64).T[table.columns.get_indexer(pd.Index(sensors))]
        return list(np.ascontiguousarray(arranged))
    given = [table[name].to_numpy() for name in sensors]
    columns = [c if c.flags.contiguous else np.empty(len(c)) for c in given]
    for first in range(0, len(table), _ROWS_IN_CACHE):
        part = slice(first, first + _ROWS_IN_CACHE)
        for source, target in zip(given, columns, strict=True):
            if source is not target:
                target[part] = source[part]
    return columns


def _may_be_impossible(terms: Terms, column: Floats) -> bool:
    least = np.fmin.reduce(column, initial=np.inf)
    most = np.fmax.reduce(column, initial=-np.inf)
    return least < terms.low or most > terms.high or any(least <= c <= most for c in terms.codes)


def _may_be_stuck(terms: Terms, column: Floats, grid: Grid) -> Ints:
    """The only rows that need a closer look: around several spaced probes that show no change."""
    if terms.stuck_after is None:
        return np.arange(0)
    stride = grid.rows_in(terms.stuck_after) // _PROBES
    if not (grid.regular and stride):
        return np.arange(len(column))
    probes = column[::stride].copy()
    starts, stops = runs(~(np.abs(probes[1:] - probes[:-1]) > 1e-12 * stride * np.abs(probes[1:])))
    if not (long := stops - starts >= _PROBES - 1).any():
        return np.arange(0)
    # With the probe on either side, which differs, so that no two stretches join into one run.
    return positions(len(column), (starts[long] - 1) * stride, (stops[long] + 1) * stride + 1)


def stopped(
    rows: Binned, sensors: list[str], running: Expression | None, filling: Filling
) -> Flags:
    """Rows where the machine is known to be off. With that sensor dead, it is still watched."""
    if running is None:
        return np.zeros(len(rows.counts), bool)
    places = {name: sensors.index(name) for name in running.sensors}
    columns = {name: filling.fill_column(p, rows.values[:, p]) for name, p in places.items()}
    return np.equal(running(columns), 0)


@dataclass
class Preparation(Stored):
    """Everything between a raw row and the detector."""

    contract: Contract
    grid: Grid
    filling: Filling
    running: Expression | None
    warm_up: pd.Timedelta
    signals: Signals = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    maintenance: tuple[str, ...] = ()
    zone: str | None = None
    """The zone whose clock it follows, whatever zone the rows come in."""
    modes: Modes | None = None
    """The modes that were learnt. Rows in any other are not judged."""

    def under(self, settings: Settings) -> "Preparation":
        """With today's aliases and maintenance windows, which need no training."""
        return replace(self, aliases=settings.aliases, maintenance=settings.maintenance)

    def columns(self, raw: pd.DataFrame) -> pd.DataFrame:
        """The rows under the names of the contract, as numbers, with a blank for each signal."""
        rows = self.contract.encoded(under_first_names(by_time(raw), self.aliases))
        if not self.signals:
            return rows
        kept = rows.drop(columns=list(self.signals), errors="ignore")
        return kept.reindex(columns=[*kept.columns, *self.signals])

    @property
    def context(self) -> pd.Timedelta:
        """How far back the raw rows reach that one prepared row can depend on."""
        terms = self.contract.terms.values()
        horizon = max(one.horizon for one in terms)
        held_for = max(one.held_for or pd.Timedelta(0) for one in terms)
        return horizon + 2 * held_for + self.warm_up + (2 * self.filling.reach + 2) * self.grid.step

    def __call__(self, raw: pd.DataFrame, since: pd.Timestamp | None = None) -> Prepared:
        """Prepare raw rows. On a regular grid, those before `since` only serve as context."""
        rows = bin_rows(self.columns(raw), self.contract, self.grid, self.signals)
        sensors = self.contract.sensors
        values = rows.values
        off = stopped(rows, sensors, self.running, self.filling)
        clock = on_clock(rows.times, self.zone)
        running_off = off
        off = off | covered(clock, self.maintenance)
        unsure = self._may_be_off(rows)
        # A held tag says nothing of a time in which the whole feed was silent.
        values[~rows.heard] = np.nan
        stuck = np.zeros(values.shape, bool, order="F")
        observed = np.empty_like(rows.impossible)
        first = self.grid.first_needed(rows.times, since)
        needed = max(first - 2 * self.filling.reach - 2, 0)

        def mask_column(place: int) -> None:
            terms = self.contract.terms[sensors[place]]
            column = values[:, place]
            start = max(needed - self.grid.rows_in(terms.horizon) - 1, 0)
            near = start + _may_be_stuck(terms, column[start:], self.grid)
            frozen = near[terms.stuck(rows.counts[near], column[near], off[near])]
            stuck[frozen, place] = True
            column[frozen] = np.nan
            np.equal(column, column, out=observed[:, place])

        each(mask_column, range(len(sensors)), values.size)
        self.filling.fill(values[needed:], observed[needed:])
        # Filling stands in for readings that were not taken, never for a frozen sensor.
        for place in np.flatnonzero(stuck.any(axis=0)).tolist():
            values[stuck[:, place], place] = np.nan
        settled = self.filling.settled(observed[: rows.complete])
        for name in self.signals:
            inputs = [sensors.index(sensor) for sensor in inputs_of([name], self.signals)]
            spoilt = stuck[:, inputs].any(axis=1)
            place = sensors.index(name)
            values[spoilt, place] = np.nan
            observed[spoilt, place] = False
        new_modes = self._new_modes(values, off)
        if new_modes is not None:
            unsure |= new_modes.any(axis=1)
        restarted = covered(clock, self.maintenance, self.warm_up)
        warming = (self._warming(rows.counts, running_off | unsure) | restarted | unsure) & ~off
        prepared = Prepared(
            times=rows.times,
            sensors=sensors,
            values=values,
            observed=observed,
            impossible=rows.impossible,
            stuck=stuck,
            off=off,
            warming=warming,
            settled=settled,
            zone=self.zone,
            new_modes=new_modes,
        )
        return prepared[first:] if first else prepared

    def _may_be_off(self, rows: Binned) -> Flags:
        """The first rows, until a held tag in `running` is logged or its silence shows it dead."""
        unsure = np.zeros(len(rows.counts), bool)
        for name in self.running.sensors if self.running else ():
            if held_for := self.contract.terms[name].held_for:
                unknown = np.isnan(rows.values[:, self.contract.sensors.index(name)])
                unsure |= unknown & too_soon_to_tell(rows.counts, rows.heard, held_for)
        return unsure & rows.heard

    def _new_modes(self, values: Floats, off: Flags) -> Flags | None:
        if not self.modes:
            return None
        new = np.zeros(values.shape, bool, order="F")
        for name, codes in self.modes.items():
            place = self.contract.sensors.index(name)
            learnt = np.isin(values[:, place], list(codes.values()))
            new[:, place] = ~(learnt | np.isnan(values[:, place]) | off)
        return new

    def _warming(self, counts: Ints, off: Flags) -> Flags:
        if not off.any():
            return off
        last_off = np.maximum.accumulate(np.where(off, np.arange(len(off)), -1))
        return ~off & (last_off >= 0) & (counts - counts[last_off] <= self.warm_up.value)
