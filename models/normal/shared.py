"""The part of a sensor's level that other components share, as with unmeasured weather."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, centre_and_scale
from ..stored import Stored
from .slow_limits import size_of

_RIDGE = 1e-3
_WORTH_IT = 0.8
"""A sensor follows the others only if that brings its held-out levels down to this share."""
_FOLDS = 4
_OUT_OF_LINE = 5.0
_MOST_OUT_OF_LINE = 4
_BLOCKS_A_SENSOR = 3


@dataclass
class SharedShift(Stored):
    """Each sensor's level as a weighted sum of the levels in other components.

    It can excuse a level, and never adds to one. So a faulty sensor drags no sound one into alarm.
    """

    weights: Floats
    """A column for each sensor. Empty if none follows any other."""
    most: Floats
    """The largest shift that is excused."""
    spread: Floats
    """How far each level usually lies from that sum. Infinite for one that follows no other."""

    @classmethod
    def learn(
        cls, means: Floats, levels: Floats, groups: list[str], usable: Flags, bounded: bool
    ) -> tuple["SharedShift", Floats]:
        """Learn from block `means` and their `levels`. Also gives the levels less held-out shifts.

        If `bounded`, no more is excused than these blocks show: the user has named the conditions,
        so a common move that they do not explain is a fault.
        """
        count = means.shape[1]
        nothing = cls(np.empty((0, 0)), np.zeros(count), np.zeros(count)), levels
        some = np.flatnonzero(~np.isnan(means).all(axis=1))
        if len(some) < max(_BLOCKS_A_SENSOR * count, 10 * _FOLDS):
            return nothing
        shifts = np.zeros_like(levels)
        for fold in np.array_split(some, _FOLDS):
            weights = _weights(means[np.setdiff1d(some, fold)], groups, usable)
            shifts[fold] = np.nan_to_num(levels[fold]) @ weights
        squares = np.nansum((levels - shifts) ** 2, axis=0)
        follows = squares < _WORTH_IT**2 * np.nansum(levels**2, axis=0)
        if not follows.any():
            return nothing
        most = 2 * np.abs(shifts).max(axis=0) if bounded else np.full(count, np.inf)
        spread = np.where(follows, np.maximum(size_of(levels - shifts), 1e-300), np.inf)
        weights = _weights(means[some], groups, usable) * follows
        return cls(weights, most, spread), levels - shifts * follows

    def fitted(self, levels: Floats) -> Floats:
        """What the other components say of each level."""
        return np.nan_to_num(levels) @ self.weights if self.weights.size else np.zeros_like(levels)

    def __call__(self, levels: Floats) -> Floats:
        """The part of each level that is excused. It is 0 where the level is not known."""
        levels = np.nan_to_num(levels)
        shift = self.fitted(self._sound(levels)).clip(-self.most, self.most)
        return np.asarray(shift.clip(np.minimum(levels, 0), np.maximum(levels, 0)))

    def _sound(self, levels: Floats) -> Floats:
        """With the levels that are far out of line put back, so that they speak for no other."""
        levels = levels.copy()
        rows = np.arange(len(levels))
        for _ in range(_MOST_OUT_OF_LINE if self.weights.size else 0):
            errors = levels[rows] - self.fitted(levels[rows])
            far = np.abs(errors) / self.spread
            worst = far.argmax(axis=1)
            out = far.max(axis=1, initial=0) > _OUT_OF_LINE
            rows = rows[out]
            levels[rows, worst[out]] -= errors[out, worst[out]]
        return levels

    def agreeing(self, levels: Floats, sensors: Flags) -> Floats:
        """The levels that some `sensors` would have if they were in line with the others."""
        found = np.zeros(len(levels))
        if self.weights.size and sensors.any():
            among = np.eye(sensors.sum()) - self.weights[np.ix_(sensors, sensors)].T
            given = self.fitted(np.where(sensors, 0, levels))[sensors]
            found[sensors] = np.linalg.lstsq(among, given, rcond=0.05)[0]
        return np.asarray(found.clip(-self.most, self.most))


def _weights(means: Floats, groups: list[str], usable: Flags) -> Floats:
    """Ridge regression of each group on all the others, read off one precision matrix."""
    centre, scale = centre_and_scale(means[:, usable])
    scaled = np.nan_to_num((means[:, usable] - centre) / scale)
    ridge = _RIDGE + len(scale) / len(scaled) / 10
    precision = np.linalg.inv(scaled.T @ scaled / len(scaled) + ridge * np.eye(len(scale)))
    found = np.zeros_like(precision)
    labels = np.array(groups)[usable]
    for group in np.unique(labels):
        own = labels == group
        found[:, own] = -np.linalg.solve(precision[np.ix_(own, own)], precision[own]).T
        found[np.ix_(own, own)] = 0
    weights = np.zeros((len(usable), len(usable)))
    weights[np.ix_(usable, usable)] = found * scale / scale[:, None]
    return weights
