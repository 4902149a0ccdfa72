"""A mixture of Gaussians."""

import warnings

import numpy as np

from ...errors import TooFewRowsError
from ..arrays import Flags, Floats, Ints, centre_and_scale, evenly
from ..stored import Stored
from .base import Detector, Evidence, share
from .parts.folds import folds
from .parts.gaps import patterns
from .parts.parameters import positive_number, whole_number
from .parts.standin import StandIn
from .rows import Rows

_COMPONENTS = (1, 2, 3, 4, 6, 8, 12, 16)
_RIDGES = (1e-4, 1e-3, 1e-2, 1e-1)
_MOST_ROWS, _SEARCHED_ROWS = 30_000, 4_000
_CELLS_AT_ONCE = 2**21


class GMM(Detector):
    """Scores a row's negative log density under a mixture of Gaussians with full covariances.

    Use it for a machine with a few operating modes, each with its own relations between sensors.
    Unlike `kde`, it scores as fast after a long history as after a short one.

    `components`, and the `ridge` that is added to each variance as a share of the feature's own,
    are chosen by held-out likelihood.

    >>> noise = np.random.default_rng(0).normal(size=(300, 1))
    >>> idle_or_loaded = noise + np.tile([[0], [20]], (150, 1))
    >>> idle, between, loaded = GMM().fit(idle_or_loaded).anomaly_score([[0], [10], [20]])
    >>> bool(between > max(idle, loaded))
    True
    """

    standardised = False

    def __init__(
        self, components: int | str = "auto", ridge: float | str = "auto", seed: int = 0
    ) -> None:
        self.components = components
        self.ridge = ridge
        self.seed = seed

    def _fit(self, rows: Rows) -> None:
        whole_number("seed", self.seed, 0, 2**32 - 1)
        self.centre_, self.scale_ = centre_and_scale(rows.values)
        at = np.flatnonzero(~np.isnan(rows.values).all(axis=1))
        at = at[evenly(len(at), _MOST_ROWS)]
        scaled = (rows.values[at] - self.centre_) / self.scale_
        scaled = StandIn(scaled).complete(scaled)
        some = evenly(len(at), _SEARCHED_ROWS)
        self.components_, self.ridge_ = self._choose(scaled[some], at[some])
        if self.components_ > len(scaled):
            raise TooFewRowsError(f"{len(scaled)} rows cannot fit {self.components_} components.")
        self.mixture_ = Mixture(scaled, self.components_, self.ridge_, self.seed)

    def _choose(self, scaled: Floats, positions: Ints) -> tuple[int, float]:
        ridges = _RIDGES if self.ridge == "auto" else (positive_number("ridge", self.ridge),)
        if self.components == "auto":
            rows_each = max(20, 4 * scaled.shape[1])
            counts = [n for n in _COMPONENTS if n == 1 or n * rows_each <= len(scaled)]
        else:
            counts = [whole_number("components", self.components, most=100)]
        parts = list(folds(positions, gap=int(np.ptp(positions)) // 100, count=3))
        if len(counts) * len(ridges) == 1 or counts[0] > min(len(learn) for learn, _ in parts):
            return counts[0], ridges[-1]
        tried: dict[tuple[int, float], float] = {}
        for step, count in enumerate(counts):
            likelihood = np.zeros(len(ridges))
            for learn, judge in parts:
                # One fit serves every ridge: it hardly moves the means, only the covariances.
                mixture = Mixture(scaled[learn], count, ridges[len(ridges) // 2], self.seed)
                likelihood += [mixture.likelihood(scaled[judge], ridge) for ridge in ridges]
            tried |= {(count, r): value for r, value in zip(ridges, likelihood, strict=True)}
            best = max(tried, key=tried.__getitem__)
            if step - counts.index(best[0]) >= 2:
                break
        return best

    def _evaluate(self, rows: Rows) -> Evidence:
        scaled = ((rows.values - self.centre_) / self.scale_).clip(-1e100, 1e100)
        score, errors, weights = np.zeros(len(rows)), np.zeros_like(scaled), np.zeros_like(scaled)
        size = max(_CELLS_AT_ONCE // self.mixture_.means.size, 1)
        for alike, lost in patterns(~rows.observed):
            for at in np.split(alike, range(size, len(alike), size)):
                score[at], errors[at], weights[at] = self.mixture_.judge(scaled[at], lost)
        score += np.log(self.scale_).sum()
        return Evidence(score, share(score, weights), rows.values - errors * self.scale_)


class Mixture(Stored):
    """Fitted by scikit-learn, and kept as arrays."""

    def __init__(self, values: Floats, components: int, ridge: float, seed: int) -> None:
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.mixture import GaussianMixture

        with warnings.catch_warnings():
            # Fewer distinct rows than components, or a last small step, still give a density.
            warnings.simplefilter("ignore", ConvergenceWarning)
            fit = GaussianMixture(
                components, reg_covar=ridge, max_iter=50, tol=5e-3, random_state=seed
            ).fit(values if len(values) > 1 else values.repeat(2, axis=0))
        self.weights, self.means, self.ridge = fit.weights_, fit.means_, ridge
        self.precisions = fit.precisions_
        self.peaks = _peaks(self.weights, self.precisions)

    def likelihood(self, values: Floats, ridge: float) -> float:
        """The total log density, had the covariances been given another ridge."""
        change = (ridge - self.ridge) * np.eye(values.shape[1])
        precisions: Floats = np.linalg.inv(np.linalg.inv(self.precisions) + change).astype(float)
        apart = values - self.means[:, None]
        distance = (apart @ precisions * apart).sum(axis=2)
        logs = _peaks(self.weights, precisions)[:, None] - distance / 2
        return float(np.logaddexp.reduce(logs, axis=0).sum())

    def judge(self, values: Floats, lost: Flags) -> tuple[Floats, Floats, Floats]:
        """The negative log density; each cell's error given the others; and that error's z².

        In each component the `lost` columns take their most likely values, so they can only lower
        the score. Errors are averaged over the components by their responsibility for the row.
        """
        apart = np.where(lost, 0, values - self.means[:, None])
        if lost.any():
            own = self.precisions[:, lost][:, :, lost]
            pulled = (apart @ self.precisions[:, :, lost]).transpose(0, 2, 1)
            apart[:, :, lost] = -np.linalg.solve(own, pulled).transpose(0, 2, 1)
        pull = apart @ self.precisions * ~lost
        logs = self.peaks[:, None] - (pull * apart).sum(axis=2) / 2
        total = np.logaddexp.reduce(logs, axis=0)
        errors = pull / self.precisions.diagonal(axis1=1, axis2=2)[:, None]
        weighed = np.exp(logs - total)[:, :, None] * errors
        return -total, weighed.sum(axis=0), (weighed * pull).sum(axis=0)


def _peaks(weights: Floats, precisions: Floats) -> Floats:
    """Each component's weighted log density at its own mean."""
    peaks: Floats = np.log(weights) + np.linalg.slogdet(precisions / (2 * np.pi))[1] / 2
    return peaks
