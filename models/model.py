"""The one artifact: everything that it takes to judge raw rows."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..settings import Settings
from .arrays import Flags, Floats
from .detectors.base import Detector, Evidence
from .detectors.rows import Rows, blocks
from .preparation import Preparation, Prepared
from .stored import Stored

if TYPE_CHECKING:
    from .lifecycle.baseline import Baseline
    from .lifecycle.usual import Usual

_CELLS_TO_EXPLAIN = 100_000


@dataclass
class Assessment:
    """All that a model finds in some rows, one row for each time of the grid."""

    prepared: Prepared
    evidence: Evidence
    threshold: float

    @property
    def alarm(self) -> Flags:
        return self.evidence.score > self.threshold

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
    """A data contract, a grid, fillers, a detector and its threshold."""

    settings: Settings
    preparation: Preparation
    detector: Detector
    threshold: float
    regroup: pd.Timedelta
    lead: pd.Timedelta
    trained_from: pd.Timestamp
    trained_until: pd.Timestamp
    baseline: "Baseline | None" = None
    guarded: bool = False
    """Whether the baseline counts in the score."""
    usual: "Usual | None" = None

    @property
    def sensors(self) -> list[str]:
        return self.preparation.contract.sensors

    @property
    def step(self) -> pd.Timedelta:
        return self.preparation.grid.step

    @property
    def memory(self) -> int:
        """How many earlier rows of the grid the detector and the baseline can look at."""
        return max(self.detector.memory, self.baseline.window if self.baseline else 0)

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
        """By time, each sensor's part in the score. A row's parts add up to it."""
        found = self.assess(rows)
        return pd.DataFrame(found.evidence.parts, found.prepared.times, self.sensors, copy=False)

    def assess(self, rows: pd.DataFrame, *, explained: bool = True) -> Assessment:
        """Unless `explained`, only alarm rows are sure to have parts, and none expected values."""
        return self.assess_prepared(self.preparation(rows), explained=explained)

    def assess_prepared(self, prepared: Prepared, *, explained: bool = True) -> Assessment:
        rows = prepared.rows()
        if explained or prepared.values.size <= _CELLS_TO_EXPLAIN:
            evidence = evaluate_in_blocks(self.detector, rows)
        else:
            evidence = _evaluate_alarms(self, rows)
        if self.guarded and self.baseline:
            for wide, own in blocks(self.baseline.window, rows):
                part = Evidence(evidence.score[own], evidence.parts[own])
                self.baseline.overrule(part, rows[wide], self.threshold)
        # Where every value was filled in there is nothing new to judge, so there is no alarm.
        invented = ~rows.observed.any(axis=1) & (evidence.score > self.threshold)
        excess = evidence.score[invented] - self.threshold
        evidence.parts[invented] -= excess[:, None] / len(self.sensors)
        evidence.score[invented] = self.threshold
        return Assessment(prepared, evidence, self.threshold)

    def __repr__(self) -> str:
        return (
            f"<Model {self.settings.detector} on {len(self.sensors)} sensors, "
            f"threshold {self.threshold:.4g}>"
        )


def evaluate_in_blocks(detector: Detector, rows: Rows) -> Evidence:
    """The detector's findings, NaN in rows where nothing is known."""
    score, parts = np.empty(len(rows)), np.empty(rows.observed.shape)
    expected = None
    for wide, own in blocks(detector.memory, rows):
        found, skip = detector.evaluate(rows[wide]), own.start - wide.start
        score[own], parts[own] = found.score[skip:], found.parts[skip:]
        if found.expected is not None:
            expected = np.empty_like(parts) if expected is None else expected
            expected[own] = found.expected[skip:]
    score[~rows.known()] = np.nan
    parts[np.isnan(score)] = np.nan
    return Evidence(score, parts, expected)


def _evaluate_alarms(model: Model, rows: Rows) -> Evidence:
    """Scores for all rows, and parts, which cost several times more, only for those that alarm."""
    score, parts = _scores(model.detector, rows), np.zeros(rows.observed.shape)
    score[~rows.known()] = np.nan
    alarms = np.flatnonzero(score > model.threshold)
    parts[alarms] = model.detector.parts_at(rows, alarms)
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
