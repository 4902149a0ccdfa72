"""Holding a reading, and curves through the readings."""

import numpy as np

from ..arrays import Floats
from .base import Filler, kriging, weighted
from .gaps import Neighbours, distinct


class Forward(Filler):
    """The last reading before the gap."""

    def __call__(self, around: Neighbours) -> Floats:
        return around.values[:, around.last]


class Backward(Filler):
    """The first reading after the gap."""

    def __call__(self, around: Neighbours) -> Floats:
        return around.values[:, around.last + 1]


class Nearest(Filler):
    """The nearer of those two, and the earlier where they are equally near."""

    def __call__(self, around: Neighbours) -> Floats:
        ends = around.nearest(1)
        return np.where(ends.offsets.sum(axis=1) >= 0, ends.values[:, 0], ends.values[:, 1])


class Linear(Filler):
    """The straight line across the gap."""

    def __call__(self, around: Neighbours) -> Floats:
        back, ahead = around.offsets[:, around.last], around.offsets[:, around.last + 1]
        before, after = around.values[:, around.last], around.values[:, around.last + 1]
        return np.asarray(before + back / (back - ahead) * (after - before))


class Polynomial(Filler):
    """The cubic through two readings on each side."""

    local = False

    def __call__(self, around: Neighbours) -> Floats:
        return _polynomial(around.nearest(2))


class Spline(Filler):
    """The natural cubic spline through up to four readings on each side."""

    local = False

    def __call__(self, around: Neighbours) -> Floats:
        around = around.nearest(4)
        offsets, kinds = distinct(around.offsets)
        # That spline is kriging with the covariance |distance|³ and a straight trend.
        apart = np.abs(offsets[:, :, None] - offsets[:, None, :]).astype(float)
        away = np.abs(offsets).astype(float)
        weights, _ = kriging(offsets, apart * apart * apart, away * away * away, trend=2)
        return weighted(around, weights[kinds])


def _polynomial(around: Neighbours) -> Floats:
    """Lagrange's form, at offset zero."""
    offsets = around.offsets
    present = around.present
    weights = present.astype(float)
    for other in offsets.T[:, :, None]:
        apart = other - offsets
        weights *= np.divide(other, apart, out=np.ones_like(weights), where=other * apart != 0)
    return weighted(around, weights)
