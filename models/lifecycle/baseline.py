"""The frozen model of a healthy machine, which retraining cannot talk round."""

from copy import copy
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...errors import InputError, suggest
from ..arrays import Flags, Floats, Ints, centre_and_scale, evenly, trailing_sum
from ..detectors.base import Evidence, share
from ..detectors.rows import Rows, blocks
from ..detectors.standin import StandIn
from ..stored import Stored
from .relations import Relations

_MOST_ROWS = 20_000
_MOST_CELLS = 2_000_000
_FOLDS = 4
_WINDOWS_A_SENSOR = 20
SHORTEST_TO_SHARE = pd.Timedelta(days=2)
"""A shorter history has seen too little weather and load to tell them from a fault."""
_SIGMAS = 5.0
_BEYOND_RAREST = 1.4
_LEAST_LIMIT = 0.05
_SHORTER_HISTORY = 1.25
_BEND = 0.35
"""Beyond the range seen, a straight line may be off by this share of the way."""


@dataclass
class Extent(Stored):
    """Where the sensors' running means lay in some healthy period."""

    centre: Floats
    low: Floats
    high: Floats

    @classmethod
    def of(cls, means: Floats) -> "Extent":
        low, high = np.quantile(means, [0.005, 0.995], axis=0)
        return cls(means.mean(axis=0), low, high)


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
    extent: Extent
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

    @classmethod
    def learn(
        cls, rows: Rows, window: int, conditions: tuple[str, ...], derived: Flags | None = None
    ) -> "Baseline":
        """Learn from healthy rows. Those left out are NaN."""
        assert rows.times is not None
        given = _flags_of(conditions, list(rows.names))
        sample, count = _sample(rows)
        first, last = rows.times[sample[0]], rows.times[sample[-1]]
        taken = rows[sample].values
        standin, scale = StandIn(taken), centre_and_scale(taken)[1]
        # Means hide noise, lags and on/off cycles, but many sensors need many distinct rows.
        short = int(np.clip(count // (_WINDOWS_A_SENSOR * len(scale)), 1, window))
        fitting = _means_at(sample, rows, short, standin).values
        judging = _means_at(sample, rows, window, standin)

        def fit(values: Floats) -> Relations:
            return Relations(values, scale, given, last - first >= SHORTEST_TO_SHARE, derived)

        errors = []
        for fold in np.array_split(np.arange(len(sample)), _FOLDS):
            other = fit(np.delete(fitting, fold, axis=0))
            errors.append(other.errors(other.scaled(judging.values[fold])))
        limits = _limits(np.vstack(errors) * judging.trust[:, None])
        relations, extent = fit(fitting), Extent.of(judging.values)
        curvature = _curvature(relations, judging.values)
        return cls(relations, window, extent, limits, curvature, first, last)

    def renewed(self, rows: Rows, conditions: tuple[str, ...], overhaul: str) -> "Baseline":
        """The baseline of the overhauled machine in `rows`.

        Most overhauls move levels and keep slopes, which the longer old history knows better.
        """
        old = self.earlier if self.overhaul == overhaul and self.earlier else self
        new = Baseline.learn(rows, self.window, conditions, self.relations.derived)
        if np.array_equal(old.relations.conditions, new.relations.conditions):
            means = old.sampled_means(rows)
            errors = old.relations.errors((means.values - new.extent.centre) / old.scale)
            if (_limits(errors * means.trust[:, None]) <= 1.5 * old.limits).all():
                new.relations, new.limits = copy(old.relations), old.limits
                new.curvature = old.curvature
                new.relations.centre = new.extent.centre
            else:
                new.limits = np.maximum(new.limits, old._limits_for(new))
        oldest = old.earlier and replace(old.earlier, earlier=None)
        return replace(new, overhaul=overhaul, earlier=replace(old, earlier=oldest))

    def levels(self, means: Floats) -> tuple[Floats, Floats]:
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

    def recalibrated(self, rows: Rows, sensors: list[str], overhaul: str) -> "Baseline":
        """With the levels that new `sensors` have in `rows`. Wear in the others stays in sight."""
        assert rows.times is not None
        old = self.earlier if self.overhaul == overhaul and self.earlier else self
        relations, new = copy(old.relations), np.isin(list(rows.names), sensors)
        moved = (old.sampled_means(rows).values.mean(axis=0) - old.extent.centre) / old.scale
        effects = relations.errors(np.eye(len(new))[new]).T / old.limits[:, None]
        errors = relations.errors(moved[None])[0] / old.limits
        # A condition has no relation of its own, so the sensors that follow it must tell.
        telling = new[relations.targets] | bool((new & relations.conditions).any())
        shift = np.zeros(len(new))
        shift[new] = np.linalg.lstsq(effects[telling], errors[telling], rcond=None)[0]
        shift *= old.scale
        relations.centre = relations.centre + shift
        extent = Extent(old.extent.centre + shift, old.extent.low + shift, old.extent.high + shift)
        first, last = rows.times[_sample(rows)[0][[0, -1]]]
        oldest = old.earlier and replace(old.earlier, earlier=None)
        shifted = replace(
            old, relations=relations, extent=extent, first=first, last=last, local=None
        )
        return replace(shifted, overhaul=overhaul, earlier=replace(old, earlier=oldest))

    def with_local(self, rows: Rows) -> "Baseline":
        """The same, and no laxer, with a close watch on the new level of load in `rows`."""
        conditions = tuple(np.array(rows.names)[self.relations.conditions].tolist())
        local = Baseline.learn(rows, self.window, conditions, self.relations.derived)
        local.limits = _SHORTER_HISTORY * np.maximum(local.limits, self._limits_for(local))
        return replace(self, local=local)

    def _limits_for(self, other: "Baseline") -> Floats:
        return self.limits * (self.scale / other.scale)[other.relations.targets]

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

    def sampled_means(self, rows: Rows) -> Means:
        """Those of a bounded number of the known rows."""
        return _means_at(_sample(rows)[0], rows, self.window, self.relations)

    def strain(self, means: Means, around: Extent | None = None) -> Floats:
        """How far each sensor is from what the others say. Above 1 is too far.

        `around` judges the move from another period instead of the baseline's own.
        """
        errors, limits = self._errors(means, around or self.extent)
        strain = self._by_sensor(np.abs(errors) / limits)
        if self.local:
            there = self._distance(means, self.local.extent) < self._distance(means, self.extent)
            closer = self.local.strain(means, around)
            strain[there] = (closer if around else np.maximum(strain, closer))[there]
        for low, high in self.excused.values():
            outside = np.maximum(np.maximum(low - errors, errors - high), 0) / (limits / 2)
            nearer = outside.max(axis=1) < strain.max(axis=1)
            strain[nearer] = self._by_sensor(outside[nearer])
        return strain

    def _distance(self, means: Means, extent: Extent) -> Floats:
        return np.asarray((((means.values - extent.centre) / self.scale) ** 2).sum(axis=1))

    def _by_sensor(self, strain: Floats) -> Floats:
        worst, more = np.split(strain, [len(self.scale)], axis=1)
        again = self.relations.targets[len(self.scale) :]
        worst[:, again] = np.maximum(worst[:, again], more)
        return worst

    def objections(self, rows: Rows) -> Floats:
        """The strain on each sensor that was read, and 0 on the others."""
        return self.strain(self.means(rows.values)) * rows.observed

    def jolts(self, values: Floats, around: Extent) -> Floats:
        """The worst strain in each row taken alone, which shows a jump before the means do."""
        rows = Means(self.relations.complete(values), np.ones(len(values)))
        errors, limits = self._errors(rows, around)
        limits += (np.sqrt(self.window) - 1) * self.limits
        return np.asarray((np.abs(errors) / limits).max(axis=1))

    def excuse(self, means: Means) -> Floats | None:
        """The errors to let pass from now on, if these harmless rows would be flagged."""
        flagged = self.strain(means).max(axis=1) > 1
        if not flagged.any():
            return None
        return np.quantile(self._errors(means, self.extent)[0][flagged], [0.02, 0.98], axis=0)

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

    def _errors(self, means: Means, extent: Extent) -> tuple[Floats, Floats]:
        weights, scaled = self.relations.weights, (means.values - extent.centre) / self.scale
        seen = (np.clip(means.values, extent.low, extent.high) - extent.centre) / self.scale
        # A sensor has no weight in its own prediction, so it cannot widen its own limit.
        limits = self.limits + _BEND * np.abs(scaled - seen) @ np.abs(weights).T
        limits += self.curvature * np.maximum(
            (scaled @ weights.T) ** 2 - (seen @ weights.T) ** 2, 0
        )
        return self.relations.errors(scaled) * means.trust[:, None], limits


def _sample(rows: Rows) -> tuple[Ints, int]:
    """Enough of the known rows to learn from, and how many there are in all."""
    known, sensors = np.flatnonzero(rows.known()), len(rows.names)
    most = min(_MOST_ROWS, max(_MOST_CELLS // sensors, 4 * sensors))
    return known[evenly(len(known), most)], len(known)


def _means_at(places: Ints, rows: Rows, window: int, standin: StandIn) -> Means:
    """As `Baseline.means`, but for rounding, and far quicker for a few rows of a long history."""
    sums, counts = np.empty((len(places), len(rows.names))), np.empty(len(places))
    for wide, own in blocks(window, rows):
        here = slice(*places.searchsorted([own.start, own.stop]))
        block, stops = rows[wide], places[here] + 1 - wide.start
        starts, known = np.maximum(stops - window, 0), block.known()
        totals = np.zeros((len(block) + 1, len(rows.names)), order="F")
        np.cumsum(standin.complete(block.values) - standin.centre, axis=0, out=totals[1:])
        seen = np.append(0, np.cumsum(known))
        sums[here], counts[here] = totals[stops] - totals[starts], seen[stops] - seen[starts]
    return Means(standin.centre + sums / counts[:, None], np.sqrt(counts / window))


def _limits(errors: Floats) -> Floats:
    usual = _SIGMAS * np.sqrt(np.mean(errors**2, axis=0))
    rarest = _BEYOND_RAREST * np.quantile(np.abs(errors), 0.999, axis=0)
    limits: Floats = np.maximum(np.maximum(usual, rarest), _LEAST_LIMIT)
    return limits


def _curvature(relations: Relations, values: Floats) -> Floats:
    """The least that every part of the history shows, so that chance widens no limit."""
    found = []
    for part in np.array_split(relations.scaled(values), _FOLDS):
        predicted = part @ relations.weights.T
        predicted -= predicted.mean(axis=0)
        square = predicted**2 - np.mean(predicted**2, axis=0)
        square -= predicted * _slopes(predicted, square)
        found.append(_slopes(square, relations.errors(part)))
    least: Floats = np.maximum(np.min(found, axis=0), -np.max(found, axis=0)).clip(0)
    return least


def _slopes(centred: Floats, targets: Floats) -> Floats:
    return np.asarray(np.mean(centred * targets, axis=0) / (np.mean(centred**2, axis=0) + 1e-3))


def _flags_of(conditions: tuple[str, ...], sensors: list[str]) -> Flags:
    for name in conditions:
        if name not in sensors:
            raise InputError(f"The condition {name!r} is not a sensor. {suggest(name, sensors)}")
    if set(conditions) == set(sensors):
        raise InputError("Every sensor is named as a condition. Name only weather, speed and load.")
    return np.isin(sensors, conditions)
