"""The threshold that keeps false call-outs to a budget."""

import numpy as np
import pandas as pd

from ...settings.values import Rate
from .cost import slot_maxima

_FURTHEST = 100
"""A tail is followed to events this many times rarer than the history can show, and no further."""


def budget_threshold(healthy: pd.Series, rate: Rate, slot: pd.Timedelta) -> float:
    """The level that healthy, out-of-sample scores pass in only `rate` of their slots."""
    maxima = np.sort(slot_maxima(healthy, slot))[::-1]
    allowed = max(rate.within(slot) * len(maxima), 1 / _FURTHEST)
    tail = min(max(len(maxima) // 10, 10), 100, len(maxima) - 1)
    if allowed >= tail > 0:
        level = maxima[min(int(allowed), len(maxima) - 1)]
    else:
        excess = np.mean(maxima[:tail] - maxima[tail]) if tail >= 5 else healthy.std(ddof=0)
        level = maxima[tail] + excess * np.log(max(tail, 1) / allowed)
    # Scores that never vary must not alarm on a rounding error.
    return float(level + 1e-6 * max(abs(level), 1))
