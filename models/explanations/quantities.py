"""The quantities that explanations speak of, and what is usual for each."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..arrays import Flags, Floats

Direction = Literal["high", "low"]

CLEARLY = 0.2
"""So far outside the usual range, in widths of it, is more than chance and a small sample allow."""
SLIGHT = 0.01
"""A sensor with less than this part of the first one's blame is not listed."""
_FEWEST_ROWS = 10


@dataclass
class Feature:
    """A value for each row of a sample, in real units, and the range of the healthy ones."""

    sensor: str
    name: str
    unit: str | None
    actual: Floats
    usual: Floats
    """Low, median and high."""
    template: str = "{sensor} was {actual}, expected {range}"
    base: Floats | None = None
    """What each row should have read. `usual` is then relative to it."""
    lasting: bool = False
    """Whether it is a time in seconds."""
    growing: bool = False
    """Whether it counts up from zero, so that no value is too low."""
    unfinished: Flags | None = None
    """The rows in which what it times was still going on."""

    @property
    def values(self) -> Floats:
        return self.actual if self.base is None else self.actual - self.base

    def strangeness(self, rows: Flags) -> Floats:
        """How far outside the usual range each row is, in widths of it. Below 0 within it."""
        low, median, high = self.usual
        values = self.values[rows]
        low = 0.0 if self.growing else low
        width = max(high - low, 1e-3 * abs(median), 1e-12)
        beyond: Floats = np.maximum(values - high, low - values) / width
        return np.nan_to_num(beyond, nan=-np.inf)


@dataclass
class Finding:
    """A sensor's share of the blame, and the feature and row that show best what is wrong."""

    feature: Feature
    row: int
    strangeness: float
    share: float = 0.0
    stated: Floats | None = None
    """The `expected` values, where they are not simply those of its feature."""

    @classmethod
    def at_worst(cls, feature: Feature, rows: Flags) -> "Finding":
        strangeness = feature.strangeness(rows)
        worst = int(strangeness.argmax())
        return cls(feature, int(np.flatnonzero(rows)[worst]), float(strangeness[worst]))

    def or_earlier(self, features: Iterable[Feature], rows: Flags, memory: int) -> "Finding":
        """This finding, or a clear one from just before the rows if this shows nothing.

        A detector with a memory can alarm on rows that look normal again.
        """
        first = int(rows.argmax())
        if self.direction or not (memory and first):
            return self
        before = np.zeros(len(rows), bool)
        before[max(first - memory, 0) : first] = True
        earlier = next((f for f in (self.at_worst(f, before) for f in features) if f.clear), None)
        if earlier is None:
            return self
        template = earlier.feature.template.replace(", expected", " shortly before, expected")
        feature = replace(earlier.feature, template=template, unfinished=None)
        return replace(earlier, feature=feature, share=self.share)

    @property
    def clear(self) -> bool:
        return self.strangeness > CLEARLY

    @property
    def direction(self) -> Direction | None:
        if self.strangeness <= 0:
            return None
        return "high" if self.feature.values[self.row] > self.feature.usual[1] else "low"

    @property
    def actual(self) -> float:
        return float(self.feature.actual[self.row])

    @property
    def expected(self) -> Floats:
        """Low, median and high, at its row."""
        if self.stated is not None:
            return self.stated
        base = self.feature.base
        return self.feature.usual + (0.0 if base is None else float(base[self.row]))


def usual_range(healthy: Floats, rare: float) -> Floats:
    """Low, median and high, with the share `rare` beyond each end. NaN for too few values."""
    known = healthy[~np.isnan(healthy)]
    if len(known) < _FEWEST_ROWS:
        return np.full(3, np.nan)
    return np.quantile(known, [rare, 0.5, 1 - rare], method="nearest")


def shares_of(parts: Floats, healthy_parts: Floats) -> Floats:
    """Each column's share of what the score gained. A density's parts are not 0 when healthy."""
    gained = parts.mean(axis=0)
    if len(healthy_parts):
        gained = gained - np.median(healthy_parts, axis=0)
    gained = np.maximum(gained, 0)
    shares: Floats = (
        gained / gained.sum() if gained.any() else np.full(len(gained), 1 / len(gained))
    )
    return shares
