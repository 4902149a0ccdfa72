"""The model of normal behaviour: expected values, and the limits of slow departures from them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...errors import listing
from ..arrays import Flags, Floats, Ints
from ..detectors.rows import Rows, blocks
from ..frames import nanoseconds
from ..stored import Stored
from .inputs import Inputs
from .levels import Window
from .regression import Regression
from .roles import Roles
from .sample import Sample
from .shared import SharedShift

DOUBT_OF_SHIFT = 0.15
"""The shift that other components share may be off by this much of itself."""
_ROWS_IN_CACHE = 500


@dataclass
class Renewal(Stored):
    """New levels of some sensors, after a repair, an overhaul or a replacement."""

    key: str
    """That of the alarm or the log's entry."""
    since: pd.Timestamp
    offsets: Floats
    """What it adds to each sensor's expected value, from `since` on."""
    factors: Floats
    """How much noisier each sensor has become."""
    final: bool
    """Whether it was measured on all the rows that it needs."""
    kept: Floats | float = 0.0
    """The wear that each sensor had before, and that is not forgiven."""
    logged: bool = False
    """Whether it follows from the failure log. Nobody has then said that the old level is wrong,
    and the first days after a repair may mislead, so a return to it is no fault."""
    mixing: Floats | None = None
    """The `tightening` of the sensors that have an offset, for the detector's sake."""


@dataclass
class NormalBehaviour(Stored):
    """Each watched sensor's expected value, and the limits of its slow departures from that.

    Arrays have an entry for each sensor, in its unit, and `margins` and `limits` a row for the low
    side and one for the high side. The limits are set once, by the first history. Only a user's
    verdict or a logged repair can widen one.
    """

    roles: Roles
    inputs: Inputs
    regressions: list[Regression]
    centre: Floats
    scale: Floats
    spread: Floats
    """The standard deviation of a row's error, on held-out rows."""
    window: Window
    shared: SharedShift
    learnt_limits: Floats
    margins: Floats
    """0 where none was given, and infinite on a side that never alarms."""
    seasoned: bool
    """Whether the first history was long enough to tell days apart from weeks."""
    wandering: Flags
    """The sensors that follow something slow that is not measured, and so have wide limits."""
    knees: Floats
    """For a spiky sensor, the departure beyond which a detector gets it on a logarithmic scale."""
    as_read: Flags
    """The on/off sensors, which a detector gets as they are."""
    step: pd.Timedelta
    first: pd.Timestamp
    last: pd.Timestamp
    """The first history ran between these times."""
    sample: Sample | None
    """The rows that it was fitted to. Only learning more needs them."""
    duty: Floats | None = None
    """A cycling machine's load share and starts an hour."""
    renewals: list[Renewal] = field(default_factory=list)
    excuses: dict[str, Floats] = field(default_factory=dict)
    """For each alarm that a user judged harmless, the limits that let it pass."""

    @property
    def memory(self) -> int:
        """How many earlier rows a comparison can depend on."""
        return self.inputs.memory + (self.window.length + self.window.block) // self.step

    def offsets(self, counts: Ints) -> Floats:
        """What the renewals add to each expected value at these times, in nanoseconds."""
        begun = counts[:, None] >= np.array([r.since.value for r in self.renewals], np.int64)
        offsets = np.reshape([r.offsets for r in self.renewals], (-1, len(self.centre)))
        return np.asarray(begun @ offsets)

    def former(self, counts: Ints, levels: Floats) -> Floats:
        """The part of each level that is a return to what was normal before the logged repairs."""
        if not any(renewal.logged for renewal in self.renewals):
            return np.zeros_like(levels)
        back = np.zeros_like(levels)
        for renewal in self.renewals:
            moved = (counts >= renewal.since.value)[:, None] & (renewal.offsets != 0)
            back = np.where(moved, (back - renewal.offsets) * renewal.logged, back)
        return np.asarray(np.nan_to_num(levels).clip(np.minimum(back, 0), np.maximum(back, 0)))

    @property
    def factors(self) -> Floats:
        """How much noisier each sensor was found after its latest renewal."""
        factors = np.ones(len(self.centre))
        for renewal in self.renewals:
            factors = np.where(renewal.offsets != 0, renewal.factors, factors)
        return factors

    def mixings(self) -> list[tuple[Ints, Floats]]:
        """Groups of renewed sensors, each with the `mixing` of its latest renewal."""
        found, taken = [], np.zeros(len(self.centre), bool)
        for renewal in reversed(self.renewals):
            own = renewal.offsets != 0
            if renewal.mixing is not None and not (own & taken).any():
                found.append((np.flatnonzero(own), renewal.mixing))
            taken |= own
        return found

    @property
    def limits(self) -> Floats:
        each = [self.learnt_limits * self.factors, self.margins, *self.excuses.values()]
        return np.asarray(np.max(each, axis=0))

    @property
    def watched(self) -> Flags:
        return self.roles.watched

    def notices(self) -> list[str]:
        """What a user should know of it, in whole sentences."""
        said = self.roles.notices()
        places = np.flatnonzero(self.wandering & self.seasoned)
        if len(places):
            names = [self.roles.sensors[place] for place in places.tolist()]
            said.append(
                f"Only sudden faults and very large slow ones show in {listing(names, most=6)}, "
                "which wander from day to day as the weather does. If a sensor measures the cause, "
                "name it in `conditions`."
            )
        return said

    def fitted(self, rows: Rows) -> tuple[Floats, Floats]:
        """What the conditions say of each cell, and how much further than usual that may be off."""
        assert rows.times is not None
        shape = rows.observed.shape
        inputs = self.inputs
        usual = np.where(self.watched, self.centre, np.nan)
        fitted = np.broadcast_to(usual, shape)
        doubt = np.broadcast_to(0.0, shape)
        if self.regressions:
            fitted = np.array(fitted, order="F")
            doubt = np.zeros(shape, order="F")
        for wide, own in blocks(inputs.memory, rows) if self.regressions else ():
            values = rows[wide].values
            skip = own.start - wide.start
            known = np.flatnonzero(~np.isnan(values[skip:]).all(axis=1))
            given = inputs(values)[skip + known]
            guessed = inputs.guessed(values[skip + known])
            for first in range(0, len(known), _ROWS_IN_CACHE):
                part = slice(first, first + _ROWS_IN_CACHE)
                places = own.start + known[part]
                effect, doubt[places] = self._effects(given[part], guessed[part])
                fitted[places] = usual + effect
        if any(renewal.offsets.any() for renewal in self.renewals):
            fitted = fitted + self.offsets(nanoseconds(rows.times))
        return fitted, doubt

    def _effects(self, given: Floats, guessed: Floats) -> tuple[Floats, Floats]:
        """What these inputs add to each sensor's centre, and the doubt of that, in its unit."""
        effect, doubt = np.zeros((2, len(given), len(self.centre)))
        for regression in self.regressions:
            targets = regression.targets
            found = regression.with_doubt(given, guessed, (self.spread / self.scale)[targets])
            effect[:, targets], doubt[:, targets] = found
        return effect * self.scale, doubt * self.scale

    def levels(self, means: Floats, counts: Ints) -> tuple[Floats, Floats]:
        """Each sensor's signed strain, and its offset from the expected value.

        `means` are those of `Comparison.recorded`, over blocks that end at the times `counts`.
        """
        offsets = np.nan_to_num(means - self.offsets(counts))
        offsets -= self.former(counts, offsets)
        shift = self.shared(offsets)
        offsets -= shift
        return np.sign(offsets) * self.strain(offsets, DOUBT_OF_SHIFT * np.abs(shift)), offsets

    def strain(self, offsets: Floats, doubt: Floats) -> Floats:
        """Slow departures as shares of their limits. Above 1 is too far."""
        below, above = self.limits
        return np.asarray(np.abs(offsets) / (np.where(offsets < 0, below, above) + doubt))
