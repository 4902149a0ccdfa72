"""Views of what is left once the season, the past and the other sensors are accounted for."""

from collections.abc import Collection, Iterator
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from ....errors import InputError
from ...arrays import Flags, Floats, centre_and_scale
from ..linear import LEAST_SPREAD, Autoregression, Whitening, times
from ..rows import Rows
from ..standin import StandIn
from .lens import Lens, Sample, Sight, fading_sum, trailing_max
from .season import Season

_LAGS, _MOST_SENSORS_FOR_LAGS = 3, 200
# Strong enough that the forecast does not follow a lasting fault all the way.
_RIDGE = 0.05
_SHRINKAGE = 0.02
_HOLD, _LONGEST_HOLD = 30 * 10**9, 32
_ENOUGH_SWINGS = 120
_TAME = 4.0
_CALM = 0.3
_LEAST_UNIT = 0.1
# A Gaussian sensor's squares pass these multiples of their mean in under this share of rows.
_TAIL, _TAIL_OF_ENERGY, _TAIL_OF_MEAN = 0.001, 5, 14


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


class Residuals(Lens):
    """Levels less the season, and errors of a forecast; each as they are, and whitened."""

    def __init__(self, sample: Sample) -> None:
        scattered, rows = sample.scattered, sample.stretches
        self.season = None
        if scattered.times is not None and sample.step:
            self.season = Season.find(scattered.values, scattered.times, sample.step)
        # A level that hovers at its limit would chatter from one second to the next.
        self.hold = max(min(_HOLD // sample.step, _LONGEST_HOLD), 1) if sample.step else 1
        self._relate(rows, None)
        streams, known = _Streams(self, rows), rows.observed
        self._squares = {name: streams.squares(view) for name, view in _VIEWS.items()}
        self.units = self._units(known)
        doubt = {
            stream: 1 + (_ENOUGH_SWINGS / _swings(streams.scaled(stream), known)) ** 2
            for stream in {view.stream for view in _VIEWS.values()}
        }
        self.doubt = {name: doubt[view.stream] for name, view in _VIEWS.items()}

    @property
    def memory(self) -> int:
        return _LAGS + max(v.length + self.hold * (not v.energy) for v in _VIEWS.values())

    @property
    def views(self) -> list[str]:
        return list(_VIEWS)

    def without(self, sample: Sample, unseen: Flags) -> Self:
        other = copy(self)
        scattered = sample.scattered.only(~unseen[sample.scattered_places])
        if self.season and scattered.times is not None:
            other.season = self.season.refit(scattered.values, scattered.times)
        rows = sample.stretches.only(~unseen[sample.stretch_places])
        other._relate(rows, self)
        if sample.short:
            other.mean = self.mean
        else:
            other.units = self._units(rows.observed)
        return other

    def forget(self) -> None:
        """Let go of what only `without` needs, which is several times the sample."""
        self._squares = {}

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

    def sharpened(self, blame: Floats, rows: Rows) -> Floats:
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

    def _relate(self, rows: Rows, like: "Residuals | None") -> None:
        self.mean = centre_and_scale(rows.values)[0]
        values = rows.values - self.usual(rows)
        self.standin = StandIn(values)
        lags = _LAGS if len(rows.names) <= _MOST_SENSORS_FOR_LAGS else 1
        self.regression = Autoregression(values, self.standin, lags, _RIDGE)
        errors = self.regression.errors(values, rows.observed, self.standin)
        levels = np.where(rows.observed, values, np.nan)
        self.errors: Whitening = Whitening(errors, _SHRINKAGE, like.errors.spread if like else None)
        self.levels: Whitening = Whitening(levels, _SHRINKAGE, like.levels.spread if like else None)

    def _units(self, known: Flags) -> dict[str, Floats]:
        return {name: _unit(self._squares[name], known, view) for name, view in _VIEWS.items()}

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


def _unit(squares: Floats, known: Flags, view: _View) -> Floats:
    """Each sensor's usual square. Where the worst counts, a spiky one must not drown the rest."""
    squares, counts = squares * known, known.sum(axis=0)
    unit = squares.sum(axis=0) / np.maximum(counts, 1)
    if view.worst:
        rank = -1 - int(_TAIL * counts.max())
        tail = np.partition(squares, rank, axis=0)[rank]
        unit = np.maximum(unit, tail / (_TAIL_OF_ENERGY if view.energy else _TAIL_OF_MEAN))
    floored: Floats = np.maximum(unit, _LEAST_UNIT * view.weight)
    return floored


def _swings(values: Floats, known: Flags) -> Floats:
    """About how many independent values each column holds.

    A sensor that only wandered once or twice in training has not shown its range yet.
    """
    count = np.maximum(known.sum(axis=0), 2)
    centred = np.where(known, values - values.sum(axis=0) / count, 0)
    power = np.abs(np.fft.rfft(centred, 1 << (2 * len(values)).bit_length() - 1, axis=0)) ** 2
    covariance = np.fft.irfft(power, axis=0)[: max(len(values) // 2, 2)]
    correlation = covariance / np.maximum(covariance[0], LEAST_SPREAD)
    by_sum = 2 * np.sum(correlation * np.cumprod(correlation > 0, axis=0), axis=0) - 1
    by_first = (1 + correlation[1]) / np.maximum(1 - correlation[1], 1e-9)
    span = np.maximum(np.minimum(by_sum, by_first), 1)
    swings: Floats = np.maximum(count, 4 * _ENOUGH_SWINGS) / span
    return swings
