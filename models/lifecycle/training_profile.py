"""What a model's training rows were like, kept with it to tell when the data has changed."""

from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import pandas as pd

from ...settings import Settings
from ..alarms.outages import Patience
from ..arrays import Floats, Ints, centre_and_scale, evenly, trailing_sum
from ..block_means import block_means
from ..detectors.rows import Rows
from ..frames import nanoseconds
from ..stored import Stored
from .drift import Levels

_MONTH = pd.Timedelta(weeks=4)
_BLOCKS_A_MONTH = 112
_BLOCK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360)
_FEWEST_ROWS_A_BLOCK = 4
_FEWEST_ROWS_TO_RELEARN = 120
_MOST_ROWS = 20_000
_MOST_CELLS = 1_000_000


@dataclass
class Pace(Stored):
    """The time scales of an asset's life, in proportion to its first history."""

    history: pd.Timedelta
    block: pd.Timedelta
    """Drift is looked for, and decisions are taken, at the end of each block."""
    relearn: pd.Timedelta
    """The least time after a change from which a model can be trained."""

    @classmethod
    def of(cls, history: pd.Timedelta, step: pd.Timedelta, sensors: int) -> "Pace":
        month = min(history, _MONTH)
        wanted = max(month / _BLOCKS_A_MONTH, _FEWEST_ROWS_A_BLOCK * step)
        round_ones = [pd.Timedelta(minutes=minutes) for minutes in _BLOCK_MINUTES]
        block = wanted // step * step
        if round_ones[0] <= wanted <= round_ones[-1]:
            block = next(length for length in round_ones if length >= 0.9 * wanted)
        rows = max(_FEWEST_ROWS_TO_RELEARN, min(4 * sensors, month // step // 2))
        return cls(history, block, max(month / 8, rows * step).ceil("us"))

    @property
    def month(self) -> pd.Timedelta:
        """Four weeks, or less for an asset that started on less."""
        return min(self.history, _MONTH)

    def window(self, settings: Settings) -> pd.Timedelta:
        if isinstance(settings.training_window, str):
            return max(self.history, _MONTH)
        return pd.Timedelta(settings.training_window)

    def numbers(self, times: pd.DatetimeIndex) -> Ints:
        return nanoseconds(times) // self.block.value


@dataclass
class Extent(Stored):
    """Where the sensors lay in some healthy period."""

    centre: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, rows: Rows) -> "Extent":
        known = np.flatnonzero(rows.known())
        values = rows[known[evenly(len(known), _MOST_CELLS // len(rows.names))]].values
        centre = centre_and_scale(values)[0]
        low, high = np.quantile(np.where(np.isnan(values), centre, values), [0.005, 0.995], axis=0)
        return cls(centre, low, high)


@dataclass
class TrainingProfile(Stored):
    """What monitoring compares new rows with. A model stores it as `usual`."""

    pace: Pace
    patience: Patience
    levels: Levels
    extent: Extent
    scale: Floats
    """The spread of each sensor as the detector gets it."""
    roughness: Floats
    """The lowest and highest mean change from row to row, for each sensor."""
    sensitivity: float = 0.0
    """The share of injected faults that the model caught when it was new."""
    era: pd.Timestamp | None = None
    """For a detector of raw readings, the latest overhaul. It learnt nothing from before."""
    lessons: list[str] = field(default_factory=list)
    """The keys of the alarms that the model learnt from, because they were judged harmless."""
    retrained: bool = False
    """Whether monitoring asked for the model, and no user."""


def learn_levels(rows: Rows, scores: Floats, pace: Pace, step: pd.Timedelta) -> Levels:
    assert rows.times is not None
    numbers, firsts = np.unique(pace.numbers(rows.times), return_index=True)
    means = np.empty((len(numbers), len(rows.names) + 1))
    scale = np.empty(len(rows.names) + 1)
    for place, signal in enumerate(chain(map(rows.column, range(len(rows.names))), [scores])):
        means[:, place] = block_means(signal, firsts, pace.block // step)
        scale[place] = centre_and_scale(signal[:, None])[1][0]
    some = ~np.isnan(means).all(axis=1)
    return Levels.learn(numbers[some], means[some], pace.block, scale)


def roughness(values: Floats, window: int) -> Floats:
    """The mean change from row to row over the window. NaN unless most of it is known."""
    changes = np.abs(np.diff(values, axis=0, prepend=np.nan))
    counts = trailing_sum(1.0 - np.isnan(changes), window)
    total = trailing_sum(np.nan_to_num(changes), window)
    return np.where(
        (counts > window / 2) & ~np.isnan(changes), total / np.maximum(counts, 1), np.nan
    )


def learn_roughness(rows: Rows, window: int) -> Floats:
    bounds = np.full((2, len(rows.names)), np.nan)
    for place in range(len(rows.names)):
        seen = roughness(rows.column(place), window)
        if len(seen := seen[~np.isnan(seen)]):
            bounds[:, place] = np.quantile(seen[evenly(len(seen), _MOST_ROWS)], [0.005, 0.995])
    return bounds
