"""Readings against their expected values: the band, slow evidence, and what a detector gets."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Ints
from ..block_means import block_means
from ..detectors.base import Evidence, share
from ..detectors.rows import Rows, T
from ..frames import nanoseconds
from .behaviour import DOUBT_OF_SHIFT, NormalBehaviour

_STRIP_CELLS = 200_000
_CELLS_IN_CACHE = 30_000
_UNSURE = 0.5
"""The doubt, in spreads, from which conditions count as new."""
_BAND = 3.0
"""The half width of the band around an expected value, in spreads."""


def compare(normal: NormalBehaviour, rows: Rows) -> "Comparison":
    """Set the rows against what is expected of them."""
    return Comparison(normal, rows, *normal.fitted(rows))


def novel_rows(normal: NormalBehaviour, rows: Rows, doubt: Floats) -> Flags:
    """The rows whose conditions the model hardly knows, by the `doubt` that it has of them."""
    unsure = (doubt > _UNSURE * normal.spread)[:, normal.watched]
    # A condition that is not read widens the band too, but there is nothing to learn in that.
    inputs = rows.observed[:, normal.inputs.places].all(axis=1)
    return np.asarray(inputs & (unsure.mean(axis=1) > 0.25))


class Comparison:
    """Some rows against a `NormalBehaviour`. Tables have a row for each, and a column a sensor.

    The slow evidence is the same for all rows of a block of time, and `at` gives each row's block.
    """

    def __init__(self, normal: NormalBehaviour, rows: Rows, fitted: Floats, doubt: Floats) -> None:
        assert rows.times is not None
        self.normal = normal
        self.rows = rows
        self.fitted = fitted
        self.doubt = doubt
        self.numbers, self.firsts, self.at = normal.window.group(rows.times)
        self.means = np.empty((len(self.numbers), len(rows.names)))
        self.levels, self._thin_levels = np.empty((2, *self.means.shape))
        self._level_doubts = doubts = np.zeros_like(self.means)
        width = max(_STRIP_CELLS // max(len(rows), 1), 1)
        for strip in [slice(at, at + width) for at in range(0, len(rows.names), width)]:
            read = rows.observed[:, strip]
            errors = np.where(read, rows.strip(strip) - fitted[:, strip], np.nan)
            self.means[:, strip] = block_means(errors, self.firsts)
            found = normal.window.medians(self.numbers, self.means[:, strip])
            self.levels[:, strip], self._thin_levels[:, strip] = found
            if normal.regressions:
                means = block_means(np.where(read, doubt[:, strip], np.nan), self.firsts)
                doubts[:, strip] = normal.window.medians(self.numbers, means)[0]
        former = normal.former((self.numbers + 1) * normal.window.block.value, self.levels)
        shared = normal.shared(self.levels - former)
        self.shift = former + shared
        """What is added to the value that the conditions give."""
        self.offsets = self.levels - self.shift
        """How far each sensor has been from its expected value of late. NaN if that is unknown."""
        self.slack = doubts + DOUBT_OF_SHIFT * np.abs(shared)
        """How much the limit is widened, because the conditions are new."""
        counts = np.bincount(self.at, rows.observed.any(axis=1), len(self.numbers)).astype(float)
        self.rows_read = normal.window.rows_read(self.numbers, counts)
        # After a stop, a level rests on fewer rows than its limit allows for.
        trust = np.sqrt(np.minimum(self.rows_read / max(normal.window.usual_rows, 1), 1))
        self._strain = normal.strain(self.offsets, self.slack) * trust[:, None]

    @cached_property
    def expected(self) -> Floats:
        """Each cell's expected value. NaN for a condition, and in a row that is all unknown."""
        return np.where(self.rows.known()[:, None], self.fitted + self.shift[self.at], np.nan)

    @cached_property
    def widths(self) -> Floats:
        """How far a reading may lie from its expected value and be no surprise."""
        return np.asarray(_BAND * self.normal.spread * self.normal.factors + self.doubt)

    @cached_property
    def band(self) -> tuple[Floats, Floats]:
        return self.expected - self.widths, self.expected + self.widths

    @cached_property
    def strain(self) -> Floats:
        """Each sensor's slow evidence as a share of its limit. NaN where there is none."""
        return np.where(self.rows.observed, self._strain[self.at], np.nan)

    def may_go_on(self, share: float) -> Flags:
        """The readings that are not shown to be back within that `share` of their limit.

        Too few rows raise no alarm, but they end none either.
        """
        strain = self.normal.strain(self._thin_levels - self.shift, np.nan_to_num(self.slack))
        return np.asarray(~(strain <= share)[self.at] & self.rows.observed & self.normal.watched)

    @property
    def errors(self) -> Floats:
        """The readings less what the conditions account for. NaN where none was observed."""
        return np.where(self.rows.observed, self.rows.values - self.fitted, np.nan)

    def recorded(self) -> Floats:
        """What wear is followed by: the errors, shrunk by their doubt, as before any renewal."""
        assert self.rows.times is not None
        shrunk = self.errors / (1 + self.doubt / self.normal.limits.min(axis=0))
        return np.asarray(shrunk + self.normal.offsets(nanoseconds(self.rows.times)))

    def novel(self) -> Flags:
        """The rows whose conditions the model hardly knows."""
        return novel_rows(self.normal, self.rows, self.doubt)

    def departures(self, for_scoring: bool = True) -> Rows:
        """The watched sensors as a detector gets them: without the effect of the conditions.

        Where slow evidence can take over, the level of the last days is taken out as well, and the
        detector looks for what is new. `for_scoring`, a reading that does not matter is marked as
        not observed, and so adds to no score. Fitting needs them all.
        """
        normal = self.normal
        places = np.flatnonzero(self.normal.watched)
        values = np.empty((len(self.rows), len(places)), order="F")
        observed = np.asfortranarray(self.rows.observed[:, places])
        width = max(_CELLS_IN_CACHE // max(len(self.rows), 1), 1)
        for strip in [slice(at, at + width) for at in range(0, len(places), width)]:
            own = places[strip]
            errors = self.rows.strip(own) - self.fitted[:, own]
            news = errors - self._recent_level(own, errors) if normal.seasoned else errors
            if for_scoring:
                observed[:, strip] &= self._matters(own, errors, news)
                news = self._without_return(own, errors, news)
                # In new conditions only what leaves the wider band is news.
                doubt = self.doubt[:, own]
                spread = normal.spread[own]
                if (unsure := doubt > _UNSURE * spread).any():
                    observed[:, strip] &= ~unsure | (np.abs(news) > doubt + spread)
                    news = news - news.clip(-doubt, doubt) * unsure
            values[:, strip] = news
        self._allow_for_renewals(values, places)
        for column in np.flatnonzero(np.isfinite(normal.knees[places])):
            knee = normal.knees[places[column]]
            values[:, column] = knee * np.arcsinh(values[:, column] / knee)
        values += normal.centre[places]
        as_read = normal.as_read[places]
        values[:, as_read] = self.rows.strip(places[as_read])
        names = [self.rows.names[place] for place in places.tolist()]
        return Rows(values, observed, names, self.rows.times)

    def _allow_for_renewals(self, news: Floats, places: Ints) -> None:
        """Shrink, in place, the noise that a repair has added to the sensors at these places."""
        factors = self.normal.factors
        for sensors, mixing in self.normal.mixings():
            columns = places.searchsorted(sensors)
            own = news[:, columns]
            news[:, columns] = np.where(np.isnan(own), np.nan, np.nan_to_num(own) @ mixing)
            factors[sensors] = 1
        for column in np.flatnonzero(factors[places] != 1):
            news[:, column] /= factors[places[column]]

    def readings(self) -> Rows:
        """The rows for a detector that takes them as read. What does not matter is not observed."""
        if self.normal.watched.all() and not self.normal.margins.any():
            return self.rows
        errors = self.errors
        below, above = self.normal.margins
        matters = (errors > above) | (errors < -below) | ~self.normal.margins.any(axis=0)
        observed = self.rows.observed & matters & self.normal.watched
        return Rows(self.rows.values, observed, self.rows.names, self.rows.times)

    def _by_row(self, table: NDArray[T]) -> NDArray[T]:
        """A table of blocks as one of rows, with each column in one piece of memory."""
        return table.T.take(self.at, axis=1).T

    def _recent_level(self, places: Ints, errors: Floats) -> Floats:
        """The mean error of the last days. Unlike a median, it keeps the sensors' relations.

        Without enough of a past, it is what lies beyond the band, as far as slow evidence would
        let that pass.
        """
        normal = self.normal
        reach = _BAND * normal.spread[places]
        means = normal.window.tamed_means(
            self.numbers, self.means[:, places], self._thin_levels[:, places], reach
        )
        level = self._by_row(means)
        limit = normal.learnt_limits[:, places].min(axis=0)
        thin = np.isnan(self.levels[:, places])
        rows = np.flatnonzero(np.asarray(thin.any(axis=1))[self.at])
        known = level[rows]
        guess = np.where(np.isnan(known), errors[rows], known)
        beyond = (guess - guess.clip(-reach, reach)).clip(-limit, limit)
        level[rows] = np.where(thin[self.at[rows]], beyond, known)
        return level

    def _without_return(self, places: Ints, errors: Floats, news: Floats) -> Floats:
        """The news, less a return from a level that new conditions may have caused."""
        doubt = self._level_doubts[:, places]
        if not (unsure := doubt > _UNSURE * self.normal.spread[places]).any():
            return news
        doubt = self._by_row(np.where(unsure, doubt, 0))
        caused = (errors - news).clip(-doubt, doubt)
        return np.asarray(news - news.clip(np.minimum(-caused, 0), np.maximum(-caused, 0)))

    def _matters(self, places: Ints, errors: Floats, news: Floats) -> Flags:
        """The cells whose error counts: not within a margin, nor a return from beyond the limit."""
        matters = np.ones_like(errors, bool)
        if (strained := self._strain[:, places] > 1).any():
            offset = self._by_row(self.offsets[:, places])
            returning = self._by_row(strained) & (news * offset < 0)
            band = _BAND * self.normal.spread[places]
            matters = ~(returning & (errors * np.sign(offset) > -band))
        below, above = margins = self.normal.margins[:, places]
        if margins.any():
            beyond = (np.minimum(errors, news) > above) | (np.maximum(errors, news) < -below)
            matters &= beyond | ~margins.any(axis=0)
        return matters

    def beyond_limits(self) -> tuple[Ints, Floats]:
        """The rows in which a sensor that was read is beyond its limit, and the strains there."""
        places = np.flatnonzero(np.asarray((self._strain > 1).any(axis=1))[self.at])
        strain = np.nan_to_num(self._strain[self.at[places]]) * self.rows.observed[places]
        beyond = np.asarray((strain > 1).any(axis=1))
        return places[beyond], strain[beyond]

    def overrule(self, evidence: Evidence, threshold: float) -> None:
        """Lift the score of those rows, in place, and give their parts to those sensors alone."""
        places, strain = self.beyond_limits()
        score = slow_score(strain.max(axis=1), threshold)
        lifts = score > evidence.score[places]
        evidence.score[places[lifts]] = score[lifts]
        evidence.parts[places[lifts]] = share(score[lifts], (strain**2 * (strain > 1))[lifts])


def slow_score(strain: Floats, threshold: float) -> Floats:
    """Slow evidence on the scale of the score: it passes the threshold where it passes 1."""
    score = threshold + (strain - 1) * (abs(threshold) or 1.0)
    return np.where(strain > 1, np.maximum(score, np.nextafter(threshold, np.inf)), score)
