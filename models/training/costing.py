"""Which rows of a history an alarm is judged on."""

import pandas as pd

from ..arrays import Flags, cover, runs
from ..periods import inside
from .history import History


def settled(history: History, times: pd.DatetimeIndex, memory: int) -> Flags:
    """Healthy rows, less those in which a detector still remembers what came before."""
    starts, stops = runs(~history.healthy(times))
    echo = min(memory, len(times) // (10 * max(len(starts), 1)))
    return ~cover(len(times), starts, stops + echo)


def costed(history: History, times: pd.DatetimeIndex, memory: int) -> Flags:
    """Failures and healthy rows. An alarm that outlasts its failure is no new call-out."""
    cost = history.settings.cost
    by_callout = cost.per == "callout" and cost.tolerance is None
    failing = inside(times, [failure.window for failure in history.failures])
    return failing | settled(history, times, memory * by_callout)
