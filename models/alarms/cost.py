"""What a threshold costs on scored history, exactly, and for all thresholds at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...settings import Cost
from ..arrays import Floats, Ints
from ..frames import nanoseconds, times_of
from .failures import Failure, inside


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

    @property
    def caught(self) -> int:
        return sum(lead is not None for lead in self.leads)


class Ledger:
    """Scored history, reduced to the few maxima on which the cost depends.

    A row alarms when its score lies above the threshold. `scores` holds no NaN (see `sustained`),
    and a failure with no scored row in its window is not counted.
    """

    def __init__(
        self, scores: pd.Series, failures: Sequence[Failure], cost: Cost, slot: pd.Timedelta
    ) -> None:
        self.scores, self.prices = scores, cost
        windows = [(failure, scores.loc[failure.begin : failure.end]) for failure in failures]
        self._windows = [(failure, window) for failure, window in windows if len(window)]
        times = times_of(scores)
        if cost.tolerance is None:
            healthy = scores[~inside(times, [failure.window for failure in failures])]
            false = slot_maxima(healthy, slot) if cost.per == "callout" else healthy.to_numpy()
            found = [window.max() for _, window in self._windows]
            in_time = [
                w[w.index < f.time].to_numpy().max(initial=-np.inf) for f, w in self._windows
            ]
        else:
            faulty = inside(times, [(failure.time, failure.end) for failure in failures])
            near = pd.DataFrame({"score": scores.to_numpy(), "faulty": faulty.astype(float)})
            near = near.rolling(2 * cost.tolerance + 1, center=True, min_periods=1).max()
            false = scores.to_numpy()[near["faulty"] == 0]
            found = in_time = near["score"][faulty].tolist()
        self._false, self._found, self._in_time = np.sort(false), np.sort(found), np.sort(in_time)

    @property
    def failures(self) -> list[Failure]:
        return [failure for failure, _ in self._windows]

    def false_alarms(self, thresholds: ArrayLike) -> Ints:
        return len(self._false) - self._false.searchsorted(np.asarray(thresholds), "right")

    def cost(self, thresholds: ArrayLike) -> Floats:
        missed = self._found.searchsorted(np.asarray(thresholds), "right")
        late = self._in_time.searchsorted(np.asarray(thresholds), "right") - missed
        false = self.false_alarms(thresholds)
        return self.prices.false_alarm * false + self.prices.miss * missed + self.prices.late * late

    def curve(self) -> tuple[Floats, Floats]:
        """Each threshold where the cost changes, from minus infinity, and the cost from there."""
        edges = np.unique(np.concatenate([[-np.inf], self._false, self._found, self._in_time]))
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
        )
