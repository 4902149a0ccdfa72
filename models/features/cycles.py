"""Judging a cycling machine cycle by cycle, with any detector."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError, TooFewRowsError
from ..arrays import Flags, Floats, Ints, centre_and_scale
from ..detectors.base import Detector, Evidence
from ..detectors.rows import Rows
from ..expressions import Expression
from ..frames import nanoseconds
from .measures import Measure, measures_for, take
from .phases import Moments, Phases, Rhythm
from .wrapper import Wrapper

_FEWEST_CYCLES = 5
_ENOUGH_CYCLES = 100
_MOST_CYCLES_TO_CROSS_FIT = 500
_RESOLUTION = 0.02
_JUMP_STEPS = 10


@dataclass
class CycleEvidence:
    """What was found in each cycle, by the time at which it was judged.

    The tables have a column for each of the `measures`, by its name. Values are in the sensors'
    own units or in seconds, and NaN for a phase that was not seen.
    """

    measures: list[Measure]
    actual: pd.DataFrame
    expected: pd.DataFrame
    """What the detector expected, or else the median of the cycles that it learnt from."""
    usual: pd.DataFrame
    """Those cycles' `low`, `median` and `high`: their 1%, 50% and 99% points."""
    parts: pd.DataFrame
    score: pd.Series
    overlong: pd.Series
    """True where the phase was still going on. Its time is then a lower bound."""


class Cycles(Wrapper):
    """Hands its detector a row of features for each cycle: a run and the idle time after it.

    `cycle` is true while the machine runs. A cycle is judged when it ends, and again and again
    while a phase is overlong. Each row carries the score of the latest such moment.
    """

    def __init__(self, detector: Detector, cycle: str, seed: int = 0) -> None:
        super().__init__(detector)
        self.cycle = cycle
        self.seed = seed

    @property
    def memory(self) -> int:
        return (self.detector.memory + 1) * self.rhythm_.pause + self.rhythm_.lookback

    def refits_quickly(self, rows: Rows) -> bool:
        """Few cycles are quickly learnt by any detector, and none can be spared from learning."""
        few = self._phases(rows, _step(rows)).cycles <= _MOST_CYCLES_TO_CROSS_FIT
        return few or super().refits_quickly(rows)

    def notices(self) -> list[str]:
        short = (
            f"{self.cycles_} cycles are a short history: they may not show all that is normal, and "
            f"the threshold is rough. Train on {_ENOUGH_CYCLES} or more when you have them."
        )
        return [short] * (self.cycles_ < _ENOUGH_CYCLES) + super().notices()

    def chosen(self) -> dict[str, object]:
        return super().chosen() | {"cycles": self.cycles_}

    def own_threshold(self, held_out_scores: Floats) -> tuple[float, str] | None:
        # A long cycle's score stands in more rows than a short one's, but is still one score.
        return super().own_threshold(held_out_scores[np.diff(held_out_scores, prepend=np.nan) != 0])

    def describe(self, rows: Rows) -> CycleEvidence:
        """The cycles in some rows, feature by feature. A row's score is that of the last before."""
        moments, actual, found = self._judge(self._checked(rows))
        times, names = _times(rows)[moments.rows], [m.name for m in self.measures_]
        expected = np.broadcast_to(self.usual_[1], actual.shape)
        if found.expected is not None:
            guess = found.expected.copy()
            guess[:, self._idle_time] = np.exp(guess[:, self._idle_time].clip(max=50))
            expected = np.where(np.isnan(guess), expected, guess)
        return CycleEvidence(
            self.measures_,
            pd.DataFrame(actual, times, names),
            pd.DataFrame(expected, times, names),
            pd.DataFrame(self.usual_, ["low", "median", "high"], names),
            pd.DataFrame(found.parts, times, names),
            pd.Series(found.score, times),
            pd.Series(moments.overlong, times),
        )

    def sensors_of(self, measure: Measure) -> list[str]:
        """The sensors to blame for a feature: for a length of time, those that `cycle` names."""
        if measure.sensor is None:
            return Expression(self.cycle, self.names_).sensors
        return [measure.sensor]

    def _fit(self, rows: Rows) -> None:
        step = _step(rows)
        phases = self._phases(rows, step)
        self.cycles_ = phases.cycles
        if self.cycles_ < _FEWEST_CYCLES:
            raise TooFewRowsError(
                f"Too few cycles: {self.cycle!r} gives {self.cycles_} whole ones to learn from, "
                f"and training needs at least {_FEWEST_CYCLES}. It must be true while the machine "
                "works and false while it idles. Check it, or export a longer period."
            )
        self.rhythm_ = Rhythm.learn(phases, step)
        self.measures_ = measures_for(rows)
        moments, actual = self._measured(rows)
        # An overlong phase is only known to be harmless once it is over: it may be a new leak.
        actual[moments.overlong & phases.unresolved(moments.rows)] = np.nan
        self.usual_ = pd.DataFrame(actual).quantile([0.01, 0.5, 0.99]).to_numpy()
        features, _ = self._sequence(rows, moments, self._blurred(actual, rows), learning=True)
        try:
            self.detector.fit(features)
        except TooFewRowsError as error:
            raise TooFewRowsError(
                f"{self.cycles_} cycles are too few for this detector, to which each is one row. "
                f"{error}"
            ) from None

    def _blurred(self, actual: Floats, rows: Rows) -> Floats:
        """Features with noise of the size of their resolution, to learn from.

        A motor at rest reads the same to the last digit, and a run can take the same number of
        rows each time. Any detector would then take the least change for a fault.
        """
        spread = dict(zip(rows.names, _spread(rows.values), strict=True))
        noise = np.random.default_rng(self.seed).normal(size=actual.shape)
        sizes = [_RESOLUTION * spread[m.sensor] if m.sensor else 0 for m in self.measures_]
        blurred: Floats = actual + noise * sizes
        lengths = actual[:, self._durations]
        half_step = self.rhythm_.step / 2e9
        blurred[:, self._durations] = lengths * np.exp(
            noise[:, self._durations] * np.maximum(half_step / lengths, _RESOLUTION)
        )
        return blurred

    def _evaluate(self, rows: Rows) -> Evidence:
        moments, _, found = self._judge(rows)
        blame = np.array([np.isin(self.names_, self.sensors_of(m)) for m in self.measures_], float)
        parts = found.parts @ (blame / blame.sum(axis=1, keepdims=True))
        held = self._held(np.column_stack([found.score, parts]), moments.rows, len(rows))
        return Evidence(held[:, 0], held[:, 1:])

    def _score(self, rows: Rows) -> Floats:
        moments, actual = self._measured(rows)
        features, places = self._sequence(rows, moments, actual)
        score = self.detector.anomaly_score(features)[places]
        return self._held(score[:, None], moments.rows, len(rows))[:, 0]

    def _judge(self, rows: Rows) -> tuple[Moments, Floats, Evidence]:
        moments, actual = self._measured(rows)
        features, places = self._sequence(rows, moments, actual)
        found = self.detector.evaluate(features)
        expected = None if found.expected is None else found.expected[places]
        return moments, actual, Evidence(found.score[places], found.parts[places], expected)

    def _held(self, table: Floats, at: Ints, length: int) -> Floats:
        """For each row, the entry of the latest moment. NaN once a gap has made that stale."""
        rows = np.arange(length)
        latest = np.searchsorted(at, rows, "right") - 1
        latest[rows - np.append(at, 0)[latest] > self.rhythm_.pause] = -1
        held: Floats = np.vstack([table, np.full(table.shape[1], np.nan)])[latest]
        return held

    def _phases(self, rows: Rows, step: int) -> Phases:
        columns = dict(zip(rows.names, rows.values.T, strict=True))
        counts = nanoseconds(_times(rows))
        jumps = np.diff(counts, prepend=counts[:1]) > _JUMP_STEPS * step
        working = Expression(self.cycle, rows.names)(columns)
        return Phases.find(working, np.asarray(np.isnan(rows.values).all(axis=1)), jumps)

    def _measured(self, rows: Rows) -> tuple[Moments, Floats]:
        counts, step = nanoseconds(_times(rows)), self.rhythm_.step
        moments = self.rhythm_.moments(self._phases(rows, step), counts)
        return moments, take(self.measures_, rows, moments, counts, step)

    def _sequence(
        self, rows: Rows, moments: Moments, actual: Floats, learning: bool = False
    ) -> tuple[Rows, Ints]:
        """The rows for the detector, and each moment's place among them.

        What came before a long gap is out of reach. In its place the detector gets usual cycles,
        as context that was not observed, so that it need not wait for many new ones.
        """
        afresh = np.diff(moments.rows, prepend=-self.rhythm_.pause - 1) > self.rhythm_.pause
        sizes = 1 + afresh * (1 if learning else self.detector.memory)
        places = np.cumsum(sizes) - 1
        values = np.tile(self.usual_[1] * (np.nan if learning else 1), (sizes.sum(), 1))
        values[places] = actual
        observed = np.zeros(values.shape, bool)
        observed[places] = ~np.isnan(actual)
        # Idle time goes inversely with demand, so half the usual is as strange as twice the usual.
        values[:, self._idle_time] = np.log(values[:, self._idle_time])
        times = _times(rows)[np.repeat(moments.rows, sizes)]
        return Rows(values, observed, [m.name for m in self.measures_], times), places

    @property
    def _durations(self) -> Flags:
        return np.array([measure.sensor is None for measure in self.measures_])

    @property
    def _idle_time(self) -> Flags:
        return np.array([m.sensor is None and m.phase == "idle" for m in self.measures_])


def _spread(values: Floats) -> Floats:
    """Each sensor's standard deviation. Zero for a constant one, in which any change counts."""
    varies = np.fmax.reduce(values, axis=0) > np.fmin.reduce(values, axis=0)
    return np.where(varies, centre_and_scale(values)[1], 0)


def _times(rows: Rows) -> pd.DatetimeIndex:
    if rows.times is None:
        raise InputError("Cycles need the time of each row: give a frame with a DatetimeIndex.")
    return rows.times


def _step(rows: Rows) -> int:
    return max(int(np.median(np.diff(nanoseconds(_times(rows))))), 1)
