"""Periods of time, and the rows that lie in them."""

from collections.abc import Iterable
from datetime import datetime

import numpy as np
import pandas as pd

from .arrays import Flags, cover
from .frames import in_zone, nanoseconds

Period = tuple[pd.Timestamp, pd.Timestamp]
"""A first and a last time, both included."""


def inside(times: pd.DatetimeIndex, periods: Iterable[tuple[datetime, datetime]]) -> Flags:
    """Which of the sorted `times` lie in any period, its ends included."""
    edges = [[in_zone(edge, times.tz).value for edge in period] for period in periods]
    first, last = np.array(edges, np.int64).reshape(-1, 2).T
    counts = nanoseconds(times)
    return cover(len(times), counts.searchsorted(first), counts.searchsorted(last, "right"))


def overlap(one: Period, other: Period) -> bool:
    """Whether two periods share a moment."""
    return one[0] <= other[1] and other[0] <= one[1]
