"""A Gaussian process on the readings around each gap, so that its cost is linear in the rows."""

from itertools import product
from typing import Any, Self

import numpy as np

from ..arrays import Floats, Ints, evenly
from .base import Filler, kriging, weighted
from .gaps import Neighbours, distinct, usual_spacing
from .interpolation import Linear

_SMOOTHNESS = (0.5, 2.5)
_LENGTHS = (1, 2, 4, 8, 16, 64, 256)
_NOISES = (1e-8, 1e-5, 1e-3, 1e-2, 0.05, 0.2, 0.6, 2, 10)
_LEEWAY = 3
_STRETCH = 16
_MOST_STRETCHES = 1_000
_ENOUGH_STRETCHES = 100
_MOST_PATTERNS = 24


class GaussianProcess(Filler):
    """A Matérn process with white noise, around a local level that is not known.

    Its `smoothness_` (ν), `length_` (in rows) and `noise_` (as a share of `variance_`) maximise
    the restricted likelihood of short stretches of readings.
    """

    local = False

    def fit(self, known: Ints, readings: Floats) -> Self:
        spacing = usual_spacing(known)
        options = np.array(list(product(_SMOOTHNESS, np.multiply(_LENGTHS, spacing), _NOISES)))
        misfit = np.zeros(len(options))
        log_size = np.zeros(len(options))
        count = 0
        for rows, changes in _stretches(known, readings):
            apart = np.abs(rows[:, None] - rows)
            lags, places = np.unique(apart, return_inverse=True)
            covariance = _covariance(lags, *options.T[:, :, None])[:, places]
            # The likelihood of the changes between readings is free of the level.
            covariance = np.diff(np.diff(covariance, axis=1), axis=2)
            misfit += (np.linalg.inv(covariance) * (changes.T @ changes)).sum(axis=(1, 2))
            log_size += len(changes) * np.linalg.slogdet(covariance)[1]
            count += changes.size
        variances = misfit.clip(0) / max(count, 1)
        best = np.argmin(count * np.log(variances + 1e-300) + log_size)
        self.smoothness_, self.length_, self.noise_ = options[best].tolist()
        self.variance_ = float(variances[best])
        return self

    def __call__(self, around: Neighbours) -> Floats:
        """The mean, kept as near to the straight line as the process itself says it should be.

        Beside a step, such as the start of a fault, the process does not hold. Its mean would
        smear the step, where the line does not.
        """
        mean, deviation = self.predict(around)
        line = Linear()(around)
        room = _LEEWAY * np.sqrt((self._variance_of_line(around) - deviation**2).clip(0))
        return mean.clip(line - room, line + room)

    def _variance_of_line(self, around: Neighbours) -> Floats:
        """The mean squared error of linear interpolation on this process."""
        back, ahead = np.abs(around.nearest(1).offsets.T)
        lags = np.array([back, ahead, back + ahead])
        unlike = 1 + self.noise_ - _covariance(lags, self.smoothness_, self.length_, self.noise_)
        on = back / (back + ahead)
        mixed: Floats = (1 - on) * unlike[0] + on * unlike[1] - on * (1 - on) * unlike[2]
        return 2 * self.variance_ * mixed

    def predict(self, around: Neighbours) -> tuple[Floats, Floats]:
        """The mean and standard deviation of the reading that was not taken."""
        offsets, kinds = distinct(around.offsets)
        kernel = self.smoothness_, self.length_, self.noise_
        between = _covariance(np.abs(offsets[:, :, None] - offsets[:, None, :]), *kernel)
        weights, saved = kriging(offsets, between, _covariance(np.abs(offsets), *kernel), trend=1)
        deviation = np.sqrt(self.variance_ * (1 + self.noise_ - saved).clip(0))
        return weighted(around, weights[kinds]), deviation[kinds]


def _covariance(lags: Ints, smoothness: Any, length: Any, noise: Any) -> Floats:
    far = np.sqrt(2 * smoothness) * lags / length
    shape = np.where(smoothness > 1, 1 + far + far * far / 3, 1)
    covariance: Floats = shape * np.exp(-far) + noise * (lags == 0)
    return covariance


def _stretches(known: Ints, readings: Floats) -> list[tuple[Ints, Floats]]:
    """The commonest patterns of rows, each with the changes in all the stretches that have it."""
    size = min(_STRETCH, len(known))
    if size < 2:
        return []
    numbers = size * evenly(len(known) // size, _MOST_STRETCHES)[:, None] + np.arange(size)
    patterns, kinds = distinct(known[numbers] - known[numbers[:, :1]])
    counts = np.bincount(kinds)
    changes = np.diff(readings[numbers])
    commonest = np.argsort(-counts, kind="stable")[:_MOST_PATTERNS]
    enough = np.searchsorted(np.cumsum(counts[commonest]), _ENOUGH_STRETCHES) + 1
    return [(patterns[kind], changes[kinds == kind]) for kind in commonest[:enough]]
