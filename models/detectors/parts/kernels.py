"""Means of Gaussian kernels: exact far from the data too, and in bounded memory.

Trees prune distant points, and so go wrong exactly where anomalies lie. Here every pair counts.
A block of pairs is one matrix product, which is summed in logs while it is still in the cache.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...arrays import Flags, Floats

_POINTS, _CENTRES = 256, 1024
# Where the product is cheap, NumPy's cost for each row of a block counts, so rows are long.
_LONG_ROW, _LARGEST_BLOCK = 2**14, 2**19
# A term this far below the largest changes no digit of the sum, and underflow is slow.
_NEGLIGIBLE = -50.0
# Beyond this squared spread, in bandwidths, the product's rounding would reach 1e-7.
_WIDEST_FOR_PRODUCT = 1e9
# With many columns the product is most of the work, and single precision halves it. It is used
# only up to a squared spread a column that keeps its rounding below 1e-4 of the result.
_MANY_COLUMNS, _WIDEST_FOR_SINGLE = 64, 500


class Kernels:
    """A kernel exp(−d² / 2) on each centre, d being the distance in bandwidths.

    A NaN in a point is left out of its distances, which can only bring it closer.
    """

    def __init__(self, centres: Floats, bandwidth: float | Floats) -> None:
        self.origin, self.bandwidth = centres.mean(axis=0), bandwidth
        count, width = centres.shape
        terms = np.empty((count, width + 1))
        scaled = np.subtract(centres, self.origin, out=terms[:, :-1])
        scaled /= bandwidth
        squares = np.einsum("ij,ij->i", scaled, scaled)
        terms[:, -1] = -squares / 2
        self.by_product = squares.max() < _WIDEST_FOR_PRODUCT
        self.single = width > _MANY_COLUMNS and squares.max() < _WIDEST_FOR_SINGLE * width
        self.terms: Floats = terms.astype(np.float32 if self.single else np.float64, copy=False)
        self.centres = self.terms[:, :-1]
        # With many centres `exp` is most of the work. Without AVX-512, NumPy's is five times
        # quicker in single precision, which moves the log of a sum by about 1e-7.
        self.exponent_type = np.float32 if count > _CENTRES else self.terms.dtype

    def log_mean(self, points: Floats) -> Floats:
        """The log of the mean kernel at each point."""
        return self._sums(points, weigh=False)[0]

    def log_mean_and_centre(self, points: Floats) -> tuple[Floats, Floats]:
        """That, and the mean of the centres as each point weighs them."""
        log_mean, centre = self._sums(points, weigh=True)
        return log_mean, centre * self.bandwidth + self.origin

    def log_means(
        self, points: Floats, widenings: Floats, given: "tuple[Kernels, Floats] | None" = None
    ) -> Floats:
        """`log_mean` for several multiples of the bandwidth, from one pass over the distances.

        `given` holds kernels and points in further coordinates, which weigh the mean.
        """
        found = np.full((len(widenings), len(points)), -np.inf)
        for part in _slices(len(points), _POINTS // 4):
            priors = None if given is None else given[0]._blocks(given[1][part])
            for _, block, offset in self._blocks(points[part]):
                prior = None if priors is None else next(priors)[1:]
                sums = _log_sums(block, offset, 1 / widenings**2, prior)
                found[:, part] = np.logaddexp(found[:, part], sums)
        found -= np.log(len(self.centres)) + (0 if given is None else given[0].log_mean(given[1]))
        return found

    def _sums(self, points: Floats, weigh: bool) -> tuple[Floats, Floats]:
        count = len(points)
        if self.single:
            # Products of one shape round alike, so a score does not depend on its batch.
            points = np.pad(points, [(0, -count % _POINTS), (0, 0)], mode="edge")
        log_mean = np.empty(len(points))
        centre = np.zeros((len(points), points.shape[1] if weigh else 0))
        row = min(len(self.centres), _CENTRES if self.single else _LONG_ROW)
        rows = min(_POINTS, _LARGEST_BLOCK // row)
        room = np.empty(rows * row, self.exponent_type)
        for part in _slices(len(points), rows):
            top = np.full(len(log_mean[part]), -np.inf)
            total = np.zeros_like(top)
            for centres, block, offset in self._blocks(points[part], row):
                earlier, top = top, np.maximum(top, block.max(axis=1))
                kept = np.exp(earlier - top)
                below = room[: block.size].reshape(block.shape)
                np.subtract(block, top[:, None].astype(block.dtype), out=below)
                total = total * kept + _exp(below).sum(axis=1)
                if weigh:
                    centre[part] = centre[part] * kept[:, None] + below @ centres
                log_mean[part] = top + offset
            log_mean[part] += np.log(total / len(self.centres))
            centre[part] /= total[:, None]
        return log_mean[:count], centre[:count]

    def _blocks(
        self, points: Floats, row: int = _CENTRES
    ) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Some centres, and −d² / 2 from each point to each as a block plus an offset a point."""
        farthest = 1e30 if self.single else 1e100
        reach = farthest * self.bandwidth
        scaled = np.clip(points - self.origin, -reach, reach) / self.bandwidth
        unknown = np.isnan(scaled)
        scaled[unknown] = 0
        holed, columns = np.flatnonzero(unknown.any(axis=1)), np.flatnonzero(unknown.any(axis=0))
        halves = unknown[np.ix_(holed, columns)] / 2
        terms = np.column_stack([scaled, np.ones(len(scaled))]).astype(self.terms.dtype)
        offset = -np.einsum("ij,ij->i", scaled, scaled) / 2
        for part in _slices(len(self.centres), row):
            centres = self.centres[part]
            if not self.by_product:
                yield centres, _by_differences(scaled, ~unknown, centres), np.zeros_like(offset)
                continue
            block = terms @ self.terms[part].T
            if len(holed):
                block[holed] += halves @ centres[:, columns].T ** 2
            yield centres, block, offset


def _log_sums(
    block: Floats, offset: Floats, factors: Floats, prior: tuple[Floats, Floats] | None
) -> Floats:
    """For each factor, log Σ exp(factor · exponent + prior) along each row."""
    top = block.max(axis=1)
    found = np.outer(factors, top + offset)
    # Choosing among bandwidths needs no more than single precision.
    below = (block - top[:, None]).clip(min=-1e25).astype(np.float32)
    weights = None if prior is None else (prior[0] + prior[1][:, None]).astype(np.float32)
    scratch: Any = np.empty_like(below)
    for row, factor in zip(found, factors.tolist(), strict=True):
        np.multiply(below, factor, out=scratch)
        if weights is not None:
            scratch += weights
            row += (shift := scratch.max(axis=1))
            scratch -= shift[:, None]
        row += np.log(_exp(scratch).sum(axis=1))
    return found


def _by_differences(points: Floats, known: Flags, centres: Floats) -> Floats:
    from scipy.spatial.distance import cdist

    block: Floats = cdist(points, centres, "sqeuclidean")
    for row in np.flatnonzero(~known.all(axis=1)):
        block[row] = (points[row] - centres) ** 2 @ known[row]
    return block / -2


def _exp(block: Floats) -> Floats:
    return np.exp(block.clip(_NEGLIGIBLE, 0, out=block), out=block)


def _slices(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))
