"""Which gaps of which sensor a model fills, and how."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats
from ..cores import each
from ..stored import Stored
from .gaps import Context
from .sensor import DEFAULT, HELD, Readings, SensorFilling, check_method, fill_alike

_SIDES = (8, 3)
"""Few readings after the gap, because its rows cannot be scored until those have come."""
_TRIALS = 300


@dataclass
class Filling(Stored):
    """For each sensor, the method and the longest gap to fill."""

    sensors: list[SensorFilling]

    @classmethod
    def learn(
        cls, values: Floats, use: Flags, digital: Flags, method: str, max_gap: int | None, seed: int
    ) -> "Filling":
        """Learn from the rows in `use`. On/off signals are held, whatever the method."""
        check_method(method)
        return cls(
            [
                _choose(Readings(column, use, max_gap, _SIDES), HELD if held else method, seed)
                for column, held in zip(values.T, digital, strict=True)
            ]
        )

    @property
    def reach(self) -> int:
        """How many rows before or after a row its filled value can depend on."""
        return max(sensor.reach for sensor in self.sensors)

    def fill_column(self, place: int, column: Floats) -> Floats:
        """One sensor's values with its short gaps filled. A gap at either end stays open."""
        return self.sensors[place].fill(column)

    def fill(self, values: Floats, observed: Flags) -> None:
        """Fill the short gaps of all sensors, in place. Most lose the same rows, and share work."""
        alike = dict[tuple[bytes, int, Context], list[tuple[SensorFilling, Floats]]]()
        for sensor, column, read in zip(self.sensors, values.T, observed.T, strict=True):
            if not read.all():
                kind = np.packbits(read).tobytes(), sensor.max_gap, sensor.context
                alike.setdefault(kind, []).append((sensor, column))
        each(fill_alike, list(alike.values()), values.size)

    def settled(self, observed: Flags) -> int:
        """How many leading rows no later reading can change."""
        columns = zip(self.sensors, observed.T, strict=True)
        return min(sensor.settled(column) for sensor, column in columns)


def _choose(readings: Readings, method: str, seed: int) -> SensorFilling:
    if method != "auto":
        return readings.filling(method)
    if not len(readings.gap_lengths):
        return readings.filling(DEFAULT)
    masked = readings.masked(_TRIALS, seed)
    fillings, errors = readings.compare(masked)
    return fillings[masked.best(errors, DEFAULT)]
