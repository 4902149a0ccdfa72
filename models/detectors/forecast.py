"""Each row against its forecast from the rows before it."""

import numpy as np

from ...errors import TooFewRowsError
from ..arrays import Floats, centre_and_scale, evenly, trailing_sum
from .base import Detector, Evidence, share
from .parts.linear import Autoregression, Whitening
from .parts.parameters import whole_number
from .parts.standin import StandIn
from .rows import Rows

_RIDGE = 1e-3
_SHRINKAGE = 0.05
_MOST_ROWS = 50_000


class Forecast(Detector):
    """Forecasts each row from the `lags` before it by ridge regression, and scores the errors.

    The score is the largest of three views: the whitened errors' mean over `window` rows (small
    lasting shifts), their energy over the same rows (bursts), and the row's own distance from the
    relations between sensors, which has no memory and so does not follow a slow ramp.

    >>> normal = np.random.default_rng(0).normal(size=(300, 2))
    >>> shifted = normal[:100].copy()
    >>> shifted[60:, 1] += 3
    >>> score = Forecast().fit(normal).anomaly_score(shifted)
    >>> bool(score[90] > score[40:60].max())
    True
    """

    standardised = False
    cross_fitted = True

    def __init__(self, lags: int = 3, window: int = 12) -> None:
        self.lags = lags
        self.window = window

    @property
    def memory(self) -> int:
        return self.lags + self.window - 1

    def _fit(self, rows: Rows) -> None:
        whole_number("lags", self.lags, most=200)
        whole_number("window", self.window)
        self.centre_, self.scale_ = centre_and_scale(rows.values)
        scaled = self._scaled(rows)
        self.standin_ = StandIn(scaled)
        self.regression_ = Autoregression(scaled, self.standin_, self.lags, _RIDGE)
        if not self.regression_.examples:
            raise TooFewRowsError(f"forecast needs stretches of more than {self.lags} rows.")
        errors = self.regression_.errors(scaled, rows.observed, self.standin_)
        sample = evenly(len(rows), _MOST_ROWS)
        self.errors_ = Whitening(errors[sample], _SHRINKAGE)
        self.levels_ = Whitening(scaled[sample], _SHRINKAGE)
        views = self._views(rows, errors)[:, rows.observed.any(axis=1)]
        self.usual_ = np.maximum(views.sum(axis=2).mean(axis=1), 1.0)

    def _evaluate(self, rows: Rows) -> Evidence:
        errors = self.regression_.errors(self._scaled(rows), rows.observed, self.standin_)
        views = self._views(rows, errors) / self.usual_[:, None, None]
        totals = views.sum(axis=2)
        score = np.sqrt(totals.max(axis=0))
        weights = views[totals.argmax(axis=0), np.arange(len(rows))]
        expected = np.where(np.isnan(errors), self.centre_, rows.values - errors * self.scale_)
        return Evidence(score, share(score, weights), expected)

    def _scaled(self, rows: Rows) -> Floats:
        return (rows.values - self.centre_) / self.scale_

    def _views(self, rows: Rows, errors: Floats) -> Floats:
        white = self.errors_(errors)
        shift = trailing_sum(white, self.window) ** 2 / self.window
        energy = trailing_sum(white**2, self.window) / self.window
        level = self.levels_(np.where(rows.observed, self._scaled(rows), np.nan)) ** 2
        return np.stack([shift, energy, level])
