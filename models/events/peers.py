"""Each unit against the others of its type. Arrays are by code, unit and period."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..arrays import Flags, Floats, Ints
from .dispersion import cautious, share, typical
from .expectation import Expectation, Method

_CELLS_A_BLOCK = 200_000
_MOST_ROUNDS = 8
NEW_CODE_DISPERSION = 2.0


class Sums(NamedTuple):
    """All that a rate and a dispersion need of a set of cells with counts z and exposures t."""

    cells: Floats
    busy: Floats
    z: Floats
    t: Floats
    zz: Floats
    zt: Floats
    tt: Floats

    def dispersion(self) -> Floats:
        rate = share(self.z, self.t)
        squares = self.zz - 2 * rate * self.zt + rate**2 * self.tt
        return share(squares, rate * (self.t - share(self.tt, self.t)) * (self.cells > 1))


@dataclass(frozen=True)
class Peers:
    """By code and unit: what the other units logged, less their flagged cells."""

    events: Floats
    exposure: Floats
    dispersion: Floats
    measured: Floats
    """By code: the dispersion among all the units, before any allowance for doubt."""

    def expect(self, code: Any, unit: Any, exposure: Floats) -> Expectation:
        ratio = share(self.exposure[code, unit], exposure)
        events = self.events[code, unit]
        dispersion = self.dispersion[code, unit]
        return Expectation(*np.broadcast_arrays(events, ratio, dispersion))


def learn_peers(
    counts: NDArray[Any],
    exposure: Floats,
    method: Method,
    limit: float,
    *,
    within: Floats | None = None,
    harmless: Flags | None = None,
    faulty: Flags | None = None,
) -> Peers:
    """Learn each unit's reference from the cells that have exposure.

    Odd cells would hide each other in a plain mean and variance. So every suspect starts outside
    the reference, and comes back unless the rest flags it. Where the cells are units' totals,
    `within` is the dispersion from period to period, which that of the totals cannot be below.
    """
    suspects, excess = _suspects(counts, exposure, limit, harmless, faulty)
    code, unit, period = suspects
    z = counts[suspects].astype(float)
    t = exposure[unit, period]
    everything = _sums(counts, exposure)
    outside = np.ones(len(z), bool)
    # No unit's reference, which is all cells but its own, may lose more than half.
    cells = (exposure > 0).sum(axis=1)
    allowed = (cells.sum() - cells.max()) // 2
    for _ in range(_MOST_ROUNDS):
        gone = np.flatnonzero(outside)[_worst(code[outside], excess[outside], allowed)]
        kept = everything - _sums_of(code[gone], unit[gone], z[gone], t[gone], counts.shape)
        peers = _reference(kept, Sums(*everything), method, within)
        flagged = peers.expect(code, unit, t).screened(z, method, limit, rough=True) > 0
        flagged |= np.isinf(excess)
        if np.array_equal(flagged & outside, outside):
            break
        outside &= flagged
    return peers


def flag_against_peers(
    counts: NDArray[Any], exposure: Floats, peers: Peers, method: Method, limit: float
) -> NDArray[np.float32]:
    """Λ of the cells that are above the limit, and 0 for the others."""
    scores = np.zeros(counts.shape, np.float32)
    units = np.arange(counts.shape[1])[:, None]
    for block in _blocks(counts):
        expected = peers.expect(np.arange(len(counts))[block, None, None], units, exposure)
        scores[block] = expected.screened(counts[block].astype(float), method, limit)
    return scores


def _blocks(counts: NDArray[Any]) -> Iterator[slice]:
    size = max(_CELLS_A_BLOCK // (counts.shape[1] * counts.shape[2]), 1)
    return (slice(first, first + size) for first in range(0, len(counts), size))


def _suspects(
    counts: NDArray[Any],
    exposure: Floats,
    limit: float,
    harmless: Flags | None,
    faulty: Flags | None,
) -> tuple[tuple[Ints, ...], Floats]:
    """The cells far from the median unit's Poisson rate, and their signed deviance from it."""
    total = exposure.sum(axis=1)
    found = []
    if not total.any():
        return tuple(np.zeros((3, 0), np.int64)), np.zeros(0)
    for block in _blocks(counts):
        z = counts[block] * (exposure > 0)
        rate = np.median((z.sum(axis=2)[:, total > 0] + 0.5) / total[total > 0], axis=1)
        mean = rate[:, None, None] * exposure
        deviance = special.kl_div(z, mean)
        if harmless is not None:
            deviance[harmless[block]] = 0
        if faulty is not None:
            deviance[faulty[block] & (exposure > 0)] = np.inf
        cells = np.nonzero(deviance > 0.6 * limit)
        signed = np.copysign(deviance[cells], z[cells] - mean[cells])
        found.append((cells[0] + block.start, *cells[1:], signed))
    *places, excess = map(np.concatenate, zip(*found, strict=True))
    return tuple(places), excess


def _worst(code: Ints, excess: Floats, allowed: int) -> Flags:
    """At most `allowed` cells of each code, shared between the high and the low as they occur.

    Dropping one side first would make the middle look odd: of three units, all unlike, the
    lowest and the highest both stay.
    """
    side = 2 * code + (excess > 0)
    of_code = np.bincount(code)[code]
    of_side = np.bincount(side)[side]
    chosen = of_code <= allowed
    crowded = np.flatnonzero(~chosen)
    order = crowded[np.lexsort((-np.abs(excess[crowded]), side[crowded]))]
    rank = np.arange(len(order)) - np.searchsorted(side[order], side[order])
    chosen[order] = rank < allowed * of_side[order] // of_code[order]
    return chosen


def _terms(z: Floats, t: Floats) -> Sums:
    return Sums(np.sign(t), np.sign(z), z, t, z * z, z * t, t * t)


def _sums(counts: NDArray[Any], exposure: Floats) -> Floats:
    """`Sums` by code and unit, as one array."""
    sums = np.empty((len(Sums._fields), *counts.shape[:2]))
    for block in _blocks(counts):
        for place, term in enumerate(_terms(counts[block] * np.sign(exposure), exposure)):
            sums[place, block] = term.sum(axis=-1)
    return sums


def _sums_of(code: Ints, unit: Ints, z: Floats, t: Floats, shape: tuple[int, ...]) -> Floats:
    place = code * shape[1] + unit
    size = shape[0] * shape[1]
    return np.reshape([np.bincount(place, term, size) for term in _terms(z, t)], (-1, *shape[:2]))


def _reference(kept: Floats, everything: Sums, method: Method, within: Floats | None) -> Peers:
    whole = kept.sum(axis=2, keepdims=True)
    fleet = Sums(*whole)
    others = Sums(*np.maximum(whole - kept, 0))
    exposure = others.t * (others.cells > 0)
    if method != "bursty":
        return Peers(others.z, exposure, np.ones_like(exposure), np.ones(len(exposure)))
    measured = fleet.dispersion()
    if within is None:
        prior = np.full_like(measured, max(typical(measured, fleet.busy), 1))
    else:
        prior = _prior_of_totals(fleet, within[:, None])
    own = np.where(others.cells > 1, others.dispersion(), prior)
    dispersion = cautious(own, prior, others.cells, others.busy, others.z)
    if within is not None:
        dispersion = np.maximum(dispersion, within[:, None])
    # That other codes come in bursts does not excuse the first burst of a code that no peer has.
    new = everything.z == everything.z.sum(axis=1, keepdims=True)
    dispersion[new] = np.minimum(dispersion[new], NEW_CODE_DISPERSION)
    settled = (prior + fleet.busy * measured) / (1 + fleet.busy)
    return Peers(others.z, exposure, dispersion, np.maximum(settled[:, 0], 1))


def _prior_of_totals(fleet: Sums, within: Floats) -> Floats:
    """Healthy units differ for good, by some share of their mean that is alike for most codes."""
    mean = share(fleet.z, fleet.cells)
    lasting = share(fleet.dispersion() - within, mean)
    return within + max(typical(lasting, mean / within, 0), 0) * mean
