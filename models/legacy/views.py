"""The views of `auto` as release 0.1.0 fitted them. They only score, and must not change."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..arrays import Floats
from ..detectors.auto.lens import MainLens, Sight, fading_sum
from ..detectors.auto.season import Season
from ..detectors.auto.stillness import Stillness
from ..detectors.base import share
from ..detectors.parts.linear import Autoregression, Whitening, times
from ..detectors.parts.standin import StandIn
from ..detectors.rows import Rows

_LAGS = 3
_TAME = 4.0
_CALM = 0.3


class _View(NamedTuple):
    stream: str
    energy: bool
    """Whether it averages squares, which any disturbance raises, or else signed values."""
    length: int
    decay: float = 1.0
    worst: bool = True
    """Whether the worst sensor counts, or else the mean of all."""

    @property
    def weight(self) -> float:
        """The mean square that it gives for white noise of variance one."""
        return sum(self.decay**lag for lag in range(self.length))


_BURST = _View("errors", True, 16, 2 / 3, worst=False)
_VIEWS = {
    "burst": _BURST,
    "shift": _View("white_errors", False, 16),
    "level": _View("levels", False, 4),
    "spread": _View("levels", True, 32, 0.9),
    "relation": _View("white_levels", False, 8),
    "offset": _View("tamed_levels", False, 32, worst=False),
}


class Residuals(MainLens):
    """Levels less the season, and errors of a forecast; each as they are, and whitened."""

    season: Season | None
    hold: int
    mean: Floats
    standin: StandIn
    regression: Autoregression
    errors: Whitening
    levels: Whitening
    units: dict[str, Floats]
    doubt: dict[str, Floats]

    @property
    def memory(self) -> int:
        return _LAGS + max(v.length + self.hold * (not v.energy) for v in _VIEWS.values())

    @property
    def views(self) -> list[str]:
        return list(_VIEWS)

    @property
    def calendar(self) -> str:
        return self.season.calendar if self.season else "none"

    def look(self, rows: Rows, views: Collection[str]) -> Iterator[Sight]:
        streams = _Streams(self, rows)
        return (self._sight(name, streams) for name in _VIEWS if name in views)

    def usual(self, rows: Rows) -> Floats:
        """The standardised value that is usual for each cell at its time."""
        if self.season is None:
            return np.broadcast_to(self.mean, rows.values.shape)
        if rows.times is None:
            raise InputError("This detector learnt a season: give it rows with a DatetimeIndex.")
        return self.season(rows.times)

    def blame(self, rows: Rows, sights: list[Sight], squares: list[Floats]) -> Floats:
        moved, other = np.zeros_like(rows.values), np.zeros_like(rows.values)
        for sight, square in zip(sights, squares, strict=True):
            total = other if sight.view in ("still", "overlong") else moved
            total += share(square, sight.blame() ** 2)
        sharpened = self._sharpened(np.sqrt(moved), rows)
        blame: Floats = np.sqrt(other + share(moved.sum(axis=1), sharpened**2))
        return blame

    def _sharpened(self, blame: Floats, rows: Rows) -> Floats:
        """More blame for sensors that were just jolted, and those whose kin are blamed as well.

        When a group of sensors moves, one that stays behind breaks its relations the most, and
        would otherwise rank above all of them.
        """
        errors = _Streams(self, rows).scaled("errors")
        jolts = np.diff(errors, axis=0, prepend=0) ** 2 / 2
        blame = blame * (_CALM + fading_sum(jolts, _BURST.length, _BURST.decay) / _BURST.weight)
        kinship = np.linalg.inv(self.levels.standin.precision) ** 2
        np.fill_diagonal(kinship, 0)
        return blame + np.minimum(times(blame, kinship) / 4, blame) / 2

    def _sight(self, name: str, streams: "_Streams") -> Sight:
        view, factors = _VIEWS[name], 1 / (self.doubt[name] * self.units[name])
        hold = 1 if view.energy else self.hold
        if view.worst:
            pooled = streams.squares(view, factors).max(axis=1)
        else:
            values, spread = streams[view.stream]
            weights = factors / spread**2 / len(factors)
            if view.energy:
                pooled = fading_sum(np.square(values) @ weights, view.length, view.decay)
            else:
                pooled = _squares(values, view) @ weights
        return Sight(
            name,
            trailing_max(np.sqrt(pooled), hold),
            lambda: trailing_max(streams.squares(view, factors), hold),
            lambda: streams.expected(view.stream),
            follows=view.stream.endswith("errors"),
        )


class _Streams:
    """The residuals of some rows, zero where unknown."""

    def __init__(self, lens: Residuals, rows: Rows) -> None:
        self.lens, self.rows, self.usual = lens, rows, lens.usual(rows)
        self.levels = np.subtract(rows.values, self.usual, order="F")
        self.errors = lens.regression.errors(self.levels, rows.observed, lens.standin)
        self.unread, self.unforecast = ~rows.observed, np.isnan(self.errors)
        np.copyto(self.levels, 0, where=self.unread)
        np.copyto(self.errors, 0, where=self.unforecast)
        self._made: dict[str, Floats] = {}

    def __getitem__(self, stream: str) -> tuple[Floats, Floats | float]:
        """A stream, and the spread that it is yet to be divided by."""
        if stream == "errors":
            return self.errors, self.lens.errors.spread
        if stream == "levels":
            return self.levels, self.lens.levels.spread
        if stream == "tamed_levels":
            # For long means, in which one spike would otherwise echo to the end.
            return np.clip(self["white_levels"][0], -_TAME, _TAME), 1.0
        if stream not in self._made:
            self._made[stream] = (
                self.lens.errors.of_known(self.errors, self.unforecast)
                if stream == "white_errors"
                else self.lens.levels.of_known(self.levels, self.unread)
            )
        return self._made[stream], 1.0

    def scaled(self, stream: str) -> Floats:
        values, spread = self[stream]
        return values / spread

    def squares(self, view: _View, factors: Floats | float = 1.0) -> Floats:
        values, spread = self[view.stream]
        squares = _squares(values, view)
        return np.multiply(squares, factors / spread**2, out=squares)

    def expected(self, stream: str) -> Floats:
        if stream == "levels":
            return self.usual
        if stream.endswith("errors"):
            return np.where(self.unforecast, self.usual, self.rows.values - self.errors)
        standin = self.lens.standin
        seen = np.where(self.unread, np.nan, self.levels)
        values = (standin.complete(seen) - standin.centre) / standin.scale
        given_others = values - values @ standin.precision / np.diag(standin.precision)
        expected: Floats = self.usual + given_others * standin.scale + standin.centre
        return expected


def _squares(values: Floats, view: _View) -> Floats:
    if view.energy:
        return fading_sum(values**2, view.length, view.decay)
    sums = fading_sum(values, view.length)
    return np.square(sums, out=sums)


def trailing_max(values: Floats, length: int) -> Floats:
    """The highest of each row and the `length - 1` before it."""
    span = 1
    while span < length:
        shift = min(span, length - span)
        values = np.concatenate([values[:shift], np.maximum(values[shift:], values[:-shift])])
        span += shift
    return values


class WorstStillness(Stillness):
    """Counts the stillest sensor alone."""

    def look(self, rows: Rows, views: Collection[str]) -> Iterator[Sight]:
        cells, ratios = self.too_still(rows)
        worst = np.ones(len(rows))
        np.maximum.at(worst, cells[0], ratios)

        def blame() -> Floats:
            excess = np.zeros(rows.values.shape, order="F")
            excess[cells] = ratios - 1
            return excess

        yield Sight("still", np.sqrt(worst) - 1, blame)
