"""What each sensor should read, given the others."""

import numpy as np

from ..arrays import Flags, Floats
from ..detectors.standin import StandIn

_SHARED = 2.0
"""A direction is shared if sensors move along it this much more than their own noise explains."""
_FREE = 1e4
_RIDGE = 1e-4


class Relations(StandIn):
    """Linear relations that hold however far weather and load move the sensors together.

    Plain regression shrinks towards the mean, so a hot summer would break it. Here the variance
    of every shared direction is taken as boundless. With `conditions`, only their effect is.

    Each row of `weights` predicts the sensor named by `targets` from the others, in units of
    `scale`. The first rows are one for each sensor; with conditions, more follow.

    A `derived` signal has no part in them: `a - b` and `b` would vouch for `a` whatever it read.
    """

    def __init__(
        self,
        values: Floats,
        scale: Floats,
        conditions: Flags,
        shared: bool,
        derived: Flags | None = None,
    ) -> None:
        self.centre, self.scale, self.conditions = values.mean(axis=0), scale, conditions
        scaled = self.scaled(values)
        covariance = scaled.T @ scaled / len(scaled) + _RIDGE * np.eye(len(scale))
        self.derived = np.zeros_like(conditions) if derived is None else derived & ~conditions
        covariance *= np.outer(~self.derived, ~self.derived) | np.eye(len(scale), dtype=bool)
        self.targets = np.arange(len(scale))
        if conditions.any():
            self._given_conditions(covariance)
        else:
            self.precision = (
                _freed(covariance) if shared else np.asarray(np.linalg.inv(covariance), np.float64)
            )
            self.weights = _from_the_others(self.precision)
        # It predicts itself, as a condition does, and leaves the blame to its sensors.
        own = np.flatnonzero(self.derived[self.targets])
        self.weights[own, self.targets[own]] = 1

    def scaled(self, values: Floats) -> Floats:
        return (values - self.centre) / self.scale

    def errors(self, scaled: Floats) -> Floats:
        return scaled[:, self.targets] - scaled @ self.weights.T

    def _given_conditions(self, covariance: Floats) -> None:
        given, others = np.flatnonzero(self.conditions), np.flatnonzero(~self.conditions)
        among = covariance[np.ix_(given, given)]
        # A condition predicts itself, so that it is never at fault.
        effect = np.diag(self.conditions.astype(np.float64))
        effect[np.ix_(others, given)] = np.linalg.solve(among, covariance[np.ix_(given, others)]).T
        rest = (np.eye(len(effect)) - effect)[others]
        self.precision = rest.T @ np.linalg.inv(rest @ covariance @ rest.T) @ rest
        self.precision[np.ix_(given, given)] += np.linalg.inv(among) / _FREE
        self.weights = np.vstack([effect, _from_the_others(self.precision)[others]])
        self.targets = np.concatenate([self.targets, others])


def _freed(covariance: Floats) -> Floats:
    """The precision matrix, without the directions that several sensors share."""
    sharpness = np.sqrt(np.diag(np.linalg.inv(covariance)))
    sizes, directions = np.linalg.eigh(covariance * np.outer(sharpness, sharpness))
    directions *= sharpness[:, None]
    precision: Floats = directions / np.where(sizes > _SHARED, _FREE * sizes, sizes) @ directions.T
    return precision


def _from_the_others(precision: Floats) -> Floats:
    weights: Floats = np.eye(len(precision)) - precision / np.diag(precision)[:, None]
    return weights
