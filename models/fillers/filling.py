"""Which gaps of which sensor are filled, and how."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError, suggest
from ..arrays import Flags, Floats, Ints, cover, runs
from ..stored import Stored

_GAP_STEPS = 5
_GAP_READINGS = 3


@dataclass
class Filling(Stored):
    """For each sensor, the method and the longest gap to fill, in rows."""

    methods: list[str]
    max_gaps: Ints

    @classmethod
    def learn(
        cls, values: Floats, use: Flags, digital: Flags, method: str, max_gap: int | None, seed: int
    ) -> "Filling":
        """Learn from the rows in `use`."""
        if method not in (known := ("auto", "linear", "forward")):
            raise InputError(f"Unknown filler {method!r}. {suggest(method, known)}")
        methods = ["forward" if held or method == "forward" else "linear" for held in digital]
        gaps = [_usual_limit(column[use]) if max_gap is None else max_gap for column in values.T]
        return cls(methods, np.array(gaps, np.int64))

    @property
    def reach(self) -> int:
        """How many rows before or after a row its filled value can depend on."""
        return int(self.max_gaps.max()) + 1

    def fill_column(self, place: int, column: Floats) -> Floats:
        """One sensor's values with its short gaps filled. A gap at either end stays open."""
        starts, stops = runs(np.isnan(column))
        short = (starts > 0) & (stops < len(column)) & (stops - starts <= self.max_gaps[place])
        if not short.any():
            return column
        gaps = np.flatnonzero(cover(len(column), starts[short], stops[short]))
        known = np.flatnonzero(~np.isnan(column))
        filled = column.copy()
        if self.methods[place] == "forward":
            filled[gaps] = column[known[np.searchsorted(known, gaps) - 1]]
        else:
            filled[gaps] = np.interp(gaps, known, column[known])
        return filled

    def settled(self, place: int, missing: Flags) -> int:
        """How many of one sensor's leading rows no later reading can change."""
        starts, stops = runs(missing)
        open_ended = len(starts) and stops[-1] == len(missing) and starts[-1] > 0
        if open_ended and stops[-1] - starts[-1] <= self.max_gaps[place]:
            return int(starts[-1])
        return len(missing)


def _usual_limit(column: Floats) -> int:
    spacings = np.diff(np.flatnonzero(~np.isnan(column)))
    return max(_GAP_STEPS, _GAP_READINGS * int(np.median(spacings)) if len(spacings) else 0)
