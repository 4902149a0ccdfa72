"""A view of how far each moment is from the most similar one in the history."""

from collections.abc import Collection, Iterator
from copy import copy
from typing import Self

import numpy as np

from ...arrays import Floats, Ints, evenly
from ..parts.linear import LEAST_SPREAD
from ..rows import Rows
from .lens import Lens, Sample, Sight, fading_sum

_SPANS = (1, 4, 16)
_COMMON, _RARE = 512, 128
_BLOCK = 256


class Novelty(Lens):
    """It assumes no shape, so it sees what lies between modes or off a curved relation.

    A moment is each sensor's value and its recent means. The history is kept as an even sample,
    and the moments that this sample covers worst.
    """

    def __init__(self, sample: Sample) -> None:
        moments = _moments(sample.stretches)
        known = ~np.isnan(moments)
        # A sensor that was mostly dead must not cost the rows of the others.
        usable = np.flatnonzero(known[:, known.mean(axis=0) >= known.mean() / 2].all(axis=1))
        self.watched = known[usable].all(axis=0)
        moments = np.where(self.watched, moments[usable], 0)
        kept = evenly(len(moments), _COMMON)
        if len(moments) > _COMMON:
            apart = ((moments - moments[kept][_nearest(moments, moments[kept])]) ** 2).sum(axis=1)
            kept = np.union1d(kept, np.argsort(-apart.round(9), kind="stable")[:_RARE])
        self.moments, self.places = moments[kept], sample.stretch_places[usable[kept]]

    @property
    def memory(self) -> int:
        return max(_SPANS)

    @property
    def views(self) -> list[str]:
        return ["novel"] if len(self.moments) >= 2 * max(_SPANS) else []

    def without(self, sample: Sample, fold: int) -> Self:
        other, unseen = copy(self), sample.folds[fold]
        if not unseen[self.places].all():
            other.moments = self.moments[~unseen[self.places]]
        return other

    def look(self, rows: Rows, views: Collection[str]) -> Iterator[Sight]:
        moments = np.where(self.watched, _moments(rows), np.nan)
        nearest = self.moments[_nearest(moments, self.moments)]
        width = rows.values.shape[1]
        squares = (
            np.nan_to_num((moments - nearest) ** 2).reshape(-1, len(_SPANS), width).sum(axis=1)
        )
        size = np.sqrt(squares.mean(axis=1)) / (5 * LEAST_SPREAD)
        yield Sight("novel", size, lambda: squares, lambda: nearest[:, :width])


def _moments(rows: Rows) -> Floats:
    """NaN for a sensor that was not observed, and for a mean that reaches into a gap."""
    means = [fading_sum(rows.values, span) / span for span in _SPANS]
    for span, mean in zip(_SPANS, means, strict=True):
        mean[: span - 1] = np.nan
        mean[~rows.observed] = np.nan
    return np.hstack(means)


def _nearest(points: Floats, others: Floats) -> Ints:
    """For each point, which of the others is nearest in the coordinates that it has."""
    unknown = np.isnan(points)
    points = np.column_stack([np.where(unknown, 0, points), np.ones(len(points))])
    terms = np.vstack([-2 * others.T, (others**2).sum(axis=1)])
    found = np.empty(len(points), np.int64)
    for start in range(0, len(points), _BLOCK):
        part = slice(start, start + _BLOCK)
        distances = points[part] @ terms
        if len(holed := np.flatnonzero(unknown[part].any(axis=0))):
            distances -= unknown[part, holed] @ others[:, holed].T ** 2
        found[part] = distances.argmin(axis=1)
    return found
