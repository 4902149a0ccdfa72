"""The baseline of release 0.1.0: frozen linear relations between the sensors' running means.

Its models go on scoring with it, and their wear is measured against it, until they are retrained.
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Ints, trailing_sum
from ..detectors.base import Evidence, share
from ..detectors.rows import Rows
from ..stored import Stored
from .relations import Relations

if TYPE_CHECKING:
    from ..lifecycle.training_profile import Extent

_BEND = 0.35
"""Beyond the range seen, a straight line may be off by this share of the way."""


@dataclass
class Means:
    """The running means of some rows, with a stand-in for each dead sensor."""

    values: Floats
    trust: Floats
    """For each row, from 1 for a full window down to 0. Fewer rows make a noisier mean."""


@dataclass
class Baseline(Stored):
    """The relations between the sensors' means over `window` rows, and how well they held."""

    relations: Relations
    window: int
    extent: "Extent"
    limits: Floats
    curvature: Floats
    """How each error grew with the square of the prediction, as with a pump's pressure."""
    first: pd.Timestamp
    last: pd.Timestamp
    overhaul: str | None = None
    """The key of the `new-normal` verdict that it was learnt after."""
    earlier: "Baseline | None" = None
    """The one that it replaced, in case that verdict is taken back."""
    excused: dict[str, Floats] = field(default_factory=dict)
    """For each alarm judged `false`, the lowest and highest errors in it."""
    local: "Baseline | None" = None
    """A second one, as frozen, for a level that the load has jumped to. This one is dull there."""
    duty: Floats | None = None
    """A cycling machine's load share and starts an hour."""

    @property
    def watched(self) -> Flags:
        """The sensors that can wear."""
        return ~self.relations.conditions & ~self.relations.derived

    def levels(self, means: Floats, counts: Ints) -> tuple[Floats, Floats]:
        """For block means: each sensor's signed strain, and its error in its own unit."""
        relations, known = self.relations, ~np.isnan(means)
        values = relations.complete(means)
        errors = relations.errors((values - self.extent.centre) / self.scale)
        # With conditions a sensor has two relations, and the more strained one speaks for it.
        offsets, strained = np.zeros_like(values), np.zeros_like(values)
        for error, limit, place in zip(errors.T, self.limits, relations.targets, strict=True):
            more = np.abs(error) / limit > strained[:, place]
            offsets[more, place], strained[more, place] = error[more], np.abs(error[more]) / limit
        strain = self.strain(Means(values, np.ones(len(values))))
        return np.sign(offsets) * strain * known, offsets * self.scale * known

    @property
    def scale(self) -> Floats:
        return self.relations.scale

    def means(self, values: Floats) -> Means:
        # Stand-ins come first: means over different rows for different sensors would not agree.
        blank = np.isnan(values).all(axis=1, keepdims=True)
        counts = trailing_sum(np.where(blank, 0.0, 1.0), self.window)
        total = trailing_sum(np.where(blank, 0, self.relations.complete(values)), self.window)
        means = np.where(blank, self.relations.centre, total / np.maximum(counts, 1))
        return Means(means, np.sqrt(counts * ~blank / self.window)[:, 0])

    def strain(self, means: Means) -> Floats:
        """How far each sensor is from what the others say. Above 1 is too far."""
        errors, limits = self._errors(means, self.extent)
        strain = self._by_sensor(np.abs(errors) / limits)
        if self.local:
            there = self._distance(means, self.local.extent) < self._distance(means, self.extent)
            strain[there] = np.maximum(strain, self.local.strain(means))[there]
        for low, high in self.excused.values():
            outside = np.maximum(np.maximum(low - errors, errors - high), 0) / (limits / 2)
            nearer = outside.max(axis=1) < strain.max(axis=1)
            strain[nearer] = self._by_sensor(outside[nearer])
        return strain

    def _distance(self, means: Means, extent: "Extent") -> Floats:
        return np.asarray((((means.values - extent.centre) / self.scale) ** 2).sum(axis=1))

    def _by_sensor(self, strain: Floats) -> Floats:
        worst, more = np.split(strain, [len(self.scale)], axis=1)
        again = self.relations.targets[len(self.scale) :]
        worst[:, again] = np.maximum(worst[:, again], more)
        return worst

    def objections(self, rows: Rows) -> Floats:
        """The strain on each sensor that was read, and 0 on the others."""
        return self.strain(self.means(rows.values)) * rows.observed

    def overrule(self, evidence: Evidence, rows: Rows, threshold: float) -> None:
        """Lift the score of each flagged row above the threshold, in place.

        `evidence` is that of the last of `rows`; those before them are context.
        """
        strain = self.objections(rows)[-len(evidence.score) :]
        worst = strain.max(axis=1)
        score = np.nextafter(threshold + (worst - 1) * (abs(threshold) or 1.0), np.inf)
        lifted = (worst > 1) & (score > evidence.score)
        # A broken relation strains all its sensors about alike, so a detector that alarms decides.
        opinion = share(np.ones(lifted.sum()), np.maximum(evidence.parts[lifted], 0))
        opinion *= evidence.score[lifted, None] > threshold
        evidence.score[lifted] = score[lifted]
        evidence.parts[lifted] = share(score[lifted], strain[lifted] ** 2 * (1 + opinion))

    def _errors(self, means: Means, extent: "Extent") -> tuple[Floats, Floats]:
        weights, scaled = self.relations.weights, (means.values - extent.centre) / self.scale
        seen = (np.clip(means.values, extent.low, extent.high) - extent.centre) / self.scale
        # A sensor has no weight in its own prediction, so it cannot widen its own limit.
        limits = self.limits + _BEND * np.abs(scaled - seen) @ np.abs(weights).T
        limits += self.curvature * np.maximum(
            (scaled @ weights.T) ** 2 - (seen @ weights.T) ** 2, 0
        )
        return self.relations.errors(scaled) * means.trust[:, None], limits
