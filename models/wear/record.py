"""The block means of the sensors' errors over months. They outlast champions, as wear does."""

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Ints
from ..block_means import means_from_sums
from ..normal.duty import duty_from_means
from ..stored import Stored

_MOST_BLOCKS = 672
_FEWEST_BLOCKS = 112
_MOST_CELLS = 50_000


class Reference(Protocol):
    """What wear is measured against: normal behaviour, or the baseline of release 0.1.0."""

    first: pd.Timestamp
    duty: Floats | None

    @property
    def watched(self) -> Flags: ...

    def levels(self, means: Floats, counts: Ints) -> tuple[Floats, Floats]: ...


@dataclass
class Record(Stored):
    sensors: list[str] = field(default_factory=list)
    numbers: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    means: Floats = field(default_factory=lambda: np.empty((0, 0)))
    duty: Floats = field(default_factory=lambda: np.empty((0, 2)))
    """Each block's load share and starts an hour."""
    block: pd.Timedelta | None = None
    totals: Floats = field(default_factory=lambda: np.zeros(3))
    """For the block in the making: the sums of `duty_table`, and its rows."""
    sums: Floats | None = None
    """For the same block: the sum of each sensor's errors, and their number."""
    trimmed: bool = False
    origin: pd.Timestamp | None = None
    """The end of the history whose expected values the means are errors against. Without one, they
    are means of the readings, as under a model of release 0.1.0."""

    def follow(
        self, sensors: list[str], block: pd.Timedelta, origin: pd.Timestamp | None
    ) -> "Record":
        """The record to go on with under a champion that may have other sensors or another pace."""
        if (sensors, block, origin) == (self.sensors, self.block, self.origin):
            return self
        return Record(list(sensors), means=np.empty((0, len(sensors))), block=block, origin=origin)

    def note(self, errors: Floats, duty: Floats) -> None:
        """Take some rows of the block in the making."""
        known = duty[~np.isnan(duty[:, 0])]
        self.totals = self.totals + np.append(known.sum(axis=0), len(known))
        sums = np.stack([np.nansum(errors, axis=0), (~np.isnan(errors)).sum(axis=0)])
        self.sums = sums if self.sums is None else self.sums + sums

    def close(self, number: int | None, step: pd.Timedelta) -> None:
        """End the block in the making. Without a `number`, too little is known to keep it."""
        assert self.block is not None
        totals = self.totals
        self.totals = np.zeros(3)
        sums = self.sums
        self.sums = None
        if number is None or sums is None:
            return
        means = means_from_sums(sums[0], sums[1], self.block // step)
        kept = int(np.clip(_MOST_CELLS // len(self.sensors), _FEWEST_BLOCKS, _MOST_BLOCKS))
        self.trimmed |= len(self.numbers) >= kept
        duty = duty_from_means(totals[:2] / totals[2], step) if totals[2] else np.full(2, np.nan)
        self.numbers = np.append(self.numbers, number)[-kept:]
        self.means = np.vstack([self.means, means])[-kept:]
        self.duty = np.vstack([self.duty, duty])[-kept:]

    def levels(self, reference: "Reference", places: slice | Ints) -> tuple[Floats, Floats]:
        """For some of the blocks: each sensor's signed share of its limit, and its offset."""
        assert self.block is not None
        return reference.levels(self.means[places], (self.numbers[places] + 1) * self.block.value)

    def first_from(self, moment: pd.Timestamp) -> int:
        """The place of the first block that holds nothing earlier."""
        assert self.block is not None
        return int((self.numbers * self.block.value).searchsorted(moment.value))

    def end_of(self, place: int, like: pd.Timestamp) -> pd.Timestamp:
        assert self.block is not None
        return like + pd.Timedelta((int(self.numbers[place]) + 1) * self.block.value - like.value)
