"""What state each sensor's readings are in, before any model is trained on them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....models.arrays import runs
from ....models.frames import nanoseconds, times_of
from ....models.preparation.contract import Terms, learn_stuck_after
from ..cells import Floats, Integers

# Readings further apart than this many of a sensor's usual steps have a gap between them.
_GAP_STEPS = 1.5
_FEWEST_READINGS = 10


@dataclass(frozen=True)
class Stretch:
    start: pd.Timestamp
    end: pd.Timestamp


@dataclass(frozen=True)
class Health:
    usable: bool
    remark: str
    unit: str | None
    readings: int
    missing: int
    """Rows without a reading."""

    gaps: int
    longest_gap: Stretch | None
    stuck: list[Stretch]
    min: float | None
    max: float | None


def health_of(readings: "pd.Series[float]", unit: str | None) -> Health:
    """Describe one sensor's readings: their range, their gaps and where they are stuck."""
    if readings.dtype.kind == "O":
        modes = pd.Series(pd.factorize(readings)[0], readings.index).where(readings.notna())
        found_of_codes = health_of(modes, unit)
        return replace(found_of_codes, remark="modes", stuck=[], min=None, max=None)
    times = times_of(readings)
    values = np.asarray(readings, dtype=np.float64)
    known = ~np.isnan(values)
    found = int(known.sum())
    missing = int((~known).sum())
    if not found:
        return Health(False, "no readings", unit, 0, missing, 0, None, [], None, None)
    counts = nanoseconds(times)
    low = float(values[known].min())
    high = float(values[known].max())
    gaps, longest = _gaps(times, counts, np.flatnonzero(known))
    enough = found >= min(_FEWEST_READINGS, len(values))
    remark = "too few readings" if not enough else "constant" if low == high else ""
    if not remark and np.isin(values[known], (0, 1)).all():
        remark = "digital"
    stuck = _stuck(times, counts, values)
    return Health(enough, remark, unit, found, missing, gaps, longest, stuck, low, high)


def _gaps(times: pd.DatetimeIndex, counts: Integers, known: Integers) -> tuple[int, Stretch | None]:
    if len(known) < 2:
        return 0, None
    usual = np.median(np.diff(counts[known]))
    edges = np.concatenate([[0], known, [len(counts) - 1]])
    pauses = np.diff(counts[edges]).astype(float)
    # At either end a gap has a reading on one side only.
    pauses[[0, -1]] += usual * (pauses[[0, -1]] >= usual)
    gaps = int((pauses > _GAP_STEPS * usual).sum())
    at = int(pauses.argmax())
    return gaps, Stretch(times[edges[at]], times[edges[at + 1]]) if gaps else None


def _stuck(times: pd.DatetimeIndex, counts: Integers, values: Floats) -> list[Stretch]:
    """Find the stretches that training would take for a frozen sensor, from their first reading."""
    off = np.zeros(len(values), dtype=bool)
    terms = Terms(False, -np.inf, np.inf, [], learn_stuck_after(counts, values, off))
    known = np.flatnonzero(~np.isnan(values))
    starts, stops = runs(terms.stuck(counts, values, off)[known])
    changes = np.flatnonzero(np.diff(values[known], prepend=np.nan) != 0)
    firsts = changes[np.searchsorted(changes, starts, side="right") - 1]
    return [
        Stretch(times[known[a]], times[known[b - 1]]) for a, b in zip(firsts, stops, strict=True)
    ]
