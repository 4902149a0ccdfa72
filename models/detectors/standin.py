"""Neutral values for unknown cells, for methods that cannot leave a feature out."""

import numpy as np

from ..arrays import Floats, centre_and_scale, evenly
from ..stored import Stored
from .gaps import patterns

_MOST_ROWS = 50_000
_SHRINKAGE = 1e-3


class StandIn(Stored):
    """Replaces each NaN by its expected value, given the features known in the same row.

    A dead sensor then agrees with the others, instead of breaking every relation it is part of.
    """

    def __init__(self, values: Floats) -> None:
        values = values[~np.isnan(values).all(axis=1)]
        values = values[evenly(len(values), _MOST_ROWS)]
        self.centre, self.scale = centre_and_scale(values)
        scaled = np.nan_to_num((values - self.centre) / self.scale)
        covariance = scaled.T @ scaled / len(scaled)
        self.precision = np.linalg.inv(covariance + _SHRINKAGE * np.eye(len(covariance)))

    def complete(self, values: Floats) -> Floats:
        unknown = np.isnan(values)
        if not unknown.any():
            return values
        completed = np.where(unknown, self.centre, values)
        partial = np.flatnonzero(unknown.any(axis=1) & ~unknown.all(axis=1))
        for members, lost in patterns(unknown[partial]):
            rows = partial[members]
            pull = (completed[rows] - self.centre) / self.scale @ self.precision[:, lost]
            guess = -np.linalg.solve(self.precision[np.ix_(lost, lost)], pull.T).T
            completed[np.ix_(rows, lost)] += guess * self.scale[lost]
        return completed
