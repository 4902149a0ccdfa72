"""Xue and others' locomotive detector: a rank-sum test a sensor, fused by a neural network."""

from collections.abc import Mapping

import numpy as np

from ...errors import InputError, TooFewRowsError, listing, suggest
from ..arrays import Floats, Ints, centre_and_scale, evenly, trailing_sum, windows
from .base import Detector, Evidence, Table, share
from .parts.fusion import Fusion
from .parts.gaps import whole_windows
from .parts.parameters import whole_number
from .rows import Rows

_SIDES = {"two-sided": 0, "greater": 1, "less": -1}
# One normal window in a thousand fails a test. For independent rows that is this many deviations.
_LEVEL, _NOMINAL = 0.999, 3.29
_CALIBRATED_ON = 100_000
_EXAMPLES = 1000
_FUSED = 9
_CACHED = 2**14


class RankSum(Detector):
    """Scores a fault's log odds, from Wilcoxon tests of the last `window` rows against a `base`.

    Use it for skewed or spiky sensors whose faults are lasting shifts: a spike is just one more
    high rank. It does not suit sensors that wander by nature, whose windows are all unusual.

    The base is drawn at random from the training rows. `alternative` is "two-sided", "greater" or
    "less", for all sensors or by sensor name. Neighbouring rows are seldom independent, so each
    test's critical value comes from the training windows, and not from a nominal p-value.

    >>> normal = np.random.default_rng(0).normal(size=(300, 2))
    >>> shifted = normal[:100].copy()
    >>> shifted[60:, 1] += 2
    >>> score = RankSum(window=20).fit(normal).anomaly_score(shifted)
    >>> bool(score[90] > score[40:60].max())
    True
    """

    standardised = False

    def __init__(
        self,
        window: int = 20,
        base: int = 100,
        alternative: str | Mapping[str, str] = "two-sided",
        seed: int = 0,
    ) -> None:
        self.window = window
        self.base = base
        self.alternative = alternative
        self.seed = seed

    @property
    def memory(self) -> int:
        return self.window - 1

    def _fit(self, rows: Rows) -> None:
        whole_number("window", self.window, most=10_000)
        whole_number("base", self.base, least=2)
        rng = np.random.default_rng(whole_number("seed", self.seed, 0, 2**32 - 1))
        self.sides_ = _sides(self.alternative, self.names_)
        ends = np.flatnonzero(whole_windows(rows.values, self.window))
        if len(ends) < 10:
            raise TooFewRowsError(
                f"rank-sum needs stretches well over {self.window} rows without a gap. "
                "Give more history, or a shorter window."
            )
        values = np.where(rows.observed, rows.values, np.nan)
        self.bases_ = [_draw(column, self.base, rng) for column in values.T]
        self._calibrate(values, ends[evenly(len(ends), _CALIBRATED_ON)])
        self._learn_fusion(values, ends[evenly(len(ends), _EXAMPLES)], rng)

    def _calibrate(self, values: Floats, ends: Ints) -> None:
        ranks = self._ranks(values)
        # A base drawn a little high would otherwise make every normal window look low.
        self.usual_rank_ = centre_and_scale(ranks)[0]
        shifts = self._sided(self._shifts(ranks)[ends])
        nominal = _NOMINAL / np.sqrt(12 * self.window)
        self.critical_ = np.maximum(np.quantile(shifts, _LEVEL, axis=0), min(nominal, 0.4))

    def _learn_fusion(self, values: Floats, ends: Ints, rng: np.random.Generator) -> None:
        """Teach the network with normal windows, and the same windows with some sensors shifted."""
        count, width = len(ends), values.shape[1]
        struck = rng.random((count, width)).argsort(axis=1) < rng.geometric(0.4, (count, 1))
        signs = np.where(self.sides_ == 0, rng.choice([-1, 1], (count, width)), self.sides_)
        faults = struck * signs * rng.uniform(1, 4, (count, width)) * _spreads(values, self.bases_)
        shifts = np.empty((2, count, width))
        for i, base in enumerate(self.bases_):
            spans = windows(values[:, [i]], self.window)[ends, :, 0]
            ranks = rank_in(base, np.stack([spans, spans + faults[:, [i]]])) / len(base)
            shifts[:, :, i] = np.nansum(ranks - self.usual_rank_[i], axis=2) / self.window
        normal, faulty = (_strongest(self._sided(each) / self.critical_) for each in shifts)
        self.fusion_ = Fusion(normal, faulty, ends, gap=self.window)

    def _ranks(self, values: Floats) -> Floats:
        pairs = zip(self.bases_, values.T, strict=True)
        return np.column_stack([rank_in(base, column) / len(base) for base, column in pairs])

    def _shifts(self, ranks: Floats) -> Floats:
        """U / (window · base), less its usual value. An unobserved cell counts as usual."""
        return trailing_sum(np.nan_to_num(ranks - self.usual_rank_), self.window) / self.window

    def _sided(self, shifts: Floats) -> Floats:
        return np.where(self.sides_ == 0, np.abs(shifts), np.maximum(shifts * self.sides_, 0))

    def _tests(self, rows: Rows) -> Floats:
        shifts = self._shifts(self._ranks(np.where(rows.observed, rows.values, np.nan)))
        ready = whole_windows(rows.values, self.window)[:, None]
        return np.where(ready, self._sided(shifts) / self.critical_, np.nan)

    def sensor_scores(self, features: Table | Rows) -> Floats:
        """Test each sensor on its own, in the column order of `features`. Above 1, it rejects."""
        return self._by_sensor(features, self._tests)

    def _evaluate(self, rows: Rows) -> Evidence:
        tests = self._tests(rows)
        ready = ~np.isnan(tests[:, 0])
        score = np.full(len(rows), np.nan)
        score[ready] = self.fusion_.log_odds(_strongest(tests[ready]))
        return Evidence(score, share(score, np.nan_to_num(tests) ** 2))

    def notices(self) -> list[str]:
        reach = np.maximum(self.usual_rank_, 1 - self.usual_rank_)
        blind = [self.names_[i] for i in np.flatnonzero(self.critical_ > 0.9 * reach)]
        if not blind:
            return []
        return [
            f"Normal windows of {listing(blind)} already lie wholly to one side of the base, so a "
            "rank test can hardly see a fault in them. Try a longer window, or forecast."
        ]


def rank_in(base: Floats, values: Floats) -> Floats:
    """How many of the sorted `base` lie below each value, a tie counting half.

    Its sum over a window is the Mann-Whitney U of that window against the base.

    >>> rank_in(np.array([1.0, 2.0, 2.0, 5.0]), np.array([0.0, 2.0, 3.0, np.nan]))
    array([ 0.,  2.,  3., nan])
    """
    # Two edges a level set its ties apart, so one search is enough.
    levels, counts = np.unique(base, return_counts=True)
    edges = np.column_stack([np.nextafter(levels, -np.inf), levels]).ravel()
    below = np.cumsum(counts) - counts
    ranks = np.append(np.column_stack([below, below + counts / 2]), len(base))
    return np.where(np.isnan(values), np.nan, ranks[_search(edges, values)])


def _search(edges: Floats, values: Floats) -> Ints:
    """`np.searchsorted` without branches, which noise would make the processor mispredict."""
    bits = len(edges).bit_length()
    padded = np.pad(edges, (0, 2**bits - len(edges)), constant_values=np.inf)
    flat, places = values.ravel(), np.zeros(values.size, np.int64)
    for start in range(0, len(flat), _CACHED):
        part, place = flat[start : start + _CACHED], places[start : start + _CACHED]
        for step in 2 ** np.arange(bits)[::-1]:
            place += (padded[step - 1 :].take(place) < part) * step
    return places.reshape(values.shape)


def _draw(column: Floats, size: int, rng: np.random.Generator) -> Floats:
    known = column[~np.isnan(column)]
    if not len(known):
        return np.zeros(1)
    return np.sort(rng.choice(known, min(size, len(known)), replace=False))


def _spreads(values: Floats, bases: list[Floats]) -> Floats:
    """Standard deviations that spikes do not inflate."""
    robust = np.array([np.ptp(np.quantile(base, [0.25, 0.75])) / 1.34 for base in bases])
    return np.where(robust > 0, robust, centre_and_scale(values)[1])


def _strongest(tests: Floats) -> Floats:
    """Injected faults strike any sensor alike, so only the strength of the verdicts can matter."""
    return np.sort(tests, axis=1)[:, -_FUSED:]


def _sides(alternative: object, names: list[str]) -> Ints:
    table = alternative if isinstance(alternative, Mapping) else dict.fromkeys(names, alternative)
    for name, side in table.items():
        if name not in names:
            raise InputError(
                f"alternative names {name!r}, which is no sensor. {suggest(str(name), names)}"
            )
        if str(side) not in _SIDES:
            raise InputError(f"alternative cannot be {side!r}. {suggest(str(side), _SIDES)}")
    return np.array([_SIDES[str(table.get(name, "two-sided"))] for name in names])
