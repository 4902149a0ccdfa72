"""A bounded share of a history, so that fitting takes no longer on years than on weeks."""

import numpy as np

from ...arrays import Flags, Floats, Ints, centre_and_scale, cover, evenly, spread_over
from ...frames import nanoseconds
from ..rows import Rows
from .lens import Sample

_MOST_CELLS = 1_000_000
_MOST_ROWS, _FEWEST_ROWS = 50_000, 4_000
_STRETCH = 256
_FOLDS = 5


def draw(rows: Rows) -> tuple[Sample, Floats, Floats]:
    """The sample, and the centre and scale that it was standardised with."""
    present = np.flatnonzero(rows.observed.any(axis=1))
    most = int(np.clip(_MOST_CELLS // len(rows.names), _FEWEST_ROWS, _MOST_ROWS))
    scattered = present[spread_over(len(present), 2 * most)]
    centre, scale = centre_and_scale(rows[scattered].values)

    def taken(places: Ints) -> Rows:
        some = rows[places]
        values = np.asfortranarray((some.values - centre) / scale)
        return Rows(values, np.asfortranarray(some.observed), rows.names, some.times)

    known = np.flatnonzero(rows.known())
    if len(known) > most:
        firsts = _STRETCH * spread_over(len(known) // _STRETCH, most // _STRETCH)
        known = known[(firsts[:, None] + np.arange(_STRETCH)).ravel()]
    cuts = np.flatnonzero(np.diff(known) > 1) + 1
    places = np.insert(known, cuts, known[cuts])
    stretches = taken(places).only(np.insert(np.ones(len(known), bool), cuts, False))
    folds = _folds(len(rows), present)
    return Sample(stretches, places, taken(scattered), scattered, _step(rows), folds), centre, scale


def _folds(length: int, present: Ints) -> list[Flags]:
    """Consecutive blocks that hold equal numbers of the `present` rows."""
    count = min(_FOLDS, len(present))
    edges = np.array([0, *present[np.arange(1, count) * len(present) // count], length])
    return [cover(length, edges[[fold]], edges[[fold + 1]]) for fold in range(count)]


def _step(rows: Rows) -> int:
    if rows.times is None or rows.times.hasnans or not rows.times.is_monotonic_increasing:
        return 0
    gaps = np.diff(nanoseconds(rows.times))
    return int(np.median(gaps[evenly(len(gaps), _MOST_ROWS)]))
