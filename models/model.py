"""The one artifact: everything that it takes to judge raw rows."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import WheeltapError
from ..settings import Settings
from .arrays import Flags, Floats, Ints
from .detectors.base import Detector, Evidence
from .detectors.rows import Rows, blocks
from .frames import place_of
from .normal.behaviour import NormalBehaviour
from .normal.departures import Comparison, compare
from .normal.detector import OnDepartures, has_given_limits
from .preparation.prepare import Preparation, Prepared
from .stored import Stored

if TYPE_CHECKING:
    from .legacy.baseline import Baseline
    from .lifecycle.training_profile import TrainingProfile

_CELLS_TO_EXPLAIN = 100_000


@dataclass
class Detections:
    """The rows in which the detector itself passes the threshold, with its scores and parts."""

    places: Ints
    score: Floats
    parts: Floats


@dataclass
class Assessment:
    """All that a model finds in some rows, one row for each time of the grid."""

    prepared: Prepared
    evidence: Evidence
    threshold: float
    detections: Detections
    comparison: Comparison | None
    """None for a model of release 0.1.0."""
    guarded: bool
    """Whether the comparison's slow evidence counts."""

    @property
    def alarm(self) -> Flags:
        return self.evidence.score > self.threshold

    @property
    def strain(self) -> Floats:
        """The slow evidence that counts, as a share of each sensor's limit."""
        if self.comparison is None or not self.guarded:
            return np.broadcast_to(0.0, self.prepared.values.shape)
        return self.comparison.strain

    def named(self, strain: float) -> Flags:
        """For each row, the sensor that the detector blames, and those beyond that `strain`."""
        named: Flags = self.strain > strain
        named[self.detections.places, self.detections.parts.argmax(axis=1)] = True
        return named

    def table(self) -> pd.DataFrame:
        prepared, score, alarm = self.prepared, self.evidence.score, self.alarm
        blank = ~Rows(prepared.values, prepared.observed, prepared.sensors).known()
        states = pd.array(["off", "no_data", "warming_up", "alarm", "ok"], "str")
        state = np.select([prepared.off, blank, np.isnan(score), alarm], range(4), 4)
        sensor = np.full(len(score), -1)
        sensor[alarm] = self.evidence.parts[alarm].argmax(axis=1)
        filled = ~prepared.observed.all(axis=1)
        columns = {
            "score": score,
            "threshold": self.threshold,
            "alarm": alarm,
            "state": states.take(state),
            "sensor": pd.array(prepared.sensors, "str").take(sensor, allow_fill=True),
            "filled": prepared.filled.any(axis=1) if filled.any() else filled,
        }
        return pd.DataFrame(columns, prepared.times)


@dataclass(repr=False, eq=False)
class Model(Stored):
    """A data contract, a grid, fillers, expected values, a detector and its threshold."""

    settings: Settings
    preparation: Preparation
    detector: Detector
    threshold: float
    regroup: pd.Timedelta
    lead: pd.Timedelta
    trained_from: pd.Timestamp
    trained_until: pd.Timestamp
    baseline: "Baseline | None" = None
    """Only a model of release 0.1.0 has one, in place of `normal`."""
    guarded: bool = False
    """Whether slow evidence counts in the score."""
    usual: "TrainingProfile | None" = None
    normal: NormalBehaviour | None = None

    @property
    def sensors(self) -> list[str]:
        return self.preparation.contract.sensors

    @property
    def step(self) -> pd.Timedelta:
        return self.preparation.grid.step

    @property
    def memory(self) -> int:
        """How many earlier rows of the grid a score or an expected value can depend on."""
        if self.normal is None:
            return max(self.detector.memory, self.baseline.window if self.baseline else 0)
        return self.core.memory + self.normal.memory

    @property
    def core(self) -> Detector:
        """The detector as it is fitted, to departures or to readings."""
        return self.detector.detector if isinstance(self.detector, OnDepartures) else self.detector

    @property
    def context(self) -> pd.Timedelta:
        """How far back the raw rows reach that one score can depend on.

        Without a grid, it can also depend on the last `memory` rows, however old.
        """
        return self.preparation.context + self.memory * self.step

    def predict(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Judge raw rows. By time: `score`, `threshold`, `alarm`, `state`, `sensor`, `filled`.

        `state` is ok, alarm, off, no_data or warming_up, and only the first two have a score.
        `sensor` is the one most at fault in an alarm row.
        """
        return self.assess(rows, explained=False).table()

    def explain(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Split each row's score into the sensors' parts, by time. A row's parts add up to it."""
        found = self.assess(rows)
        return pd.DataFrame(found.evidence.parts, found.prepared.times, self.sensors, copy=False)

    def expected(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Work out what each watched sensor should have read in those conditions, by time.

        It is NaN in rows without a reading, and while the machine is off.
        """
        if self.normal is None:
            raise WheeltapError(
                "A model of release 0.1.0 has no expected values. Train it again to get them."
            )
        prepared = self.preparation(rows)
        expected = compare(self.normal, prepared.rows()).expected
        return pd.DataFrame(expected, prepared.times, self.sensors).loc[:, self.normal.watched]

    def assess(
        self, rows: pd.DataFrame, *, explained: bool = True, since: pd.Timestamp | None = None
    ) -> Assessment:
        """Find all that the model can say of raw rows.

        Unless `explained`, only alarm rows are sure to have parts, and none expected values.
        Rows before `since` are context. They get no score, and each stage takes only as many of
        them as it needs, so the result may begin later than they do.
        """
        prepared = self.preparation(rows, self._remembered_from(since))
        return self.assess_prepared(prepared, explained=explained, since=since)

    def _remembered_from(self, since: pd.Timestamp | None) -> pd.Timestamp | None:
        return None if since is None else since - self.memory * self.step

    def assess_prepared(
        self, prepared: Prepared, *, explained: bool = True, since: pd.Timestamp | None = None
    ) -> Assessment:
        """As `assess`, for rows that this model's preparation has made."""
        start = self.preparation.grid.first_needed(prepared.times, self._remembered_from(since))
        prepared = prepared[start:] if start else prepared
        rows = prepared.rows()
        comparison = compare(self.normal, rows) if self.normal else None
        seen = self.seen_by_detector(comparison) if comparison else rows
        first = place_of(since, prepared.times) if since else 0
        if explained:
            evidence = evaluate_in_blocks(self.core, seen, first)
        else:
            evidence = _evaluate_alarms(self.core, seen, self.threshold, first)
        if comparison:
            evidence = self._for_all_sensors(evidence, seen, rows)
        elif self.guarded and self.baseline:
            for wide, own in blocks(self.baseline.window, rows):
                part = Evidence(evidence.score[own], evidence.parts[own])
                self.baseline.overrule(part, rows[wide], self.threshold)
        # Where every value was filled in there is nothing new to judge, so there is no alarm.
        invented = ~seen.observed.any(axis=1) & (evidence.score > self.threshold)
        excess = evidence.score[invented] - self.threshold
        evidence.parts[invented] -= excess[:, None] * self.blamable / self.blamable.sum()
        evidence.score[invented] = self.threshold
        places = np.flatnonzero(evidence.score > self.threshold)
        detections = Detections(places, evidence.score[places], evidence.parts[places])
        if comparison and self.guarded:
            comparison.overrule(evidence, self.threshold)
        # Without conditions, a detector of raw readings knows better what it expected of a row.
        if comparison and explained and (evidence.expected is None or self.has_inputs):
            evidence = Evidence(evidence.score, evidence.parts, comparison.expected)
        return Assessment(prepared, evidence, self.threshold, detections, comparison, self.guarded)

    @property
    def has_inputs(self) -> bool:
        """Whether its expected values follow other sensors, row by row."""
        return self.normal is not None and bool(self.normal.regressions)

    def seen_by_detector(self, comparison: Comparison) -> Rows:
        """The rows that `core` scores."""
        if isinstance(self.detector, OnDepartures):
            return comparison.departures()
        return comparison.rows if has_given_limits(self.settings) else comparison.readings()

    @property
    def blamable(self) -> Flags:
        """The watched sensors. A limit that a user gave holds for a condition too."""
        if self.normal is None or has_given_limits(self.settings):
            return np.ones(len(self.sensors), bool)
        return self.normal.watched

    def _for_all_sensors(self, evidence: Evidence, seen: Rows, rows: Rows) -> Evidence:
        """With a column for each sensor, in which a condition has a part of zero."""
        score, watched = evidence.score, self.blamable
        if watched.all():
            return evidence
        some = np.flatnonzero(evidence.parts.any(axis=1))
        given = evidence.parts[some]
        own = given[:, np.isin(seen.names, np.array(self.sensors)[watched])]
        if len(seen.names) == len(rows.names):
            own = own + given[:, ~watched].sum(axis=1, keepdims=True) / watched.sum()
        parts = np.zeros(rows.observed.shape)
        parts[np.ix_(some, watched)] = own
        parts[np.isnan(score)] = np.nan
        return Evidence(score, parts)

    def __repr__(self) -> str:
        return (
            f"<Model {self.settings.detector} on {len(self.sensors)} sensors, "
            f"threshold {self.threshold:.4g}>"
        )


def evaluate_in_blocks(detector: Detector, rows: Rows, first: int = 0) -> Evidence:
    """The detector's findings, NaN before the `first` row and in those where nothing is known."""
    score, parts = np.full(len(rows), np.nan), np.empty(rows.observed.shape)
    expected = None
    for wide, own in blocks(detector.memory, rows, slice(first, None)):
        found, skip = detector.evaluate(rows[wide]), own.start - wide.start
        score[own], parts[own] = found.score[skip:], found.parts[skip:]
        if found.expected is not None:
            expected = np.full_like(parts, np.nan) if expected is None else expected
            expected[own] = found.expected[skip:]
    score[~rows.known()] = np.nan
    parts[np.isnan(score)] = np.nan
    return Evidence(score, parts, expected)


def _evaluate_alarms(detector: Detector, rows: Rows, threshold: float, first: int) -> Evidence:
    """Scores from the `first` row on. Parts cost several times more, and only alarms get them."""
    start = max(first - detector.memory, 0)
    if (len(rows) - start) * len(rows.names) <= _CELLS_TO_EXPLAIN and not detector.frugal:
        return evaluate_in_blocks(detector, rows, first)
    score, parts = np.full(len(rows), np.nan), np.zeros(rows.observed.shape)
    if first < len(rows):
        score[first:] = _scores(detector, rows[start:])[first - start :]
    score[~rows.known()] = np.nan
    if len(alarms := np.flatnonzero(score > threshold)):
        parts[alarms] = detector.parts_at(rows, alarms)
    return Evidence(score, parts)


def score_in_blocks(detector: Detector, rows: Rows) -> Floats:
    """The scores alone, NaN in rows where nothing was observed."""
    return np.where(rows.observed.any(axis=1), _scores(detector, rows), np.nan)


def _scores(detector: Detector, rows: Rows) -> Floats:
    if detector.frugal:
        return detector.anomaly_score(rows)
    score = np.empty(len(rows))
    for wide, own in blocks(detector.memory, rows):
        score[own] = detector.anomaly_score(rows[wide])[own.start - wide.start :]
    return score
