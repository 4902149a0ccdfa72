"""Means of Gaussian kernels: exact far from the data too, and in bounded memory.

Trees prune distant points, and so go wrong exactly where anomalies lie. Here every pair counts.
A block of pairs is one matrix product, which is summed in logs while it is still in the cache.
"""

from collections.abc import Iterator

import numpy as np

from ..arrays import Flags, Floats

_POINTS, _CENTRES = 256, 1024
# A term this far below the largest changes no digit of the sum, and underflow is slow.
_NEGLIGIBLE = -80.0
# Beyond this squared spread, in bandwidths, the product's rounding would reach 1e-7.
_WIDEST_FOR_PRODUCT = 1e9
_FARTHEST = 1e100


class Kernels:
    """A kernel exp(−d² / 2) on each centre, d being the distance in bandwidths.

    A NaN in a point is left out of its distances, which can only bring it closer.
    """

    def __init__(self, centres: Floats, bandwidth: float | Floats) -> None:
        self.origin, self.bandwidth = centres.mean(axis=0), bandwidth
        self.terms = np.empty((len(centres), centres.shape[1] + 1))
        self.centres = self.terms[:, :-1]
        np.subtract(centres, self.origin, out=self.centres)
        self.centres /= bandwidth
        squares = np.einsum("ij,ij->i", self.centres, self.centres)
        self.terms[:, -1] = -squares / 2
        self.by_product = squares.max() < _WIDEST_FOR_PRODUCT

    def log_mean(self, points: Floats) -> Floats:
        """The log of the mean kernel at each point."""
        return self._sums(points, weigh=False)[0]

    def log_mean_and_centre(self, points: Floats) -> tuple[Floats, Floats]:
        """That, and the mean of the centres as each point weighs them."""
        log_mean, centre = self._sums(points, weigh=True)
        return log_mean, centre * self.bandwidth + self.origin

    def log_means(self, points: Floats, widenings: Floats) -> Floats:
        """`log_mean` for several multiples of the bandwidth, from one pass over the distances."""
        sharpness = 1 / widenings**2
        found = np.full((len(widenings), len(points)), -np.inf)
        for part in _slices(len(points), _POINTS // 4):
            for _, block, offset in self._blocks(points[part]):
                top = block.max(axis=1)
                block -= top[:, None]
                scratch = np.empty_like(block)
                for row, factor in zip(found, sharpness, strict=True):
                    total = _exp(np.multiply(block, factor, out=scratch)).sum(axis=1)
                    row[part] = np.logaddexp(row[part], np.log(total) + (top + offset) * factor)
        found -= np.log(len(self.centres))
        return found

    def _sums(self, points: Floats, weigh: bool) -> tuple[Floats, Floats]:
        log_mean = np.empty(len(points))
        centre = np.zeros((len(points), points.shape[1] if weigh else 0))
        for part in _slices(len(points), _POINTS):
            top = np.full(len(log_mean[part]), -np.inf)
            total = np.zeros_like(top)
            for centres, block, offset in self._blocks(points[part]):
                earlier, top = top, np.maximum(top, block.max(axis=1))
                kept = np.exp(earlier - top)
                block -= top[:, None]
                total = total * kept + _exp(block).sum(axis=1)
                if weigh:
                    centre[part] = centre[part] * kept[:, None] + block @ centres
                log_mean[part] = top + offset
            log_mean[part] += np.log(total / len(self.centres))
            centre[part] /= total[:, None]
        return log_mean, centre

    def _blocks(self, points: Floats) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Some centres, and −d² / 2 from each point to each as a block plus an offset a point."""
        scaled = np.clip((points - self.origin) / self.bandwidth, -_FARTHEST, _FARTHEST)
        unknown = np.isnan(scaled)
        scaled[unknown] = 0
        holed = np.flatnonzero(unknown.any(axis=0))
        terms = np.column_stack([scaled, np.ones(len(scaled))])
        offset = -np.einsum("ij,ij->i", scaled, scaled) / 2
        for part in _slices(len(self.centres), _CENTRES):
            centres = self.centres[part]
            if not self.by_product:
                yield centres, _by_differences(scaled, ~unknown, centres), np.zeros_like(offset)
                continue
            block = terms @ self.terms[part].T
            if len(holed):
                block += unknown[:, holed] / 2 @ centres[:, holed].T ** 2
            yield centres, block, offset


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
