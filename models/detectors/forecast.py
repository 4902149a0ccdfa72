"""Each row against its forecast from the rows before it."""

import numpy as np

from ...errors import TooFewRowsError
from ..arrays import Floats, centre_and_scale, evenly, trailing_sum, windows
from .base import Detector, Evidence, Rows, share
from .parameters import whole_number
from .standin import StandIn

_MOST_ROWS = 50_000
_RIDGE = 1e-3
_SHRINKAGE = 0.05
_LEAST_ERROR = 1e-2


class Forecast(Detector):
    """Ridge regression of each row on the `lags` before it, judged by its whitened errors.

    The score is the largest of three views: the errors' mean over `window` rows (small lasting
    shifts), their energy over the same rows (bursts), and the row's own distance from the
    relations between sensors, which has no memory and so does not follow a slow ramp.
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
        scaled = (rows.values - self.centre_) / self.scale_
        self.standin_ = StandIn(scaled)
        values = self._completed(scaled)
        spans = windows(values, self.lags + 1)
        whole = np.flatnonzero(~np.isnan(spans[:, :, 0]).any(axis=1))
        if len(whole) < 2:
            raise TooFewRowsError(f"forecast needs stretches of more than {self.lags} rows.")
        spans = spans[whole[evenly(len(whole), _MOST_ROWS)]]
        past, now = spans[:, :-1].reshape(len(spans), -1), spans[:, -1]
        gram = past.T @ past + _RIDGE * len(past) * np.eye(past.shape[1])
        self.weights_ = np.linalg.solve(gram, past.T @ now)
        self.error_whitener_ = _whitener(now - past @ self.weights_)
        self.level_whitener_ = _whitener(now)
        views, _ = self._views(rows)
        self.usual_ = np.array([max(np.nanmean(view.sum(axis=1)), 1.0) for view in views])

    def _evaluate(self, rows: Rows) -> Evidence:
        views, forecast = self._views(rows)
        scaled = np.stack(views) / self.usual_[:, None, None]
        totals = scaled.sum(axis=2)
        score = np.sqrt(totals.max(axis=0))
        weights = scaled[totals.argmax(axis=0), np.arange(len(rows))]
        return Evidence(score, share(score, weights), forecast * self.scale_ + self.centre_)

    def _completed(self, scaled: Floats) -> Floats:
        blank = np.isnan(scaled).all(axis=1, keepdims=True)
        return np.where(blank, np.nan, self.standin_.complete(scaled))

    def _views(self, rows: Rows) -> tuple[list[Floats], Floats]:
        values = self._completed((rows.values - self.centre_) / self.scale_)
        past = windows(values, self.lags + 1)[:, :-1].reshape(len(rows), len(self.weights_))
        forecast = past @ self.weights_
        ready = ~np.isnan(forecast)
        errors = np.where(rows.observed & ready, values - forecast, 0) @ self.error_whitener_
        errors *= rows.observed
        shift = trailing_sum(errors, self.window) ** 2 / self.window
        energy = trailing_sum(errors**2, self.window) / self.window
        level = (values @ self.level_whitener_ * rows.observed) ** 2
        return [np.where(ready, view, np.nan) for view in (shift, energy, level)], forecast


def _whitener(errors: Floats) -> Floats:
    """The symmetric whitening, which keeps each output closest to its own sensor."""
    spread = np.maximum(errors.std(axis=0), _LEAST_ERROR)
    scaled = errors / spread
    sizes, directions = np.linalg.eigh(scaled.T @ scaled / len(scaled))
    whitener: Floats = directions / np.sqrt(sizes + _SHRINKAGE) @ directions.T / spread[:, None]
    return whitener
