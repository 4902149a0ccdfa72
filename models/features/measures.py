"""What is measured in a cycle, after Gama and others' study of Porto's metro."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..detectors.rows import Rows
from ..stored import Stored
from .phases import Moments

_BINS = {"running": 2, "idle": 5}


@dataclass
class Measure(Stored):
    """One feature of a cycle."""

    sensor: str | None
    """None for the length of a phase."""
    phase: str
    """running, idle, or cycle for both together."""
    statistic: str
    """time (in seconds), mean, share (of rows in which a switch is on), min or max."""
    part: int = 1
    parts: int = 1
    """The phase is cut into `parts` of equal length, and this is number `part` of them."""

    @property
    def name(self) -> str:
        """Such as "run time", "TP3 max" or "TP3 mean, idle 2/5"."""
        if self.sensor is None:
            return "run time" if self.phase == "running" else "idle time"
        where = "" if self.phase == "cycle" else f", {self.phase}"
        part = f" {self.part}/{self.parts}" if self.parts > 1 else ""
        return f"{self.sensor} {self.statistic}{where}{part}"


def measures_for(rows: Rows) -> list[Measure]:
    measures = [Measure(None, phase, "time") for phase in _BINS]
    for sensor, column in zip(rows.names, rows.values.T, strict=True):
        if np.isin(column[~np.isnan(column)], (0, 1)).all():
            measures += [Measure(sensor, phase, "share") for phase in _BINS]
            continue
        for phase, parts in _BINS.items():
            measures += [Measure(sensor, phase, "mean", n + 1, parts) for n in range(parts)]
        measures += [Measure(sensor, "cycle", "min"), Measure(sensor, "cycle", "max")]
    return measures


def take(
    measures: Sequence[Measure], rows: Rows, moments: Moments, counts: Ints, step: int
) -> Floats:
    """A row for each moment and a column for each measure. Filled values count for nothing."""
    table = np.full((len(moments.rows), len(measures)), np.nan)
    spans = {"running": moments.running, "idle": moments.idle, "cycle": moments.whole}
    sensor, readings = None, np.empty(0)
    for place, measure in enumerate(measures):
        known = spans[measure.phase][:, 1] > 0
        starts, stops = spans[measure.phase][known].T
        if measure.sensor is None:
            table[known, place] = (counts[stops - 1] - counts[starts] + step) / 1e9
        elif known.any():
            if measure.sensor != sensor:
                sensor, column = measure.sensor, rows.names.index(measure.sensor)
                readings = np.where(rows.observed[:, column], rows.values[:, column], np.nan)
                # One more place, so that a span may stop at the last row.
                readings = np.append(readings, np.nan)
            table[known, place] = _statistic(measure, readings, starts, stops)
    return table


def _statistic(measure: Measure, readings: Floats, starts: Ints, stops: Ints) -> Floats:
    # Rounded outwards, so that a phase with fewer rows than parts leaves none of them empty.
    first = starts + (stops - starts) * (measure.part - 1) // measure.parts
    last = stops - (stops - starts) * (measure.parts - measure.part) // measure.parts
    edges = np.column_stack([first, last]).ravel()
    if measure.statistic in ("min", "max"):
        return (np.fmin if measure.statistic == "min" else np.fmax).reduceat(readings, edges)[::2]
    known = ~np.isnan(readings)
    count = np.add.reduceat(known, edges, dtype=np.float64)[::2]
    total: Floats = np.add.reduceat(np.where(known, readings, 0), edges)[::2]
    return total / np.where(count, count, np.nan)
