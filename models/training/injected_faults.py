"""Simulated faults, injected into healthy rows to measure what a detector would catch."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, centre_and_scale, evenly, trailing_sum
from ..detectors.rows import Rows

KINDS = ("step", "ramp", "spike", "noise", "stuck", "decoupled")
SIZES = (1.0, 2.0, 4.0)
"""In standard deviations of the sensor. A ramp ends at twice this, and a spike is three times."""

_FEWEST_ROWS = 4


@dataclass(frozen=True)
class Fault:
    """Something wrong with one column, from row `start` up to `stop`."""

    kind: str
    column: int
    start: int
    stop: int
    size: float


def inject(values: Floats, fault: Fault, rng: np.random.Generator) -> Floats:
    """What a sensor with these healthy `values` reads during the fault. `size` is in its units."""
    part = values[fault.start : fault.stop]
    match fault.kind:
        case "step":
            return part + fault.size
        case "ramp":
            return part + 2 * fault.size * np.arange(1, len(part) + 1) / len(part)
        case "spike":
            return np.where(np.arange(len(part)) == len(part) // 2, part + 3 * fault.size, part)
        case "noise":
            return part + fault.size * rng.standard_normal(len(part))
        case "stuck":
            return np.where(np.isnan(part), np.nan, part[np.argmin(np.isnan(part))])
        case "decoupled":
            # Its own readings from another time: each is ordinary, but not beside the others.
            shift = rng.integers(len(values) // 4, 3 * len(values) // 4 + 1)
            other = values.take(np.arange(fault.start, fault.stop) + shift, mode="wrap")
            return np.where(np.isnan(other) | np.isnan(part), part, other)
    raise ValueError(f"Unknown kind of fault {fault.kind!r}.")


def trials(
    rows: Rows, count: int = 72, length: int = 48, seed: int = 0
) -> Iterator[tuple[Rows, list[Fault]]]:
    """Copies of healthy `rows` that hold `count` faults in all, each kind and size in turn.

    A copy holds as many as fit with twice their `length` between them. There are none where the
    rows are too few or too broken. The same rows and seed give the same faults.
    """
    rng = np.random.default_rng(seed)
    length = min(length, len(rows) // 2)
    if length < _FEWEST_ROWS:
        return
    # Half observed is enough: a slowly logged sensor is filled in between.
    seen = trailing_sum(rows.observed.astype(np.float64), length)[length - 1 :] > length / 2
    starts = np.flatnonzero(seen.any(axis=1))
    spread = centre_and_scale(rows.values)[1]
    done = 0
    while done < count and len(starts):
        spaced = _spaced(starts[rng.integers(min(3 * length, len(starts))) :], 3 * length)
        values = rows.values.copy()
        faults = []
        for start in spaced[evenly(len(spaced), count - done)].tolist():
            column = int(rng.choice(np.flatnonzero(seen[start])))
            size = SIZES[done // len(KINDS) % len(SIZES)] * rng.choice([-1, 1]) * spread[column]
            fault = Fault(KINDS[done % len(KINDS)], column, start, start + length, float(size))
            values[start : fault.stop, column] = inject(rows.values[:, column], fault, rng)
            faults.append(fault)
            done += 1
        yield rows.with_values(values), faults


def _spaced(starts: Ints, distance: int) -> Ints:
    kept = []
    place = 0
    while place < len(starts):
        kept.append(starts[place])
        place = int(starts.searchsorted(starts[place] + distance))
    return np.array(kept)


def peaks(
    score: Callable[[Rows], Floats], rows: Rows, count: int = 72, length: int = 48, seed: int = 0
) -> Floats:
    """The highest score during each fault of `trials`, minus infinity where there is none.

    The share of these above a threshold is the sensitivity at that threshold.
    """
    found = []
    for faulty, faults in trials(rows, count, length, seed):
        scores = np.nan_to_num(score(faulty), nan=-np.inf)
        found += [scores[fault.start : fault.stop].max() for fault in faults]
    return np.array(found, np.float64)
