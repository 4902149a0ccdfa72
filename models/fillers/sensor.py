"""Choosing one sensor's filler, and filling with it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ...errors import InputError, suggest
from ..arrays import Flags, Floats, Ints, positions, runs
from ..stored import Stored
from .base import Filler
from .gaps import Context, Neighbours, short_gaps, usual_spacing
from .gaussian import GaussianProcess
from .interpolation import Backward, Forward, Linear, Nearest, Polynomial, Spline
from .masking import Masked

FILLERS: dict[str, type[Filler]] = {
    "forward": Forward,
    "backward": Backward,
    "nearest": Nearest,
    "linear": Linear,
    "polynomial": Polynomial,
    "spline": Spline,
    "gaussian-process": GaussianProcess,
}
DEFAULT = "linear"
HELD = "forward"

_GAP_STEPS = 5
_GAP_READINGS = 3


@dataclass
class SensorFilling(Stored):
    """How one sensor's gaps of up to `max_gap` rows are filled."""

    method: str
    filler: Filler
    context: Context
    max_gap: int
    low: float
    high: float

    @property
    def reach(self) -> int:
        return self.max_gap + 1 + max(self.context.rows_before, self.context.rows_after)

    def fill(self, column: Floats) -> Floats:
        """The values with their short gaps filled. A gap at either end stays open."""
        filled = column.copy()
        fill_alike([(self, filled)])
        return filled

    def values(self, parts: Iterable[Neighbours]) -> Floats:
        return np.concatenate([np.empty(0), *map(self.bounded, parts)])

    def bounded(self, around: Neighbours) -> Floats:
        """The filler's values, held within the range that the sensor has shown.

        A curve must not swing to where the sensor never was, nor start a machine at rest.
        """
        values = self.filler(around)
        if self.filler.local:
            return values
        low = around.values.min(axis=1, initial=self.low)
        high = around.values.max(axis=1, initial=self.high)
        return np.where(around.nearest(1).values.any(axis=1), values.clip(low, high), 0.0)

    def settled(self, observed: Flags) -> int:
        """The first row of the first short gap that a later reading could still change."""
        first = max(len(observed) - self.reach - 1, 0)
        if observed[first:].all():
            return len(observed)
        known = first + np.flatnonzero(observed[first:])
        # The next reading comes one row after the last at the soonest.
        ends = np.append(known, len(observed))[1:]
        lengths = ends - known - 1
        waiting = (lengths > 0) & (lengths <= self.max_gap)
        waiting &= ends + self.context.rows_after >= len(observed)
        return int(known[waiting][0]) + 1 if waiting.any() else len(observed)


def fill_alike(sensors: Sequence[tuple[SensorFilling, Floats]]) -> None:
    """Fill, in place, columns that have the same gaps, `max_gap` and `context`."""
    first, column = sensors[0]
    missing = np.isnan(column)
    starts, stops = runs(missing)
    short = stops - starts <= first.max_gap
    if not short.any():
        return
    # Only the rows within reach of a short gap matter, and they may be few.
    near = positions(len(column), starts[short] - first.reach, stops[short] + first.reach)
    known = near[~missing[near]]
    for rows, offsets, numbers in short_gaps(known, first.max_gap).sources(known, first.context):
        # Rows that were skipped can look like a gap.
        real = missing[rows]
        sources = known[numbers]
        for filling, values in sensors:
            around = Neighbours(offsets, values[sources], first.context.before - 1)
            values[rows[real]] = filling.bounded(around)[real]


class Readings:
    """What there is to learn from one sensor: its values in the rows in `use`."""

    def __init__(self, column: Floats, use: Flags, max_gap: int | None, sides: tuple[int, int]):
        """`sides` is how many readings before and after a gap the curves may use."""
        self.known = np.flatnonzero(use & ~np.isnan(column))
        self.values = column[self.known]
        self.context = Context(*sides, usual_spacing(self.known))
        usual_limit = max(_GAP_STEPS, _GAP_READINGS * self.context.spacing)
        self.max_gap = usual_limit if max_gap is None else max_gap
        lengths = np.diff(self.known) - 1
        real = (lengths > 0) & (lengths <= self.max_gap) & use[self.known[:-1] + 1]
        self.gap_lengths: Ints = lengths[real]

    def filling(self, method: str) -> SensorFilling:
        filler = FILLERS[method]().fit(self.known, self.values)
        low = self.values.min(initial=np.inf)
        high = self.values.max(initial=-np.inf)
        context = Context(1, 1) if filler.local else self.context
        return SensorFilling(method, filler, context, self.max_gap, float(low), float(high))

    def masked(self, count: int, seed: int) -> Masked:
        """Stretches like the real gaps, or where there is none like any that would be filled."""
        lengths = self.gap_lengths
        if not len(lengths):
            lengths = np.arange(min(max(self.max_gap, 1), _GAP_STEPS)) + 1
        return Masked.draw(self.known, self.values, lengths, self.context, count, seed)

    def compare(self, masked: Masked) -> tuple[dict[str, SensorFilling], dict[str, Floats]]:
        """Every method, and its error in each hidden reading."""
        fillings = {method: self.filling(method) for method in FILLERS}
        return fillings, {m: f.values(masked.around) - masked.truth for m, f in fillings.items()}


def check_method(method: str) -> None:
    if method not in (known := ["auto", *FILLERS]):
        raise InputError(f"Unknown filler {method!r}. {suggest(method, known)}")
