"""Fitting the views, putting them on one scale, and adding them up."""

from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from ....errors import InputError, suggest
from ...arrays import Floats, cover, evenly
from ..base import Detector, Evidence, Rows, Table, _arranged, share
from .lens import Lens, Sample, Sight
from .novelty import Novelty
from .phases import Phase, Phases, phases_of, two_levels
from .residuals import Residuals
from .sampling import draw
from .scale import Scale
from .stillness import Stillness

_GENERAL = {
    "burst": 1.0,
    "level": 0.4,
    "spread": 0.35,
    "relation": 0.25,
    "offset": 0.4,
    "still": 0.8,
    "overlong": 1.0,
}
BLENDS = {
    "general": _GENERAL,
    "modes": _GENERAL | {"novel": 1.0},
    "relations": _GENERAL | {"relation": 0.8, "shift": 0.6},
    "all": _GENERAL | {"relation": 0.8, "shift": 0.6, "novel": 1.0},
}
"""The weight of each view. Every blend has views without memory, so none follows a slow leak."""

_OWN_SCALE = ("still", "overlong")
_FOLLOWING = ("burst", "shift")
_NARROW = 3
_ROWS_TO_LOOK_AT = 5_000
_FOLDS = 5
_BLOCK_CELLS = 200_000


def default_blend(values: Floats) -> str:
    """The blend for rows like these, unless a comparison finds a better one.

    A few sensors have few relations to break, and their history covers their states. A machine
    that switches swings over its whole range, so its faults show in the relations.
    """
    width = values.shape[1]
    if width <= _NARROW:
        return "modes"
    sample = values[evenly(len(values), _ROWS_TO_LOOK_AT)]
    switching = sum(two_levels(column) is not None for column in sample.T)
    return "relations" if switching >= width / 3 else "general"


class Auto(Detector):
    """Several views of each row, each on the scale of its own healthy scores, added in squares.

    It finds daily and weekly seasons and on/off sensors by itself. `blend` says which views count
    and how much: "general", "modes", "relations" or "all". Left at "auto", training compares them.
    """

    standardised = False
    cross_fitted = True

    def __init__(self, blend: str = "auto") -> None:
        self.blend = blend

    @property
    def memory(self) -> int:
        return max(lens.memory for lens in self.lenses_)

    def chosen(self) -> dict[str, Any]:
        season = self._residuals.season
        return {
            "blend": self.blend_,
            "season": season.calendar if season else "none",
            "views": ",".join(self.weights_),
        }

    def narrowed(self, blend: str) -> Self:
        """This fit with another blend, of views that it has."""
        other = copy(self)
        other._blend(blend)
        return other

    def unseen(self) -> Floats:
        """For each row just fitted, its score by the views as fitted without its block of time."""
        return _added(weight * self._unseen[view] for view, weight in self.weights_.items())

    def views(self, features: Table | Rows) -> pd.DataFrame:
        """Each view's weighted score. Their squares add up to the square of the score."""
        rows = _arranged(self._checked(features), self.names_)
        sizes = self._sizes(self.lenses_, rows, 0, len(rows))
        return pd.DataFrame({v: self._weighed(v, sizes[v]) for v in self.weights_}, rows.times)

    def overlong(self, features: Table | Rows) -> pd.DataFrame:
        """The on/off sensors that, at the last row, have been in one state for longer than ever.

        By sensor: `state` ("high" or "low"), the `split` between the two in its own units, and in
        rows how long it has `lasted` (`at_least` if it may be longer), and the `usual` and
        `longest` in training.
        """
        rows = self._standardised(_arranged(self._checked(features), self.names_))
        found = {}
        for phase in (p for lens in self.lenses_ if isinstance(lens, Phases) for p in lens.phases):
            lasted, place = int(phase.lasted(rows.values)[-1:].sum()), phase.column
            if lasted > phase.longest:
                split = phase.split * self.scale_[place] + self.centre_[place]
                at_least = lasted in (phase.reach, len(rows))
                lengths = lasted, at_least, phase.usual, phase.longest
                found[self.names_[place]] = "high" if phase.high else "low", split, *lengths
        columns = ["state", "split", "lasted", "at_least", "usual", "longest"]
        return pd.DataFrame(list(found.values()), list(found), columns)

    @property
    def _residuals(self) -> Residuals:
        return next(lens for lens in self.lenses_ if isinstance(lens, Residuals))

    def _fit(self, rows: Rows) -> None:
        if self.blend not in (known := ["auto", *BLENDS]):
            raise InputError(f"Unknown blend {self.blend!r}. {suggest(str(self.blend), known)}")
        blend = default_blend(rows.values) if self.blend == "auto" else self.blend
        sample, self.centre_, self.scale_ = draw(rows)
        self.lenses_: list[Lens] = [
            Residuals(sample),
            Stillness(sample),
            self._phases(rows, sample),
        ]
        if "novel" in BLENDS[blend]:
            self.lenses_.append(Novelty(sample))
        self._blend(blend)
        self._cross_fit(rows, sample)
        self._residuals.forget()

    def _blend(self, blend: str) -> None:
        self.blend_, wanted = blend, BLENDS[blend]
        self.lenses_ = [lens for lens in self.lenses_ if wanted.keys() & set(lens.views)]
        self.weights_ = {v: wanted[v] for lens in self.lenses_ for v in lens.views if v in wanted}

    def _phases(self, rows: Rows, sample: Sample) -> Phases:
        found: list[Phase] = []
        for place, column in enumerate(sample.scattered.values.T):
            if levels := two_levels(column):
                whole = (rows.values[:, place] - self.centre_[place]) / self.scale_[place]
                found.extend(phases_of(place, whole, *levels))
        return Phases(found)

    def _cross_fit(self, rows: Rows, sample: Sample) -> None:
        """Learn each view's scale from blocks of time that it has not seen."""
        present = rows.observed.any(axis=1)
        places, count = np.flatnonzero(present), min(_FOLDS, present.sum())
        edges = list(pairwise([0, *places[np.arange(1, count) * len(places) // count], len(rows)]))
        folds = [cover(len(rows), np.array([start]), np.array([stop])) for start, stop in edges]
        found, readings = [], rows.observed.sum(axis=0)
        for fold, (start, stop) in zip(folds, edges, strict=True):
            # The other blocks cannot say what is normal for a sensor read only in this one.
            known = rows.without_features(rows.observed[start:stop].sum(axis=0) == readings)
            lenses = [lens.without(sample, fold) for lens in self.lenses_]
            found.append(self._sizes(lenses, known, start, stop))
        learn = partial(Scale.learn, narrow=len(rows.names) <= _NARROW)
        self.scales_, self._unseen = {}, {}
        for view in self.weights_:
            sizes = np.concatenate([part[view] for part in found])
            self.scales_[view] = Scale() if view in _OWN_SCALE else learn(sizes[present])
            self._unseen[view] = self.scales_[view](sizes)
            if view not in _OWN_SCALE and not sample.short:
                for fold in folds:
                    # A wild event that came twice is squeezed in the end, so it is here too.
                    scale = learn(sizes[present & ~fold])
                    scale.squeeze = max(scale.squeeze, self.scales_[view].squeeze)
                    self._unseen[view][fold] = scale(sizes[fold])

    def _score(self, rows: Rows) -> Floats:
        sizes = self._sizes(self.lenses_, rows, 0, len(rows))
        return _added(self._weighed(view, sizes[view]) for view in self.weights_)

    def _evaluate(self, rows: Rows) -> Evidence:
        score, parts = np.empty(len(rows)), np.empty(rows.values.shape, order="F")
        expected = np.empty_like(parts)
        for own, skip, block, sights in self._blocks(self.lenses_, rows, 0, len(rows)):
            squares = [self._weighed(sight.view, sight.size) ** 2 for sight in sights]
            score[own] = np.sqrt(sum(squares))[skip:]
            blame = self._blame(block, sights, squares)
            parts[own] = share(score[own], blame[skip:])
            expected[own] = _expected(sights, squares, self._residuals.usual(block))[skip:]
        return Evidence(score, parts, expected * self.scale_ + self.centre_)

    def _blame(self, block: Rows, sights: list[Sight], squares: list[Floats]) -> Floats:
        """Each view hands its part of the squared score to the sensors that it blames."""
        moved, other = np.zeros_like(block.values), np.zeros_like(block.values)
        for sight, square in zip(sights, squares, strict=True):
            total = other if sight.view in _OWN_SCALE else moved
            total += share(square, sight.blame() ** 2)
        sharpened = self._residuals.sharpened(np.sqrt(moved), block)
        blame: Floats = np.sqrt(other + share(moved.sum(axis=1), sharpened**2))
        return blame

    def _weighed(self, view: str, sizes: Floats) -> Floats:
        return self.weights_[view] * self.scales_[view](sizes)

    def _sizes(self, lenses: list[Lens], rows: Rows, start: int, stop: int) -> dict[str, Floats]:
        sizes = {view: np.empty(stop - start) for view in self.weights_}
        for own, skip, _, sights in self._blocks(lenses, rows, start, stop):
            for sight in sights:
                sizes[sight.view][own.start - start : own.stop - start] = sight.size[skip:]
        return sizes

    def _blocks(
        self, lenses: list[Lens], rows: Rows, start: int, stop: int
    ) -> Iterator[tuple[slice, int, Rows, list[Sight]]]:
        """Blocks that stay in the cache: their place, their rows of context, and their sights."""
        memory = self.memory
        size = max(_BLOCK_CELLS // len(rows.names), 4 * memory)
        for first in range(start, stop, size):
            own, skip = slice(first, min(first + size, stop)), min(memory, first)
            block = self._standardised(rows[first - skip : own.stop])
            yield own, skip, block, [s for lens in lenses for s in lens.look(block, self.weights_)]

    def _standardised(self, rows: Rows) -> Rows:
        return replace(rows, values=np.subtract(rows.values, self.centre_, order="F") / self.scale_)


def _added(views: Iterable[Floats]) -> Floats:
    return np.asarray(np.sqrt(sum(view**2 for view in views)))


def _expected(sights: list[Sight], squares: list[Floats], usual: Floats) -> Floats:
    """What the leading view expected. A forecast follows a lasting fault, so it comes last."""
    ranks = [
        np.minimum(square, 1) if sight.view in _FOLLOWING else square * (sight.expected is not None)
        for sight, square in zip(sights, squares, strict=True)
    ]
    leader, expected = np.argmax(ranks, axis=0), usual.copy(order="F")
    for place, sight in enumerate(sights):
        if sight.expected is not None and (leads := leader == place).any():
            values = sight.expected()
            np.copyto(expected, values, where=leads[:, None] & ~np.isnan(values))
    return expected
