"""How completely and how regularly a feed usually delivers, which a batch is held to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..models.arrays import Floats
from ..models.frames import nanoseconds, times_of

JITTER = 0.5
"""A row is on step if it follows the one before within this share of the usual spacing."""

_TOLERATED = 0.9
"""A batch may fall this far short of the usual share."""
_SPREADS = 3


@dataclass
class Habits:
    """What is usual for an asset's rows."""

    read: dict[str, float]
    """For each sensor, the share of rows in which it has a reading."""
    step: float | None
    """The seconds from row to row."""
    on_step: float = 1.0
    """The share of rows that keep that step."""

    @classmethod
    def ideal(cls, rows: pd.DataFrame, sensors: Sequence[str]) -> "Habits":
        """Hold a first history to every reading in every row, at its own usual spacing."""
        steps = seconds_between(rows)
        return cls(dict.fromkeys(sensors, 1.0), float(np.median(steps)) if len(steps) else None)

    @classmethod
    def learn(cls, rows: pd.DataFrame, sensors: Sequence[str]) -> "Habits":
        """Measure the habits of earlier rows."""
        habits = cls.ideal(rows, sensors)
        if habits.step is None:
            return habits
        read = rows.reindex(columns=list(sensors)).notna().mean()
        on_step = np.abs(seconds_between(rows) - habits.step) <= JITTER * habits.step
        return cls(
            {name: float(read[name]) for name in sensors}, habits.step, float(on_step.mean())
        )


def seconds_between(rows: pd.DataFrame) -> Floats:
    """Return the time from each row to the next."""
    return np.diff(nanoseconds(times_of(rows))) / 1e9


def least_share(usual: float, rows: int) -> float:
    """Return the share that a batch must reach. A small one may miss a slow sensor by chance.

    >>> least_share(1.0, 5), least_share(0.1, 5), least_share(0.1, 10_000)
    (0.9, 0.0, 0.081)
    """
    spread = np.sqrt(usual * (1 - usual) / max(rows, 1))
    return round(max(float(_TOLERATED * usual - _SPREADS * spread), 0.0), 3)
