"""Fitting the views, putting them on one scale, and adding them up."""

from collections.abc import Callable, Iterable, Iterator
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd

from ....errors import InputError, suggest
from ...arrays import Floats, Ints
from ...cores import each
from ..base import Detector, Evidence, Table, _arranged, share
from ..rows import Rows, clusters
from .lens import Lens, MainLens, Sample, Sight
from .novelty import Novelty
from .phases import Phase, overlong, phases_of, two_levels
from .sampling import draw
from .scale import Scale
from .stillness import Stillness
from .views import Views

_GENERAL = {
    "burst": 1.0,
    "offset": 0.3,
    "level": 0.6,
    "relation": 0.6,
    "shift": 0.35,
    "still": 2.5,
    "overlong": 1.0,
}
_MODES = {"novel": 1.4}
_RELATIONS = {"relation": 1.0, "shift": 0.7}
BLENDS = {
    "general": _GENERAL,
    "modes": _GENERAL | _MODES,
    "relations": _GENERAL | _RELATIONS,
    "all": _GENERAL | _MODES | _RELATIONS,
}
"""The weight of each view. Every blend has views without memory, so none follows a slow leak."""

_OWN_SCALE = ("still", "overlong")
"""These are zero in nearly all healthy rows, which therefore give them no scale."""
_MOST_OF_OWN = 15.0
"""Beyond usual thresholds, yet a switch that stays put for good does not drown a gross fault."""
_RETIRED = ("spread",)
"""Views of release 0.1.0, whose columns programs may still read."""
_NARROW = 3
_BLOCK_CELLS = 250_000


def default_blend(width: int) -> str:
    """The blend for that many sensors, unless a comparison finds a better one.

    A few sensors have few relations to break, and their history covers their states.
    """
    return "modes" if width <= _NARROW else "general"


class Auto(Detector):
    """Combines a forecast, usual levels and operating modes, each on the scale of healthy rows.

    It finds daily and weekly seasons and on/off sensors by itself. `blend` says which views count
    and how much: "general", "modes", "relations" or "all". Left at "auto", training compares them.

    >>> rng = np.random.default_rng(0)
    >>> load = rng.normal(size=(1000, 1))
    >>> rows = pd.DataFrame(load + 0.1 * rng.normal(size=(1000, 4)), columns=list("abcd"))
    >>> detector = Auto().fit(rows[:900])
    >>> rows.loc[999, "c"] += 1.5
    >>> detector.views(rows).iloc[-1].idxmax(), detector.contributions(rows).iloc[-1].idxmax()
    ('relation', 'c')
    """

    standardised = False
    cross_fitted = True
    frugal = True

    def __init__(self, blend: str = "auto") -> None:
        self.blend = blend

    @property
    def memory(self) -> int:
        return max(self._near, self._far)

    def chosen(self) -> dict[str, Any]:
        return {
            "blend": self.blend_,
            "season": self._main.calendar,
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

    def forget(self) -> None:
        """Let go of what only `unseen` needs, which grows with the history."""
        self._unseen: dict[str, Floats] = {}

    def views(self, features: Table | Rows) -> pd.DataFrame:
        """Each view's weighted score. Their squares add up to the square of the score."""
        rows = _arranged(self._checked(features), self.names_)
        sizes = self._sizes(self.lenses_, rows, 0, len(rows))
        scores = {view: self._weighed(view, sizes[view]) for view in self.weights_}
        retired = {view: np.zeros(len(rows)) for view in _RETIRED if view not in scores}
        return pd.DataFrame(scores | retired, rows.times)

    @property
    def _near(self) -> int:
        return max(lens.memory for lens in self.lenses_)

    @property
    def _far(self) -> int:
        return max((phase.reach for phase in self.phases_), default=0)

    @property
    def _main(self) -> MainLens:
        return next(lens for lens in self.lenses_ if isinstance(lens, MainLens))

    def _fit(self, rows: Rows) -> None:
        if self.blend not in (known := ["auto", *BLENDS]):
            raise InputError(f"Unknown blend {self.blend!r}. {suggest(str(self.blend), known)}")
        blend = default_blend(len(rows.names)) if self.blend == "auto" else self.blend
        sample, self.centre_, self.scale_ = draw(rows)
        self.lenses_: list[Lens] = [Views(sample), Stillness(sample)]
        self.phases_ = list(self._phases(rows, sample))
        if "novel" in BLENDS[blend]:
            self.lenses_.append(Novelty(sample))
        self._blend(blend)
        self._cross_fit(rows, sample)
        for lens in self.lenses_:
            lens.forget()

    def _blend(self, blend: str) -> None:
        self.blend_, wanted = blend, BLENDS[blend]
        self.lenses_ = [lens for lens in self.lenses_ if wanted.keys() & set(lens.views)]
        self.weights_ = {v: wanted[v] for lens in self.lenses_ for v in lens.views if v in wanted}
        if self.phases_:
            self.weights_["overlong"] = wanted["overlong"]

    def _phases(self, rows: Rows, sample: Sample) -> Iterator[Phase]:
        for place, column in enumerate(sample.scattered.values.T):
            if levels := two_levels(column):
                whole = rows.column(place)
                yield from phases_of(place, whole, levels, self.centre_[place], self.scale_[place])

    def _cross_fit(self, rows: Rows, sample: Sample) -> None:
        """Learn each view's scale from blocks of time that it has not seen."""
        found, readings = [], rows.observed.sum(axis=0)
        for place, fold in enumerate(sample.folds):
            start, last = np.flatnonzero(fold)[[0, -1]].tolist()
            # The other blocks cannot say what is normal for a sensor read only in this one.
            known = rows.without_features(rows.observed[start : last + 1].sum(axis=0) == readings)
            lenses = [lens.without(sample, place) for lens in self.lenses_]
            found.append(self._sizes(lenses, known, start, last + 1))
        present = rows.observed.any(axis=1)
        self.scales_, self._unseen = {}, {}
        for view in self.weights_:
            sizes = np.concatenate([part.pop(view) for part in found])
            self.scales_[view] = (
                Scale(most=_MOST_OF_OWN) if view in _OWN_SCALE else Scale.learn(sizes[present])
            )
            self._unseen[view] = self.scales_[view](sizes)

    def _score(self, rows: Rows) -> Floats:
        score = np.empty(len(rows))

        def note(own: slice, block: Rows, sights: list[Sight]) -> None:
            score[own] = np.sqrt(sum(self._squares(sights)))[own.start - own.stop :]

        self._look(self.lenses_, rows, [slice(0, len(rows))], note)
        return score

    def _evaluate(self, rows: Rows) -> Evidence:
        score, parts = np.empty(len(rows)), np.empty(rows.values.shape, order="F")
        expected = np.empty_like(parts)

        def note(own: slice, block: Rows, sights: list[Sight]) -> None:
            squares, last = self._squares(sights), slice(own.start - own.stop, None)
            score[own] = np.sqrt(sum(squares))[last]
            parts[own] = share(score[own], self._main.blame(block, sights, squares)[last])
            usual = _expected(sights, squares, self._main.usual(block))[last]
            expected[own] = usual * self.scale_ + self.centre_

        self._look(self.lenses_, rows, [slice(0, len(rows))], note)
        return Evidence(score, parts, expected)

    def _parts_at(self, rows: Rows, places: Ints) -> Floats:
        parts = np.empty((len(places), len(rows.names)))

        def note(own: slice, block: Rows, sights: list[Sight]) -> None:
            squares, wanted = (
                self._squares(sights),
                slice(*places.searchsorted([own.start, own.stop])),
            )
            picked = places[wanted] - own.stop
            blame = self._main.blame(block, sights, squares)[picked]
            parts[wanted] = share(np.sqrt(sum(squares))[picked], blame)

        self._look(self.lenses_, rows, clusters(places, self._near, len(rows.names)), note)
        return parts

    def _squares(self, sights: list[Sight]) -> list[Floats]:
        return [self._weighed(sight.view, sight.size) ** 2 for sight in sights]

    def _weighed(self, view: str, sizes: Floats) -> Floats:
        return self.weights_[view] * self.scales_[view](sizes)

    def _sizes(self, lenses: list[Lens], rows: Rows, start: int, stop: int) -> dict[str, Floats]:
        sizes = {view: np.empty(stop - start) for view in self.weights_}

        def note(own: slice, block: Rows, sights: list[Sight]) -> None:
            for view, size, *_ in sights:
                sizes[view][own.start - start : own.stop - start] = size[own.start - own.stop :]

        self._look(lenses, rows, [slice(start, stop)], note)
        return sizes

    def _look(
        self,
        lenses: list[Lens],
        rows: Rows,
        spans: list[slice],
        note: Callable[[slice, Rows, list[Sight]], None],
    ) -> None:
        """Cut the spans into blocks that stay in the cache, and `note` each one's sights.

        It gets the block's place, and its standardised rows, which begin with some of context.
        """
        near, far, width = self._near, self._far, len(rows.names)

        def look(own: slice) -> None:
            block = rows[max(own.start - near, 0) : own.stop]
            values = np.subtract(block.values, self.centre_, order="F")
            values /= self.scale_
            block = Rows(values, np.asfortranarray(block.observed), block.names, block.times)
            sights = [sight for lens in lenses for sight in lens.look(block, self.weights_)]
            if self.phases_:
                wide = rows[max(own.start - near - far, 0) : own.stop]
                sights.append(overlong(self.phases_, wide, len(block)))
            note(own, block, sights)

        size = max(_BLOCK_CELLS // width, 8 * near)
        blocks = [
            slice(first, min(first + size, span.stop))
            for span in spans
            for first in range(span.start, span.stop, size)
        ]
        each(look, blocks, width * sum(span.stop - span.start for span in spans))


def _added(views: Iterable[Floats]) -> Floats:
    return np.asarray(np.sqrt(sum(view**2 for view in views)))


def _expected(sights: list[Sight], squares: list[Floats], usual: Floats) -> Floats:
    """What the leading view expected. A forecast follows a lasting fault, so it comes last."""
    ranks = [
        np.minimum(square, 1) if sight.follows else square * (sight.expected is not None)
        for sight, square in zip(sights, squares, strict=True)
    ]
    leader, expected = np.argmax(ranks, axis=0), usual.copy(order="F")
    for place, sight in enumerate(sights):
        if sight.expected is not None and (leads := leader == place).any():
            values = sight.expected()
            np.copyto(expected, values, where=leads[:, None] & ~np.isnan(values))
    return expected
