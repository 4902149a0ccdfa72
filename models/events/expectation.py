"""What a reference leads us to expect of a count, and how odd a count then is."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import special

from ..arrays import Floats
from .principal import point_anomaly, principal_anomaly
from .tails import log_both_tails, log_chance

Method = Literal["bursty", "bayes", "point"]

_OUTSIDE_RANGE = 0.005
_CLEARLY = 15.0
"""A tail is less than e^15 times its first term, for any count that is allowed."""


@dataclass(frozen=True)
class Expectation:
    """For each cell: the reference's events, how many times the cell's exposure they took, and
    the code's dispersion (its variance over its mean: 1 for Poisson counts)."""

    events: Floats
    ratio: Floats
    dispersion: Floats

    def __getitem__(self, cells: Any) -> "Expectation":
        return Expectation(self.events[cells], self.ratio[cells], self.dispersion[cells])

    @property
    def mean(self) -> Floats:
        return self.events / np.where(self.ratio > 0, self.ratio, np.nan)

    def predictive(self) -> tuple[Floats, Floats]:
        """The size and excess of a negative binomial for the count.

        With a dispersion of 1 it is the paper's posterior predictive. Otherwise events come in
        bursts, and Jeffreys' half an event becomes half a burst.
        """
        extra = np.maximum(self.dispersion - 1, 1e-12)
        excess = extra + self.dispersion / self.ratio
        return (self.events + extra / np.log1p(extra) / 2) / self.ratio / excess, excess

    def usual(self) -> tuple[Floats, Floats]:
        """The lowest and highest count of the range that holds 99% of normal cells."""
        low, high = np.full((2, *self.ratio.shape), np.nan)
        known = self.ratio > 0
        size, excess = self[known].predictive()
        low[known], high[known] = (
            _quantile(share, size, excess) for share in (_OUTSIDE_RANGE, 1 - _OUTSIDE_RANGE)
        )
        return low, high

    def score(self, counts: Floats, method: Method) -> Floats:
        """Λ of each count; NaN where there is no reference."""
        scores = np.full(counts.shape, np.nan)
        known = self.ratio > 0
        z = counts[known]
        own = self[known]
        if method == "bursty":
            scores[known] = 0 - log_both_tails(z, *own.predictive())
        else:
            anomaly = principal_anomaly if method == "bayes" else point_anomaly
            scores[known] = anomaly(z, 1, own.events, own.ratio)
        return scores

    def screened(self, counts: Floats, method: Method, limit: float, rough: bool = False) -> Floats:
        """Λ where it is above `limit`, else 0. Most cells need no sum, because a tail holds at
        least its own first term. With `rough`, nor do those that are clearly above the limit."""
        scores = np.zeros(counts.shape)
        # No events at all are at least as likely as exp(−mean).
        open_ = (counts > 0) | (self.events + self.dispersion > limit * self.ratio)
        open_ &= self.ratio > 0
        z = counts[open_]
        own = self[open_]
        most = own._most(z, method)
        close = (most > limit) & ((most < limit + _CLEARLY) | (not rough))
        most[close] = own[close].score(z[close], method)
        scores[open_] = np.where(most > limit, most, 0)
        return scores

    def _most(self, counts: Floats, method: Method) -> Floats:
        if method != "point":
            return -log_chance(counts, *self.predictive())
        most: Floats = self.mean + special.gammaln(counts + 1) - special.xlogy(counts, self.mean)
        return most


def _quantile(share: float, size: Floats, excess: Floats) -> Floats:
    # Cantelli's inequality bounds the search.
    mean = size * excess
    odds = excess / (1 + excess)
    high: Floats = np.ceil(mean + 15 * np.sqrt(mean * (1 + excess)))
    low = np.zeros_like(high)
    while len(open_ := np.flatnonzero(low < high)):
        middle = np.floor((low[open_] + high[open_]) / 2)
        reached = 1 - special.betainc(middle + 1, size[open_], odds[open_]) >= share
        low[open_[~reached]] = middle[~reached] + 1
        high[open_[reached]] = middle[reached]
    return high
