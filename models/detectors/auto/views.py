"""The main views: each follows one kind of residual over one span of rows."""

from collections.abc import Collection, Iterator
from copy import copy
from functools import partial
from typing import NamedTuple, Self

import numpy as np

from ...arrays import Floats, spread_over
from ..base import share
from ..parts.linear import LEAST_SPREAD
from ..parts.standin import StandIn
from ..rows import Rows
from .lens import MainLens, Sample, Sight, fading_sum
from .modes import Modes, find_memberships, least_variances
from .predictors import LAGS, Predictors, Residuals, Stream
from .season import Season

_MOST_ROWS_FOR_MODES = 3_000
_LEAST_SPREADS: dict[Stream, float] = {
    "levels": LEAST_SPREAD,
    "errors": LEAST_SPREAD,
    "whitened": 0.3,
    "in_mode": 1.0,
}
"""The last two are about 1 by construction. Less means that the sensor hardly moved."""
_LEAST_UNIT = 0.1
_ENOUGH_SWINGS = 120
"""A sensor with this many independent values in its history counts half."""


class _View(NamedTuple):
    stream: Stream
    length: int
    worst: bool
    """Whether the worst sensor counts, or else the mean of all."""
    decay: float = 1.0
    """Below 1 it is a fading mean of squares, which any disturbance raises. Else a signed mean."""
    clip: float = np.inf
    """The most that one row adds, in spreads. A spike would echo to the end of a long mean."""

    def squares(self, residuals: Residuals, spread: Floats) -> Floats:
        """For each cell, a square that averages 1 in white noise."""
        values = getattr(residuals, self.stream) / spread
        if self.decay < 1:
            return self.fading_mean(np.square(values, out=values))
        if np.isfinite(self.clip):
            np.clip(values, -self.clip, self.clip, out=values)
        squares: Floats = np.square(fading_sum(values, self.length))
        if self.length > 1:
            # By the rows that there are, so that a slow or a new feed is judged too.
            squares /= np.maximum(residuals.count(self.stream, self.length), 1)
        return squares

    def fading_mean(self, values: Floats) -> Floats:
        return fading_sum(values, self.length, self.decay) * (1 - self.decay)


_VIEWS = {
    "burst": _View("errors", 16, worst=False, decay=2 / 3),
    "offset": _View("errors", 32, worst=False, clip=4),
    "level": _View("levels", 4, worst=True),
    "relation": _View("in_mode", 1, worst=True),
    "shift": _View("whitened", 32, worst=True, clip=4),
}


class Views(MainLens):
    """Measures each sensor's residuals against those of blocks of time that a fit has not seen."""

    def __init__(self, sample: Sample) -> None:
        self.predictors, self._without = _fit_predictors(sample)
        rows = sample.stretches
        unseen = [
            Residuals(predictors, rows[span])
            for predictors, span in zip(self._without, sample.stretch_folds(), strict=True)
        ]
        self.spreads: dict[str, Floats] = {}
        self.units: dict[str, Floats] = {}
        """For each view, the square that counts as 1 for each sensor."""
        # A sensor that never moved has no noise to measure, and must not outshout all others.
        constant = self.predictors.low == self.predictors.high
        for name, view in _VIEWS.items():
            values = np.vstack([getattr(part, view.stream) for part in unseen])
            known = np.vstack([part.known(view.stream) for part in unseen])
            spread = np.sqrt(_mean(values**2, known))
            # Nor has it relations to the others.
            own = 1 if view.stream in ("levels", "errors") else np.inf
            self.spreads[name] = np.where(constant, own, spread.clip(_LEAST_SPREADS[view.stream]))
            squares = np.vstack([view.squares(part, self.spreads[name]) for part in unseen])
            floor = _LEAST_UNIT if view.length > 1 else 1
            # A sensor that only wandered once or twice has not shown its range yet.
            doubt = 1 + (_ENOUGH_SWINGS / _swings(values, known)) ** 2
            self.units[name] = np.where(constant, 1, doubt * _mean(squares, known).clip(min=floor))

    @property
    def memory(self) -> int:
        return LAGS + max(view.length for view in _VIEWS.values())

    @property
    def views(self) -> list[str]:
        return list(_VIEWS)

    @property
    def calendar(self) -> str:
        season = self.predictors.season
        return season.calendar if season else "none"

    def without(self, sample: Sample, fold: int) -> Self:
        other = copy(self)
        other.predictors = self._without[fold]
        return other

    def forget(self) -> None:
        self._without = []

    def usual(self, rows: Rows) -> Floats:
        return self.predictors.usual(rows)

    def look(self, rows: Rows, views: Collection[str]) -> Iterator[Sight]:
        residuals = Residuals(self.predictors, rows)
        for name, view in _VIEWS.items():
            if name in views:
                squares = view.squares(residuals, self.spreads[name])
                squares /= self.units[name]
                size = np.sqrt(squares.max(axis=1) if view.worst else squares.mean(axis=1))
                expected = partial(residuals.expected, view.stream)
                yield Sight(name, size, squares.view, expected, follows=view.stream == "errors")

    def blame(self, rows: Rows, sights: list[Sight], squares: list[Floats]) -> Floats:
        """More goes to a sensor that was just jolted, so an old step hides no new fault."""
        total = np.zeros_like(rows.values)
        for sight, square in zip(sights, squares, strict=True):
            total += share(square, sight.blame())
        errors = Residuals(self.predictors, rows).errors / self.spreads["burst"]
        jolts = np.diff(errors, axis=0, prepend=0) ** 2 / 2
        return np.asarray(total * np.sqrt(1 + _VIEWS["burst"].fading_mean(jolts)))


def _fit_predictors(sample: Sample) -> tuple[Predictors, list[Predictors]]:
    """The fit to the whole sample, and one without each fold."""
    scattered = sample.scattered
    season = None
    if scattered.times is not None and sample.step:
        season = Season.find(scattered.values, scattered.times, sample.step)
    some = spread_over(len(scattered), _MOST_ROWS_FOR_MODES)
    values = StandIn(scattered.values).complete(scattered.values[some])
    folds = [fold[sample.scattered_places[some]] for fold in sample.folds]
    ridge = least_variances(values)
    memberships = find_memberships(values, folds, ridge)
    whole = Predictors(sample.stretches, season, Modes(values, memberships, ridge))
    parts = []
    for fold, left_out in zip(sample.folds, folds, strict=True):
        if season and scattered.times is not None:
            rest = scattered.only(~fold[sample.scattered_places])
            season = season.refit(rest.values, scattered.times)
        modes = Modes(values[~left_out], memberships[~left_out], ridge)
        rows = sample.stretches.only(~fold[sample.stretch_places])
        parts.append(Predictors(rows, season, modes, whole))
        if sample.short:
            parts[-1].mean = whole.mean
    return whole, parts


def _mean(values: Floats, known: Floats) -> Floats:
    """Each column's mean over its known cells."""
    return np.asarray((values * known).sum(axis=0) / np.maximum(known.sum(axis=0), 1))


def _swings(values: Floats, known: Floats) -> Floats:
    """About how many independent values each column holds, by its autocorrelation."""
    centred = (values - _mean(values, known)) * known
    padded = 1 << (2 * len(values)).bit_length() - 1
    power = np.abs(np.fft.rfft(centred, padded, axis=0)) ** 2
    covariance = np.fft.irfft(power, axis=0)[: max(len(values) // 2, 2)]
    correlation = covariance / np.maximum(covariance[0], LEAST_SPREAD)
    # The rows that one value lasts for: summed up to the first zero, or as the first lag implies.
    by_sum = 2 * np.sum(correlation * np.cumprod(correlation > 0, axis=0), axis=0) - 1
    by_first = (1 + correlation[1]) / np.maximum(1 - correlation[1], 1e-9)
    span = np.maximum(np.minimum(by_sum, by_first), 1)
    # A short history is no reason to doubt a sensor that does not wander.
    swings: Floats = np.maximum(known.sum(axis=0), 4 * _ENOUGH_SWINGS) / span
    return swings
