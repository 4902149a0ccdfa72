"""What the season, the latest rows and the other sensors each predict of a reading."""

from functools import cached_property
from typing import Literal

import numpy as np

from ....errors import InputError
from ...arrays import Flags, Floats, centre_and_scale
from ...stored import Stored
from ..parts.linear import Autoregression, Whitening
from ..parts.standin import StandIn
from ..rows import Rows
from .lens import fading_sum
from .modes import Modes
from .season import Season

LAGS = 3
_MOST_SENSORS_FOR_LAGS = 200
_RIDGE = 0.05
"""Strong enough that the forecast does not follow a lasting fault all the way."""
_SHRINKAGE = 0.02
_KNEE = 5.0
"""From about this many standard deviations outside its range, a reading counts by its logarithm."""
_ROWS_FOR_A_RANGE = 100
"""Fewer rows do not show a sensor's range. Held-out ones then lie far outside it too, and would put
the threshold beyond the reach of any tamed reading, so the knee moves out."""

Stream = Literal["levels", "errors", "whitened", "in_mode"]


class Predictors(Stored):
    """The models of `zscore`, `forecast` and `gmm`, fitted to the same standardised rows."""

    knee = _KNEE
    """For fits that were stored without their own."""

    def __init__(
        self, rows: Rows, season: Season | None, modes: Modes, like: "Predictors | None" = None
    ) -> None:
        self.season, self.modes = season, modes
        self.mean = centre_and_scale(rows.values)[0]
        self.low = np.nan_to_num(np.fmin.reduce(rows.values, axis=0, initial=np.nan))
        self.high = np.nan_to_num(np.fmax.reduce(rows.values, axis=0, initial=np.nan))
        self.knee = like.knee if like else _KNEE * max(1, _ROWS_FOR_A_RANGE / len(rows)) ** 2
        levels = rows.values - self.usual(rows)
        self.standin = StandIn(levels)
        lags = LAGS if len(rows.names) <= _MOST_SENSORS_FOR_LAGS else 1
        self.regression = Autoregression(levels, self.standin, lags, _RIDGE)
        spread = like.whitening.spread if like else None
        self.whitening: Whitening = Whitening(
            np.where(rows.observed, levels, np.nan), _SHRINKAGE, spread
        )

    def usual(self, rows: Rows) -> Floats:
        """The standardised value that is usual for each cell at its time."""
        if self.season is None:
            return np.broadcast_to(self.mean, rows.values.shape)
        if rows.times is None:
            raise InputError("This detector learnt a season: give it rows with a DatetimeIndex.")
        return self.season(rows.times)

    def tamed(self, values: Floats) -> Floats:
        """The values, with those far outside the training range drawn in.

        A sensor that is hundreds of spreads out would spoil what is predicted of every other.
        """
        within = np.clip(values, self.low, self.high)
        outside = np.nonzero(np.abs(values - within) > 0)
        within[outside] += self.knee * np.arcsinh((values[outside] - within[outside]) / self.knee)
        return within


class Residuals:
    """What the predictors leave unexplained in some rows. It is zero where that is unknown."""

    def __init__(self, predictors: Predictors, rows: Rows) -> None:
        self._predictors = predictors
        self._unread = ~rows.observed
        self._values = predictors.tamed(rows.values)
        self._usual = predictors.usual(rows)
        self.levels = np.subtract(self._values, self._usual, order="F")
        """From the value that is usual at that time."""
        self.errors = predictors.regression.errors(self.levels, rows.observed, predictors.standin)
        """From the forecast."""
        self._unforecast = np.isnan(self.errors)
        np.copyto(self.levels, 0, where=self._unread)
        np.copyto(self.errors, 0, where=self._unforecast)

    @cached_property
    def whitened(self) -> Floats:
        """The levels, less what they have in common."""
        return self._predictors.whitening.of_known(self.levels, self._unread)

    @cached_property
    def in_mode(self) -> Floats:
        """From what the other sensors imply in this mode, in the spreads of that mode."""
        errors, spreads = self._from_mode
        return errors / spreads

    def known(self, stream: Stream) -> Floats:
        """1 for each cell that the stream has a value for, else 0."""
        return (~self._unknown(stream)).astype(np.float64)

    def count(self, stream: Stream, length: int) -> Floats:
        """For each cell, how many of the last `length` rows the stream has a value for."""
        unknown = self._unknown(stream)
        alike = (unknown == unknown[:, :1]).all()
        known = ~unknown[:, :1] if alike else ~unknown
        return fading_sum(known.astype(np.float64), length)

    def expected(self, stream: Stream) -> Floats:
        """The standardised values that would have left nothing in that stream."""
        if stream == "levels":
            return self._usual
        if stream == "errors":
            return np.where(self._unforecast, self._usual, self._values - self.errors)
        return self._values - self._from_mode[0]

    def _unknown(self, stream: Stream) -> Flags:
        return self._unforecast if stream == "errors" else self._unread

    @cached_property
    def _from_mode(self) -> tuple[Floats, Floats]:
        values = self._values
        if self._unread.any():
            values = np.asfortranarray(np.where(self._unread, np.nan, values))
        return self._predictors.modes.errors(values)
