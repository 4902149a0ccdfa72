"""What happens to a simulated machine: weather, load, faults and an overhaul."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ..models.arrays import Floats

START = pd.Timestamp("2024-01-01")


def day(number: float) -> pd.Timestamp:
    """The time so many days into a story."""
    return START + pd.Timedelta(days=number)


@dataclass(frozen=True)
class Fault:
    """A planted fault.

    It sets in on `day`, takes `growth` days to reach `size`, and ends on `until`.
    """

    kind: str
    day: float
    growth: float = 0.0
    until: float = np.inf
    size: float = 1.0


@dataclass(frozen=True)
class Story:
    """The weather, load, faults and overhaul of a simulation.

    Times are in days from the first row.
    """

    days: float = 148
    warming: float = 0.0
    """How many degrees the weather gains, steadily, over the days of `season`."""
    season: tuple[float, float] = (28, 148)
    load: float = 1.0
    """The factor by which the load changes on `load_day`."""
    load_day: float = 0.0
    faults: tuple[Fault, ...] = ()
    overhaul: float = np.inf
    """The day from which the machine runs differently, and is healthy."""

    def clock(self, step: str | pd.Timedelta) -> tuple[pd.DatetimeIndex, Floats]:
        """The times of the rows, and the same in days."""
        count = round(pd.Timedelta(days=self.days) / pd.Timedelta(step))
        times = pd.date_range(START, periods=count, freq=pd.Timedelta(step), name="timestamp")
        days = np.arange(count, dtype=np.float64) * (pd.Timedelta(step) / pd.Timedelta(days=1))
        return times, days

    def ambient(self, days: Floats, rng: np.random.Generator) -> Floats:
        """Simulate the air in °C: the season, day and night, and a day or two of weather."""
        season = np.interp(days, self.season, [0, self.warming])
        clear: Floats = 10 + season - 3 * np.cos(2 * np.pi * (days - 0.15))
        return clear + 1.5 * wander(days, 1.5, rng)

    def demand(self, days: Floats, rng: np.random.Generator) -> Floats:
        """The load, which is 1 on average until it changes."""
        usual = 1 - 0.1 * np.cos(2 * np.pi * (days - 0.02)) + 0.06 * wander(days, 0.2, rng)
        return usual * np.where(days >= self.load_day, self.load, 1.0)

    def severity(self, kind: str, days: Floats) -> Floats:
        """Return how large the faults of one kind are on each day."""
        total = np.zeros(len(days))
        for fault in self.faults:
            if fault.kind == kind:
                grown = np.clip((days - fault.day) / max(fault.growth, 1e-9), 0, 1)
                total += fault.size * grown * (days < self._end(fault))
        return total

    def require(self, kinds: tuple[str, ...]) -> None:
        """Refuse a fault of a kind that the machine does not have."""
        if unknown := {fault.kind for fault in self.faults} - set(kinds):
            raise ValueError(f"This machine has the faults {kinds}, not {sorted(unknown)}.")

    def failure_log(self) -> pd.DataFrame:
        """Each fault: when it began, when it was full-grown, and when it ended."""
        rows = [
            (fault.day, min(fault.day + fault.growth, self._end(fault)), self._end(fault))
            for fault in self.faults
        ]
        log = pd.DataFrame(rows, columns=["begin", "time", "end"], dtype=float)
        for name in log.columns:
            log[name] = START + pd.to_timedelta((log[name] * 86_400).round(), unit="s")
        return log.assign(failure=[fault.kind for fault in self.faults])

    def _end(self, fault: Fault) -> float:
        return min(fault.until, self.days, self.overhaul if fault.day < self.overhaul else np.inf)


@dataclass
class Simulation:
    """A simulated machine's rows, and what is known about them."""

    rows: pd.DataFrame
    failures: pd.DataFrame
    conditions: tuple[str, ...]
    """The sensors of weather and load."""


def lagged(values: Floats, days: Floats, lag: float) -> Floats:
    """What follows `values` with a time constant of `lag` days, as a temperature does."""
    keep = np.exp(-(days[1] - days[0]) / lag)
    followed: Floats = lfilter([1 - keep], [1, -keep], values - values[0]) + values[0]
    return followed


def wander(days: Floats, memory: float, rng: np.random.Generator) -> Floats:
    """Noise of variance 1 that stays correlated for about `memory` days."""
    keep = np.exp(-(days[1] - days[0]) / memory)
    shocks = rng.standard_normal(len(days))
    shocks[1:] *= np.sqrt(1 - keep**2)
    noise: Floats = lfilter([1], [1, -keep], shocks)
    return noise
