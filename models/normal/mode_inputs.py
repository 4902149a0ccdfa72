"""An operating mode as inputs of the expected values: a column of 0 and 1 for each mode."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, centre_and_scale
from ..stored import Stored


@dataclass
class ModeInput(Stored):
    """One column of modes, and where the sensors lie in each mode."""

    place: int
    codes: Floats
    centres: Floats
    """A row for each mode, and a column for each sensor."""
    scale: Floats
    """Each sensor's spread within a mode."""

    @classmethod
    def learn(cls, values: Floats, place: int, codes: list[int]) -> "ModeInput":
        """Learn from healthy rows where the sensors lie in each mode."""
        groups = [values[values[:, place] == code] for code in codes]
        centres, scales = zip(*map(centre_and_scale, groups), strict=True)
        return cls(place, np.array(codes, float), np.array(centres), np.mean(scales, axis=0))

    @property
    def width(self) -> int:
        """How many columns it makes. The first of several modes is where all of them are 0."""
        return max(len(self.codes) - 1, 1)

    def __call__(self, values: Floats) -> Floats:
        column = values[:, [self.place]]
        return np.where(np.isnan(column), np.nan, column == self.codes[-self.width :])

    def guess(self, values: Floats) -> Floats:
        """For each row, the code of the mode that the sensors are nearest to."""
        # The logarithm keeps one faulty sensor from outvoting the others.
        distances = [
            np.nansum(np.log1p(((values - centre) / self.scale) ** 2), axis=1)
            for centre in self.centres
        ]
        return np.asarray(self.codes[np.argmin(distances, axis=0)])
