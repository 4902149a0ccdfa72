"""Kernel density estimation, on single rows or on a sliding window."""

from collections.abc import Iterator

import numpy as np

from ...errors import TooFewRowsError
from ..arrays import Floats, Ints, centre_and_scale, evenly, runs, windows
from .base import Detector, Evidence, share
from .parts.folds import folds
from .parts.gaps import whole_windows
from .parts.kernels import Kernels
from .parts.parameters import positive_number, whole_number
from .parts.standin import StandIn
from .rows import Rows

BANDWIDTHS = np.geomspace(0.01, 10**0.5, 26)
"""The candidates, in standard deviations of the features."""

_UNCORRELATED = 0.1
_LONGEST_AUTO_WINDOW = 48
_WIDEST_AUTO_WINDOW = 128
_JUDGED_A_FOLD = 400
_SEARCHED_ROWS = 20_000
_CELLS_AT_ONCE = 2**20


class KDE(Detector):
    """Scores the negative log density of the last `window` rows, among the training rows.

    Use it where normal is any shape at all, such as several operating modes, and sensors are few.

    `bandwidth="auto"` is the rule of thumb for one variable, and otherwise the best by held-out
    likelihood. `window="auto"` is the lag at which the autocorrelation has faded. `max_rows` thins
    a long history evenly, because the time to score grows with it.

    >>> noise = np.random.default_rng(0).normal(size=(300, 1))
    >>> idle_or_loaded = noise + np.tile([[0], [20]], (150, 1))
    >>> detector = KDE(window=1).fit(idle_or_loaded)
    >>> idle, between, loaded = detector.anomaly_score([[0], [10], [20]])
    >>> bool(between > max(idle, loaded))
    True
    """

    model_defaults = {"window": "auto", "max_rows": 10_000}  # noqa: RUF012

    def __init__(
        self, bandwidth: float | str = "auto", window: int | str = 1, max_rows: int | None = None
    ) -> None:
        self.bandwidth = bandwidth
        self.window = window
        self.max_rows = max_rows

    @property
    def memory(self) -> int:
        return self.window_ - 1

    def _fit(self, rows: Rows) -> None:
        ends = self._keep_windows(rows)
        if self.bandwidth != "auto":
            self.bandwidth_ = positive_number("bandwidth", self.bandwidth)
        elif self.centres_.shape[1] == 1:
            self.bandwidth_ = rule_of_thumb(self.centres_[:, 0])
        else:
            some = evenly(len(ends), _SEARCHED_ROWS)
            candidates = BANDWIDTHS * spread(self.centres_)
            likelihood = held_out_likelihood(
                self.centres_[some], ends[some], candidates, gap=2 * self.window_
            )
            self.bandwidth_ = float(candidates[likelihood.argmax()])

    def _keep_windows(self, rows: Rows) -> Ints:
        """Settle the window, keep the training windows as centres, and say where each ends."""
        self.window_ = (
            _auto_window(rows.values)
            if self.window == "auto"
            else whole_number("window", self.window, most=1000)
        )
        ends = np.flatnonzero(whole_windows(rows.values, self.window_))
        if len(ends) < 2:
            raise TooFewRowsError(
                f"A window of {self.window_} rows needs longer stretches without a gap. "
                "Give more history, or a shorter window."
            )
        if self.max_rows is not None:
            ends = _thinned(ends, whole_number("max_rows", self.max_rows, 2, 10**9))
        kept = rows.values[(ends[:, None] + np.arange(-self.memory, 1)).ravel()]
        if np.isnan(kept).any():
            kept = StandIn(rows.values).complete(kept)
        self.centres_ = kept.reshape(len(ends), -1)
        return ends

    def _estimators(self, rows: Rows, ready: Ints) -> Iterator[tuple[Kernels, Ints]]:
        """Each estimator, with the rows that it scores."""
        yield Kernels(self.centres_, self.bandwidth_), ready

    def _context(self, rows: Rows, at: Ints) -> tuple[Floats, Floats]:
        """Further coordinates that the density is conditional on, and their own log mean kernel."""
        return np.empty((len(at), 0)), np.zeros(len(at))

    def _score(self, rows: Rows) -> Floats:
        score = np.full(len(rows), np.nan)
        for kernels, at, points, level in self._batches(rows):
            score[at] = level - kernels.log_mean(points)
        return score

    def _evaluate(self, rows: Rows) -> Evidence:
        score = np.full(len(rows), np.nan)
        weights, expected = np.zeros(rows.values.shape), np.full(rows.values.shape, np.nan)
        width = self.centres_.shape[1]
        for kernels, at, points, level in self._batches(rows):
            log_mean, centre = kernels.log_mean_and_centre(points)
            score[at] = level - log_mean
            errors = (points - centre)[:, :width].reshape(len(at), self.window_, -1)
            weights[at] = np.nansum(errors.clip(-1e100, 1e100) ** 2, axis=1)
            expected[at] = centre[:, width - len(rows.names) : width]
        return Evidence(score, share(score, weights), expected)

    def _batches(self, rows: Rows) -> Iterator[tuple[Kernels, Ints, Floats, Floats]]:
        spans = windows(np.where(rows.observed, rows.values, np.nan), self.window_)
        width = self.centres_.shape[1]
        # Unobserved cells stay in the normalising constant: dropping them could raise the score.
        level = _log_volume(self.bandwidth_, width)
        size = max(_CELLS_AT_ONCE // width, 1)
        ready = np.flatnonzero(whole_windows(rows.values, self.window_))
        for kernels, mine in self._estimators(rows, ready):
            for start in range(0, len(mine), size):
                at = mine[start : start + size]
                context, given = self._context(rows, at)
                points = np.hstack([spans[at].reshape(len(at), width), context])
                yield kernels, at, points, level + given


def rule_of_thumb(values: Floats) -> float:
    """Silverman's bandwidth for one variable."""
    deviation = spread(values[:, None])
    low, high = np.quantile(values, [0.25, 0.75])
    return float(0.9 * (min(deviation, (high - low) / 1.34) or deviation) * len(values) ** -0.2)


def spread(centres: Floats) -> float:
    """The root mean square of the columns' standard deviations; above zero even for a constant."""
    varying = np.ptp(centres, axis=0) > 0
    scale = centre_and_scale(centres)[1]
    return float(np.sqrt(np.mean((scale * varying) ** 2)) or scale.max())


def held_out_likelihood(
    centres: Floats,
    positions: Ints,
    bandwidths: Floats,
    gap: int,
    most: int = _JUDGED_A_FOLD,
    given: Floats | None = None,
) -> Floats:
    """For each bandwidth, the mean log density of blocks of time that were left out.

    The density is conditional on `given`: further coordinates, whose bandwidth is 1.
    """
    found = []
    for learn, judge in folds(positions, gap, most=most):
        kernels = Kernels(centres[learn], bandwidths[-1])
        condition = None if given is None else (Kernels(given[learn], 1.0), given[judge])
        found.append(kernels.log_means(centres[judge], bandwidths / bandwidths[-1], condition))
    likelihood: Floats = np.hstack(found).mean(axis=1) - _log_volume(bandwidths, centres.shape[1])
    return likelihood


def _log_volume(bandwidth: float | Floats, width: int) -> Floats:
    return np.asarray(width * np.log(bandwidth * np.sqrt(2 * np.pi)))


def _thinned(ends: Ints, most: int) -> Ints:
    """One from each of `most` equal stretches: a fixed stride could lock on to a cycle."""
    if len(ends) <= most:
        return ends
    edges = np.linspace(0, len(ends), most + 1).astype(np.int64)
    return ends[np.random.default_rng(0).integers(edges[:-1], edges[1:])]


def _auto_window(values: Floats) -> int:
    """The first lag at which the typical sensor's autocorrelation has faded."""
    starts, stops = runs(whole_windows(values, 1))
    lengths = stops - starts
    longest = min(_LONGEST_AUTO_WINDOW, _WIDEST_AUTO_WINDOW // values.shape[1], lengths.sum() // 20)
    centre, scale = centre_and_scale(values)
    scaled = np.nan_to_num((values - centre) / scale)
    power = np.einsum("ij,ij->j", scaled, scaled)
    if not (varying := power > 0.5).any():
        return 1
    for lag in range(1, longest):
        correlation = np.einsum("ij,ij->j", scaled[lag:], scaled[:-lag])[varying] / power[varying]
        # Each gap blinds the detector for a window, so a gappy history gets a short one.
        blind = np.minimum(lengths, lag).sum() / lengths.sum()
        if np.median(correlation) < _UNCORRELATED or blind > 0.1:
            return lag
    return max(int(longest), 1)
