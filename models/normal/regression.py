"""Curved ridge regression that can learn a relation's shape from rows whose level is in doubt.

The rows come in periods. Period 0 is the history that a user vouched for, and sets the level. Each
later one has an offset of its own, a random effect, which is fitted and then thrown away. A slow
fault goes into those offsets, while day and night, calm and storm within a period teach the shape.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..stored import Stored

_WAVES = 96
_BEND = 1.3
"""How many radians a cosine feature turns in a typical distance between two rows."""
PENALTIES = (1e6, 30.0, 1.0, 0.1)
"""On the cosine features, from the simplest model on. The first is a straight line."""
_OFFSET_VARIANCE = 0.2
"""Of a later period's offset, in row variances: a period's level counts like five rows."""
_RARE = 0.002
_DOUBT_OF_NEW = 2.0
"""Conditions unlike any that were seen widen the band by up to this many spreads."""
_DOUBT_OF_SLOPE = 0.5
"""Beyond the range seen, a straight line may be off by this share of the way."""
_FEWEST_ROWS = 5


@dataclass
class Basis(Stored):
    """Features of standardised inputs: the inputs, and random cosines of them.

    Outside the range that was seen the cosines stay as they are at its edge, so that only the
    straight part extrapolates.
    """

    low: Floats
    high: Floats
    frequencies: Floats
    phases: Floats
    centre: Floats
    uncertainty: Floats
    """The inverse of the features' penalised Gram matrix."""
    usual_leverage: float

    @classmethod
    def learn(cls, inputs: Floats, periods: Ints, seed: int) -> tuple["Basis", Floats]:
        """The basis for these inputs, and their features."""
        rng = np.random.default_rng(seed)
        width = inputs.shape[1]
        waves = _WAVES if width else 0
        low, high = np.quantile(inputs, [_RARE, 1 - _RARE], axis=0)
        frequencies = rng.normal(size=(width, waves)) * _BEND / np.sqrt(max(width, 1))
        none = np.empty(0)
        basis = cls(low, high, frequencies, rng.uniform(0, 2 * np.pi, waves), none, none, 0.0)
        features = basis(inputs)
        basis.centre = features[periods == 0].mean(axis=0)
        taught = _without_offsets(features - basis.centre, periods)
        basis.uncertainty = np.asarray(
            np.linalg.inv(taught.T @ taught + np.eye(width + waves)), float
        )
        basis.usual_leverage = float(np.quantile(basis._leverage(features[periods == 0]), 0.99))
        return basis, features

    def __call__(self, inputs: Floats) -> Floats:
        return np.hstack([inputs, self._waves(inputs.clip(self.low, self.high))])

    def beyond(self, inputs: Floats) -> Floats:
        """How far each input lies outside the range that was seen."""
        return np.asarray(inputs - inputs.clip(self.low, self.high))

    def novelty(self, inputs: Floats, features: Floats) -> Floats:
        """For each row, from 0 among the rows that were seen up to 1 far from all of them."""
        if (outside := self.beyond(inputs).any(axis=1)).any():
            features = features.copy()
            features[outside, inputs.shape[1] :] = self._waves(inputs[outside])
        return np.sqrt(np.clip(self._leverage(features) - self.usual_leverage, 0, 1))

    def _waves(self, inputs: Floats) -> Floats:
        waves: Floats = inputs @ self.frequencies
        waves += self.phases
        np.cos(waves, out=waves)
        waves *= np.sqrt(2 / _WAVES)
        return waves

    def _leverage(self, features: Floats) -> Floats:
        features = features - self.centre
        return np.asarray(np.einsum("ij,ij->i", features @ self.uncertainty, features))


@dataclass
class Regression(Stored):
    """Some standardised sensors as functions of some input columns."""

    columns: Ints
    sources: Ints
    """For each of those columns, the sensor that it is made of."""
    targets: Ints
    penalties: Floats
    """One for each target."""
    basis: Basis
    weights: Floats
    intercepts: Floats

    def predict(self, inputs: Floats) -> Floats:
        return self.basis(inputs[:, self.columns]) @ self.weights + self.intercepts

    def with_doubt(self, inputs: Floats, guessed: Floats, spread: Floats) -> tuple[Floats, Floats]:
        """The predictions, and how much further than usual each may be off.

        `guessed` is the error of each input, and `spread` the usual error of each target.
        """
        inputs = inputs[:, self.columns]
        features = self.basis(inputs)
        slopes = self.weights[: len(self.columns)]
        doubt = np.outer(self.basis.novelty(inputs, features), _DOUBT_OF_NEW * spread)
        unsure = _DOUBT_OF_SLOPE * self.basis.beyond(inputs) + guessed[:, self.columns]
        rows = np.flatnonzero(unsure.any(axis=1))
        # A condition and its running means move as one, and their slopes partly cancel.
        for source in np.unique(self.sources):
            own = self.sources == source
            doubt[rows] += np.abs(unsure[rows][:, own] @ slopes[own])
        return features @ self.weights + self.intercepts, doubt


def solve(
    features: Floats, straight: int, targets: Floats, periods: Ints, penalties: Floats
) -> tuple[Floats, Floats]:
    """The weights and intercept for each column of `targets`, which is NaN where it is unknown.

    The first `straight` features have a penalty of 1, and the others that of the target. A target
    with next to no rows in period 0 gets an intercept of NaN.
    """
    weights = np.zeros((features.shape[1], targets.shape[1]))
    intercepts = np.full(targets.shape[1], np.nan)
    for known, alike in _by_known_rows(targets):
        x = features[known]
        y = targets[np.ix_(known, alike)]
        period = periods[known]
        if (vouched := period == 0).sum() < _FEWEST_ROWS:
            continue
        x_mean = x[vouched].mean(axis=0)
        y_mean = y[vouched].mean(axis=0)
        x = _without_offsets(x - x_mean, period)
        y = _without_offsets(y - y_mean, period)
        gram = x.T @ x
        products = x.T @ y
        for penalty in np.unique(penalties[alike]):
            chosen = penalties[alike] == penalty
            ridge = np.diag(np.where(np.arange(len(gram)) < straight, 1, penalty))
            weights[:, alike[chosen]] = np.linalg.solve(gram + ridge, products[:, chosen])
        intercepts[alike] = y_mean - x_mean @ weights[:, alike]
    return weights, intercepts


def _by_known_rows(targets: Floats) -> list[tuple[Flags, Ints]]:
    """The sets of columns that are known in the same rows, and so share a Gram matrix."""
    known = ~np.isnan(targets)
    alike = dict[bytes, list[int]]()
    for place, column in enumerate(known.T):
        alike.setdefault(column.tobytes(), []).append(place)
    return [(known[:, places[0]], np.array(places)) for places in alike.values()]


def _without_offsets(table: Floats, periods: Ints) -> Floats:
    """Take out so much of each later period's mean that least squares becomes generalised.

    The rows are in time order, so those of a period lie together.
    """
    starts = np.flatnonzero(np.diff(periods, prepend=0))
    for start, stop in pairwise([*starts.tolist(), len(periods)]):
        share = 1 - 1 / np.sqrt(1 + _OFFSET_VARIANCE * (stop - start))
        table[start:stop] -= share * table[start:stop].mean(axis=0)
    return table
