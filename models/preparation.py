"""From raw rows to what a detector sees: mask, bin, mark stops, fill."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..settings import Settings
from .arrays import Flags, Floats, Ints
from .contract import Contract
from .derived import Signals, inputs_of, under_first_names
from .detectors.base import Rows
from .expressions import Expression
from .fillers import Filling
from .frames import by_time, from_nanoseconds, nanoseconds, sensor_table, times_of
from .grid import Grid, binned
from .stored import Stored
from .windows import covered


@dataclass
class Binned:
    """Rows on the grid, with impossible values masked. Tables have a column for each sensor."""

    times: pd.DatetimeIndex
    counts: Ints
    values: Floats
    impossible: Flags
    complete: int
    """How many leading bins can get no further reading."""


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

    @property
    def filled(self) -> Flags:
        return ~self.observed & ~np.isnan(self.values)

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
        return said

    def rows(self) -> Rows:
        """What a detector gets: nothing of a machine that is off or warming up."""
        rows = Rows(self.values, self.observed, self.sensors, self.times)
        resting = self.off | self.warming
        return rows.only(~resting) if resting.any() else rows


def bin_rows(
    rows: pd.DataFrame, contract: Contract, grid: Grid, signals: Signals | None = None
) -> Binned:
    table = sensor_table(by_time(rows), contract.sensors)
    raw_counts = nanoseconds(times_of(table))
    counts, places = grid.span(raw_counts, table.shape[1])
    raw = np.array(table.to_numpy(), order="F")
    impossible = np.zeros((len(counts), raw.shape[1]), bool, order="F")
    for place, terms in enumerate(contract.terms.values()):
        wrong = terms.impossible(raw[:, place])
        raw[wrong, place] = np.nan
        impossible[places[wrong], place] = True
    digital = np.array([terms.digital for terms in contract.terms.values()])
    values = binned(raw, places, len(counts), digital)
    # Signals are derived bin by bin, as their inputs may be read at different moments.
    for name, formula in (signals or {}).items():
        place = contract.sensors.index(name)
        derived = formula(dict(zip(contract.sensors, values.T, strict=True)))
        impossible[:, place] = contract.terms[name].impossible(derived)
        values[:, place] = np.where(impossible[:, place], np.nan, derived)
    complete = len(counts) - int(len(counts) > 0 and raw_counts[-1] < counts[-1])
    return Binned(from_nanoseconds(counts, times_of(table)), counts, values, impossible, complete)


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

    def under(self, settings: Settings) -> "Preparation":
        """With today's aliases and maintenance windows, which need no training."""
        return replace(self, aliases=settings.aliases, maintenance=settings.maintenance)

    def columns(self, raw: pd.DataFrame) -> pd.DataFrame:
        """The rows under the names of the contract, with a blank column for each signal."""
        rows = under_first_names(by_time(raw), self.aliases)
        if not self.signals:
            return rows
        kept = rows.drop(columns=list(self.signals), errors="ignore")
        return kept.reindex(columns=[*kept.columns, *self.signals])

    @property
    def context(self) -> pd.Timedelta:
        """How far back the raw rows reach that one prepared row can depend on."""
        horizon = max(terms.horizon for terms in self.contract.terms.values())
        return horizon + self.warm_up + (2 * self.filling.reach + 2) * self.grid.step

    def __call__(self, raw: pd.DataFrame) -> Prepared:
        rows = bin_rows(self.columns(raw), self.contract, self.grid, self.signals)
        sensors, values = self.contract.sensors, rows.values
        off = stopped(rows, sensors, self.running, self.filling)
        running_off, off = off, off | covered(rows.times, self.maintenance)
        stuck, observed = np.empty_like(rows.impossible), np.empty_like(rows.impossible)
        settled = rows.complete
        for place, terms in enumerate(self.contract.terms.values()):
            stuck[:, place] = terms.stuck(rows.counts, values[:, place], off)
            column = np.where(stuck[:, place], np.nan, values[:, place])
            observed[:, place] = ~np.isnan(column)
            values[:, place] = self.filling.fill_column(place, column)
            settled = min(settled, self.filling.settled(place, ~observed[: rows.complete, place]))
        # Filling stands in for readings that were not taken, never for a frozen sensor.
        values[stuck] = np.nan
        for name in self.signals:
            inputs = [sensors.index(sensor) for sensor in inputs_of([name], self.signals)]
            spoilt, place = stuck[:, inputs].any(axis=1), sensors.index(name)
            values[spoilt, place], observed[spoilt, place] = np.nan, False
        restarted = covered(rows.times, self.maintenance, self.warm_up)
        warming = (self._warming(rows.counts, running_off) | restarted) & ~off
        return Prepared(
            rows.times, sensors, values, observed, rows.impossible, stuck, off, warming, settled
        )

    def _warming(self, counts: Ints, off: Flags) -> Flags:
        last_off = np.maximum.accumulate(np.where(off, np.arange(len(off)), -1))
        return ~off & (last_off >= 0) & (counts - counts[last_off] <= self.warm_up.value)
