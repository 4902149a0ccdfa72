"""What state each sensor's readings are in, before any model is trained on them."""

from collections.abc import Mapping
from dataclasses import dataclass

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
    """Rows without a reading, but for those that only lie between the sensor's own times."""

    gaps: int
    longest_gap: Stretch | None
    stuck: list[Stretch]
    min: float | None
    max: float | None


def step_of(frame: pd.DataFrame) -> pd.Timedelta | None:
    """Find the usual time between the readings of the sensor that has most, as training does."""
    times = times_of(frame)[frame[frame.count().idxmax()].notna()]
    return pd.Timedelta(times.to_series().diff().median()) if len(times) > 1 else None


def health_of(frame: pd.DataFrame, units: Mapping[str, str]) -> dict[str, Health]:
    """Describe each sensor's readings: their range, their gaps and where they are stuck."""
    filled = frame.notna().loc[:, frame.count() > 0]
    # Sensors that are logged in turn seldom share a row.
    in_turn = filled.all(axis=1).sum() < filled.any(axis=1).sum() / 2
    step = step_of(frame) if in_turn else None
    return {name: _health(frame[name], units.get(name), step) for name in frame.columns}


def _health(readings: "pd.Series[float]", unit: str | None, step: pd.Timedelta | None) -> Health:
    times = times_of(readings)
    counts = nanoseconds(times)
    known = np.flatnonzero(readings.notna())
    missing = _missed(counts, known, step.value) if step else len(times) - len(known)
    if not len(known):
        return Health(False, "no readings", unit, 0, missing, 0, None, [], None, None)
    gaps, longest = _gaps(times, counts, known)
    enough = len(known) >= min(_FEWEST_READINGS, len(times))
    if readings.dtype.kind == "O":
        return Health(enough, "modes", unit, len(known), missing, gaps, longest, [], None, None)
    values = np.asarray(readings, dtype=np.float64)
    low = float(values[known].min())
    high = float(values[known].max())
    remark = "too few readings" if not enough else "constant" if low == high else ""
    if not remark and np.isin(values[known], (0, 1)).all():
        remark = "digital"
    stuck = _stuck(times, counts, values, known)
    return Health(enough, remark, unit, len(known), missing, gaps, longest, stuck, low, high)


def _missed(counts: Integers, known: Integers, step: int) -> int:
    """Count the empty rows in each pause, but no more than the readings that were due in it."""
    pauses = np.diff(counts[known], prepend=counts[0], append=counts[-1]) / step
    due = np.maximum(pauses.round() - 1, 0)
    due[[0, -1]] = np.floor(pauses[[0, -1]]) + (not len(known))
    return int(np.minimum(np.diff(known, prepend=-1, append=len(counts)) - 1, due).sum())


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


def _stuck(
    times: pd.DatetimeIndex, counts: Integers, values: Floats, known: Integers
) -> list[Stretch]:
    """Find the stretches that training would take for a frozen sensor, from their first reading."""
    off = np.zeros(len(values), dtype=bool)
    terms = Terms(False, -np.inf, np.inf, [], learn_stuck_after(counts, values, off))
    starts, stops = runs(terms.stuck(counts, values, off)[known])
    changes = np.flatnonzero(np.diff(values[known], prepend=np.nan) != 0)
    firsts = changes[np.searchsorted(changes, starts, side="right") - 1]
    return [
        Stretch(times[known[a]], times[known[b - 1]]) for a, b in zip(firsts, stops, strict=True)
    ]
