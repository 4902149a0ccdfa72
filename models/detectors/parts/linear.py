"""Linear relations in time and between sensors, for rows that may have holes."""

import numpy as np

from ...arrays import Flags, Floats, evenly, trailing_sum
from ...stored import Stored
from .gaps import partly
from .standin import StandIn

LEAST_SPREAD = 1e-2
"""Nothing is trusted to be more exact than this share of a sensor's standard deviation."""

_MOST_ROWS = 50_000


def times(values: Floats, matrix: Floats) -> Floats:
    """The matrix product, with each column in one piece of memory, where sums in time are quick."""
    return (matrix.T @ values.T).T


def root_mean_square(values: Floats) -> Floats:
    """Of each column's known values. Zero where there is none."""
    known = ~np.isnan(values)
    mean: Floats = np.sum(values**2, axis=0, where=known) / np.maximum(known.sum(axis=0), 1)
    return np.sqrt(mean)


class Autoregression(Stored):
    """Ridge regression of each standardised row on the `lags` rows before it."""

    def __init__(self, values: Floats, standin: StandIn, lags: int, ridge: float) -> None:
        width = values.shape[1]
        present = np.where(np.isnan(values).all(axis=1), 0.0, 1.0)
        ends = np.flatnonzero(trailing_sum(present, lags + 1) > lags)
        ends = ends[evenly(len(ends), _MOST_ROWS)]
        complete = standin.complete(values)
        past = np.hstack([complete[ends - lag] for lag in range(1, lags + 1)])
        # With few rows for each input the fit would learn its noise, so the penalty grows.
        inputs = lags * width
        penalty = ridge * len(ends) + inputs**2 / max(len(ends), 1)
        gram = past.T @ past + penalty * np.eye(inputs)
        weights = np.linalg.solve(gram, past.T @ complete[ends])
        self.examples, self.weights = len(ends), weights.reshape(lags, width, width)
        usual = np.maximum(root_mean_square(complete[ends] - past @ weights), LEAST_SPREAD)
        doubt = np.abs(self.weights).sum(axis=0) ** 2 / np.diag(standin.precision)[:, None]
        self.doubt = doubt / usual**2
        """How much the variance of each error grows while each sensor has a stand-in."""

    def errors(self, values: Floats, observed: Flags, standin: StandIn) -> Floats:
        """Actual less forecast. NaN where a value was not observed, or its own past is unknown."""
        lags, whole = len(self.weights), observed.all()
        errors = np.empty(values.shape, order="F")
        errors[:lags] = np.nan
        if len(values) <= lags:
            return errors
        complete = values if whole else standin.complete(values)
        left = complete[lags:]
        for lag, weights in enumerate(self.weights, start=1):
            left = np.subtract(left, times(complete[lags - lag : -lag], weights), out=errors[lags:])
        if not whole:
            unknown = np.isnan(values)
            lacking = unknown.copy(order="F")
            for lag in range(1, lags + 1):
                lacking[lag:] |= unknown[:-lag]
            unsure = partly(lacking)
            errors[unsure] /= np.sqrt(1 + lacking[unsure].astype(np.float64) @ self.doubt)
            np.copyto(errors, np.nan, where=lacking | ~observed)
        return errors


class Whitening(Stored):
    """Makes columns around zero uncorrelated, while each stays as near to itself as it can."""

    def __init__(self, values: Floats, shrinkage: float, spread: Floats | None = None) -> None:
        values = values[~np.isnan(values).all(axis=1)]
        width = values.shape[1]
        self.spread = (
            np.maximum(root_mean_square(values), LEAST_SPREAD) if spread is None else spread
        )
        scaled = values / self.spread
        self.standin = StandIn(scaled if len(scaled) else np.zeros((1, width)))
        scaled = self.standin.complete(scaled)
        sizes, directions = np.linalg.eigh(scaled.T @ scaled / max(len(scaled), 1))
        # The smallest directions of a short sample are too small by chance.
        sizes = sizes + shrinkage + (width / max(len(scaled), 1)) ** 2
        self.matrix = directions / np.sqrt(sizes) @ directions.T

    def __call__(self, values: Floats) -> Floats:
        """An unknown cell agrees with the others, and is zero in the result."""
        unknown = np.isnan(values)
        return self.of_known(np.where(unknown, 0, values), unknown)

    def of_known(self, values: Floats, unknown: Flags) -> Floats:
        """The same, without a copy, for values that are zero where `unknown`."""
        rows, columns, guesses = self.standin.guesses(values, unknown, self.spread)
        values[rows, columns] = guesses
        white = times(values, self.matrix / self.spread[:, None])
        values[rows, columns] = white[rows, columns] = 0
        return white
