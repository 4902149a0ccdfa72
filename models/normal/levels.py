"""Slow evidence: the median of a table's block means over the last days."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..frames import nanoseconds
from ..stored import Stored

BLOCKS = 24
_FEWEST_BLOCKS = 6
_LONGEST = pd.Timedelta(days=5)
_WINDOWS_A_HISTORY = 14
_FEWEST_ROWS = 12


@dataclass
class Window(Stored):
    """The blocks of time before a row. A median of them ignores a spike or a short stop."""

    block: pd.Timedelta
    blocks: int
    usual_rows: float = 0.0
    """How many of its rows had a reading, as a rule, in the first history."""

    @classmethod
    def of(cls, history: pd.Timedelta, step: pd.Timedelta) -> "Window":
        """Five days, or a fourteenth of a history under ten weeks."""
        rows = max(round(min(_LONGEST, history / _WINDOWS_A_HISTORY) / step), _FEWEST_ROWS)
        return cls(max(round(rows / BLOCKS), 1) * step, min(rows, BLOCKS))

    @property
    def length(self) -> pd.Timedelta:
        return self.blocks * self.block

    def group(self, times: pd.DatetimeIndex) -> tuple[Ints, Ints, Ints]:
        """The number and first row of each block that has rows, and each row's place among them."""
        numbers = nanoseconds(times) // self.block.value
        starts = np.diff(numbers, prepend=numbers[:1] - 1) != 0
        return numbers[starts], np.flatnonzero(starts), np.cumsum(starts) - 1

    def medians(self, numbers: Ints, means: Floats) -> tuple[Floats, Floats]:
        """For each block, the median of those before it: if there are enough, and if any."""
        ordered = np.sort(self._before(numbers, means), axis=2)
        count = (~np.isnan(ordered)).sum(axis=2, keepdims=True)
        middle = np.take_along_axis(ordered, np.concatenate([count - 1, count], axis=2) // 2, 2)
        some = middle.mean(axis=2).T
        counts = count[:, :, 0].T
        return np.where(counts >= _FEWEST_BLOCKS, some, np.nan), some

    def tamed_means(self, numbers: Ints, means: Floats, medians: Floats, reach: Floats) -> Floats:
        """For each block and sensor, the mean of the blocks before it, held near their median."""
        reach = reach[:, None, None]
        offsets = (self._before(numbers, means) - medians.T[:, :, None]).clip(-reach, reach)
        counts = np.maximum((~np.isnan(offsets)).sum(axis=2), 1)
        return np.asarray(medians + (np.nansum(offsets, axis=2) / counts).T)

    def _before(self, numbers: Ints, means: Floats) -> Floats:
        """By sensor, block and place in the window before it: the mean there, or NaN."""
        before = np.arange(len(numbers))[:, None] + np.arange(-self.blocks, 0)
        near = (before >= 0) & (numbers[:, None] - numbers[np.maximum(before, 0)] <= self.blocks)
        padded = np.vstack([means, np.full(means.shape[1], np.nan)]).T
        return np.asarray(padded[:, np.where(near, before, -1)])

    def rows_read(self, numbers: Ints, counts: Floats) -> Floats:
        """For each block, the sum of the `counts` of those before it."""
        totals = np.append(0, np.cumsum(counts))
        return np.asarray(totals[:-1] - totals[numbers.searchsorted(numbers - self.blocks)])
