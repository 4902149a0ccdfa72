"""What a threshold costs on scored history, exactly, and for all thresholds at once."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...settings import Cost
from ...settings.prices import Prices
from ..arrays import Flags, Floats, Ints
from ..frames import nanoseconds, times_of
from ..periods import inside
from .blame import Blame
from .failures import Failure


def sustained(scores: pd.Series, persistence: int) -> pd.Series:
    """The scored rows, each at the level that it and the `persistence - 1` before it all reach.

    A threshold on these is the same as asking for `persistence` abnormal rows in a row.
    """
    scores = scores.dropna()
    return scores if persistence == 1 else scores.rolling(persistence).min().dropna()


def slot_maxima(scores: pd.Series, slot: pd.Timedelta) -> Floats:
    """The highest score in each slot of time that has one. A slot is one possible call-out."""
    if scores.empty:
        return np.empty(0)
    slots = nanoseconds(times_of(scores)) // slot.value
    firsts = np.flatnonzero(np.diff(slots, prepend=slots[0] - 1))
    return np.maximum.reduceat(scores.to_numpy(np.float64), firsts)


def _slot_peaks(scores: pd.Series, slot: pd.Timedelta) -> pd.Series:
    """The first row with the highest score in each slot. It says whom the call-out blames."""
    slots = np.unique(nanoseconds(times_of(scores)) // slot.value, return_inverse=True)[1]
    peaks = np.flatnonzero(scores.to_numpy(np.float64) == slot_maxima(scores, slot)[slots])
    return scores.iloc[peaks[np.diff(slots[peaks], prepend=-1) > 0]]


@dataclass
class Stretch:
    """The thresholds from `low` up to, but not including, `high`, which all cost the same."""

    low: float
    high: float
    cost: float


@dataclass
class Outcome:
    """How one threshold did."""

    start: pd.Timestamp
    end: pd.Timestamp
    false_alarms: int
    leads: list[pd.Timedelta | None]
    """For each failure, how long before it struck the first alarm came. None for a miss."""
    cost: float
    cost_never: float
    unmapped: list[str] = field(default_factory=list)
    """The failed components that have no sensors, so that any alarm counted for them."""

    @property
    def caught(self) -> int:
        return sum(lead is not None for lead in self.leads)


@dataclass
class _Account:
    """The maxima that share one component's prices, each sorted."""

    prices: Prices
    false: Floats
    """A false alarm for each that lies above the threshold."""
    found: Floats
    """A miss for each that does not."""
    in_time: Floats
    """A miss or a late alarm for each that does not."""

    def false_alarms(self, thresholds: ArrayLike) -> Ints:
        return len(self.false) - self.false.searchsorted(np.asarray(thresholds), "right")

    def cost(self, thresholds: ArrayLike) -> Floats:
        missed = self.found.searchsorted(np.asarray(thresholds), "right")
        late = self.in_time.searchsorted(np.asarray(thresholds), "right") - missed
        false = self.false_alarms(thresholds)
        return self.prices.false_alarm * false + self.prices.miss * missed + self.prices.late * late


class Ledger:
    """Scored history, reduced to the few maxima on which the cost depends.

    A row alarms when its score lies above the threshold. `scores` holds no NaN (see `sustained`),
    and a failure with no scored row in its window is not counted. `blame` says which rows can
    catch a failure, and whose prices a false alarm takes. Without it, every row can catch any.
    """

    def __init__(
        self,
        scores: pd.Series,
        failures: Sequence[Failure],
        cost: Cost,
        slot: pd.Timedelta,
        blame: Blame | None = None,
    ) -> None:
        self.scores = scores
        self._cost = cost
        self._blame = blame or Blame()
        windows = [(failure, scores.loc[failure.begin : failure.end]) for failure in failures]
        self._windows = [(f, self._blame.evidence(f, rows)) for f, rows in windows if len(rows)]
        false = self._false_maxima(failures, slot)
        blamed = np.full(len(false), "", object)
        if cost.components:
            blamed = self._blame.components_at(times_of(false)).to_numpy(object)
        self._false = pd.DataFrame({"score": false, "component": blamed})
        self._accounts = [
            self._false_account(name, false.to_numpy(np.float64)[blamed == name])
            for name in sorted({"", *pd.unique(blamed)})
        ]
        failed = sorted({failure.component.casefold() for failure in self.failures})
        self._accounts += map(self._failure_account, failed)

    def _false_maxima(self, failures: Sequence[Failure], slot: pd.Timedelta) -> pd.Series:
        """The rows that are each one false alarm if they lie above the threshold."""
        scores = self.scores
        times = times_of(self.scores)
        if self._cost.tolerance is not None:
            faulty = inside(times, [(failure.time, failure.end) for failure in failures])
            clear: Flags = self._nearby(faulty.astype(float)) == 0
            return scores[clear]
        healthy = scores[~inside(times, [failure.window for failure in failures])]
        return _slot_peaks(healthy, slot) if self._cost.per == "callout" else healthy

    def _failure_account(self, component: str) -> _Account:
        own = [(f, window) for f, window in self._windows if f.component.casefold() == component]
        if self._cost.tolerance is None:
            found = [window.max() for _, window in own]
            in_time = [w[w.index < f.time].to_numpy().max(initial=-np.inf) for f, w in own]
        else:
            failures = [failure for failure, _ in own]
            faulty = inside(times_of(self.scores), [(f.time, f.end) for f in failures])
            evidence = self._blame.evidence(failures[0], self.scores)
            found = in_time = self._nearby(evidence.to_numpy(np.float64))[faulty].tolist()
        prices = self._cost.prices(component)
        return _Account(prices, np.empty(0), np.sort(found), np.sort(in_time))

    def _false_account(self, component: str, false: Floats) -> _Account:
        return _Account(self._cost.prices(component), np.sort(false), np.empty(0), np.empty(0))

    def _nearby(self, values: Floats) -> Floats:
        """For each row, the highest value within the tolerance."""
        width = 2 * (self._cost.tolerance or 0) + 1
        highest = pd.Series(values).rolling(width, center=True, min_periods=1).max()
        # A rolling window takes minus infinity for a missing value.
        return highest.fillna(-np.inf).to_numpy(np.float64)

    @property
    def failures(self) -> list[Failure]:
        return [failure for failure, _ in self._windows]

    @property
    def prices(self) -> Prices:
        """The general prices, of a component that has none of its own."""
        return self._cost.prices()

    @property
    def cheapest_miss(self) -> float:
        """The lowest price of missing one of its failures."""
        misses = (self._cost.prices(failure.component).miss for failure in self.failures)
        return min(misses, default=self.prices.miss)

    def false_alarms(self, thresholds: ArrayLike) -> Ints:
        counts: Ints = np.sum([account.false_alarms(thresholds) for account in self._accounts], 0)
        return counts

    def false_rows(self, threshold: float) -> pd.DataFrame:
        """By time, the row that stands for each false alarm, with its `sensor` and `price`."""
        rows = self._false[self._false["score"] > threshold]
        prices = [self._cost.prices(component).false_alarm for component in rows["component"]]
        return pd.DataFrame({"sensor": self._blame.sensors_at(times_of(rows)), "price": prices})

    def cost(self, thresholds: ArrayLike) -> Floats:
        costs: Floats = np.sum([account.cost(thresholds) for account in self._accounts], 0)
        return costs

    def curve(self) -> tuple[Floats, Floats]:
        """Each threshold where the cost changes, from minus infinity, and the cost from there."""
        maxima = [part for a in self._accounts for part in (a.false, a.found, a.in_time)]
        edges = np.unique(np.concatenate([[-np.inf], *maxima]))
        costs = self.cost(edges)
        changes = np.append(True, ~np.isclose(costs[1:], costs[:-1], rtol=1e-12, atol=0))
        return edges[changes], costs[changes]

    def cheapest(self) -> Stretch:
        """The widest stretch of thresholds with the least cost. It may have no end."""
        lows, costs = self.curve()
        highs = np.append(lows[1:], np.inf)
        least = np.flatnonzero(np.isclose(costs, costs.min(), rtol=1e-12, atol=0))
        # Among equals, a stretch that tells failures from health beats never or always alarming.
        widths = np.nan_to_num(highs[least] - lows[least], posinf=-1)
        best = least[::-1][widths[::-1].argmax()]
        return Stretch(float(lows[best]), float(highs[best]), float(costs[best]))

    def outcome(self, threshold: float) -> Outcome:
        alarms = [(failure, w.index[w > threshold]) for failure, w in self._windows]
        return Outcome(
            start=self.scores.index[0],
            end=self.scores.index[-1],
            false_alarms=int(self.false_alarms(threshold)),
            leads=[failure.time - times[0] if len(times) else None for failure, times in alarms],
            cost=float(self.cost(threshold)),
            cost_never=float(self.cost(np.inf)),
            unmapped=self._blame.unmapped(self.failures),
        )
