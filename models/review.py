"""A stretch of an asset's life, laid out for a reader: scores, alarms, sensors and the bill."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import TooFewRowsError
from .alarms.blame import AlarmBlame, Blame
from .alarms.cost import Ledger, Outcome, sustained
from .alarms.episodes import Book, Episodes, Grouping, alarm_table
from .alarms.failures import Failure
from .alarms.kinds import ANOMALY
from .alarms.marks import Mark
from .alarms.threshold import choose_threshold
from .arrays import Flags, runs
from .detectors import make_detector
from .frames import times_of
from .lifecycle.replay import ReplayedAsset
from .model import Model
from .periods import Period, inside
from .preparation.prepare import Prepared
from .readings import Readings, readings_of
from .training import History, Training
from .training.blaming import blame_rows
from .training.comparison import Standing
from .training.costing import costed
from .training.unseen import fit_and_score


@dataclass
class AlarmCosts:
    """What the alarms of one period cost."""

    ledger: Ledger
    outcome: Outcome
    threshold: float
    limits: "AlarmCosts | None" = None
    """The same for a fixed limit on each sensor, learnt and tuned on the training period."""

    def false_rows(self) -> pd.DataFrame:
        """By time, the row that stands for each false alarm, with its `sensor` and `price`."""
        return self.ledger.false_rows(self.threshold)


@dataclass(frozen=True)
class ModelChange:
    """A version that took over at that time of the data, or that the gate held."""

    time: pd.Timestamp
    version: int
    held: bool = False


@dataclass
class Happenings:
    """What a plot over time marks."""

    alarms: pd.DataFrame
    failures: Sequence[Failure] = ()
    untimed: Sequence[Failure] = ()
    """The failures that are known from a verdict alone. Nobody knows when they struck."""
    marks: Sequence[Mark] = ()
    changes: Sequence[ModelChange] = ()


def model_changes(
    scores: pd.DataFrame,
    versions: pd.DataFrame,
    champion: int | None = None,
    latest: pd.Timestamp | None = None,
) -> list[ModelChange]:
    """List when each version took over, whoever promoted it, and when one was held.

    The scores say which version judged each row. If they reach the `latest` monitored row, a
    `champion` that has judged none yet takes over there.
    """
    judges = scores["version"].dropna() if "version" in scores else pd.Series()
    new = judges[judges.diff().fillna(0) != 0]
    changes = [ModelChange(t, int(version)) for t, version in zip(new.index, new, strict=True)]
    if champion and len(judges) and judges.index[-1] == latest and judges.iloc[-1] != champion:
        changes.append(ModelChange(judges.index[-1], champion))
    for one in versions.to_dict("records"):
        if not one["promoted"]:
            changes.append(ModelChange(pd.Timestamp(one["trained_at"]), one["version"], held=True))
    return sorted(changes, key=lambda change: change.time)


@dataclass
class Review:
    model: Model
    """The latest champion."""
    scores: pd.DataFrame
    """`score` and `threshold`, by time."""
    readings: Readings
    alarms: pd.DataFrame
    failures: Sequence[Failure]
    """Those that struck in the period."""
    unseen_from: pd.Timestamp | None
    """Where the rows begin that the first model neither learnt from nor was tuned on."""
    basis: str
    """What those rows were: "held out", "monitored" or "replayed"."""
    versions: pd.DataFrame = field(default_factory=pd.DataFrame)
    unsettled: Sequence[Period] = ()
    """Alarms without a verdict. They are costed only in a failure's window, as catches."""
    uncosted: Sequence[Period] = ()
    """Excluded times, alarms found to be true, and the detector's memory of a failure."""
    whole: Prepared | None = None
    """The rows from the start of training on, if the review may begin later."""
    judged: Sequence[Failure] = ()
    """The failures that are known from a verdict alone."""
    comparison: Sequence[Standing] = ()
    rules: Sequence[Mapping[str, Any]] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    notices: Sequence[str] = ()
    blame: Blame = field(default_factory=Blame)
    """Whom the rows blame that were never monitored. The others are judged by their alarms."""
    wide_scores: pd.DataFrame | None = None
    """`scores`, with those before and after the period that the failures' windows reach."""
    neighbours: Sequence[Failure] = ()
    """The failures that struck outside the period. The rows in their windows are not costed."""
    marks: Sequence[Mark] = ()
    changes: Sequence[ModelChange] = ()

    def happenings(self) -> Happenings:
        failures = sorted([*self.failures, *self.neighbours])
        return Happenings(self.alarms, failures, self.judged, self.marks, self.changes)

    def bill(self, *, unseen: bool, settled_only: bool = True) -> AlarmCosts | None:
        """Of the unseen rows, or of the training period. None if no row of it has a score."""
        # Each version has its own threshold, so all are put on the scale of the latest.
        excess = self._billed["score"] - self._billed["threshold"]
        monitored = unseen and self.basis != "held out"
        blame = self._alarm_blame() if monitored else self.blame
        ledger = self._ledger(excess + self.model.threshold, blame, unseen, settled_only)
        own = ledger.scores.index[self._in_period(times_of(ledger.scores))]
        if own.empty:
            return None
        outcome = replace(ledger.outcome(self.model.threshold), start=own[0], end=own[-1])
        return AlarmCosts(ledger, outcome, self.model.threshold)

    def answer(self) -> AlarmCosts | None:
        """The bill of the unseen rows, with that of fixed limits."""
        if bill := self.bill(unseen=True):
            bill.limits = self._fixed_limits()
        return bill

    def undecided(self) -> int:
        """How many alarms count neither as catches nor as false."""
        return sum(
            not any(f.begin <= end and start <= f.end for f in self.failures)
            for start, end in self.unsettled
        )

    @property
    def _billed(self) -> pd.DataFrame:
        return self.scores if self.wide_scores is None else self.wide_scores

    def _in_period(self, times: pd.DatetimeIndex) -> Flags:
        own = self.scores.index
        return inside(times, zip(own[:1], own[-1:], strict=True))

    def _unseen(self, times: pd.DatetimeIndex) -> Flags:
        return np.zeros(len(times), bool) if self.unseen_from is None else times >= self.unseen_from

    def _alarm_blame(self) -> AlarmBlame:
        model = self.model
        return AlarmBlame(
            model.settings.components, model.sensors, alarms=self.alarms, threshold=model.threshold
        )

    def _ledger(
        self, scores: pd.Series, blame: Blame, unseen: bool, settled_only: bool = True
    ) -> Ledger:
        times = times_of(scores)
        settings = self.model.settings
        left_out = [*self.uncosted, *(failure.window for failure in self.neighbours)]
        left_out += self.unsettled if settled_only else ()
        judged = self._in_period(times) & ~inside(times, left_out)
        judged |= inside(times, [failure.window for failure in self.failures])
        kept = sustained(scores[judged & (self._unseen(times) == unseen)], settings.persistence)
        return Ledger(kept, self.failures, settings.cost, self.model.regroup, blame)

    def _fixed_limits(self) -> AlarmCosts | None:
        prepared = self.whole or self.readings.prepared
        model = self.model
        failures = sorted([*self.failures, *self.neighbours])
        periods = [*self.unsettled, *self.uncosted, *(failure.window for failure in failures)]
        use = ~self._unseen(prepared.times) & ~inside(prepared.times, periods)
        rows = prepared.rows()
        limits = make_detector("limits")
        if not (use & rows.observed.any(axis=1)).any():
            return None
        try:
            scores = pd.Series(fit_and_score(limits, rows, use), prepared.times)
        except TooFewRowsError:
            return None
        # Both are judged on the same rows.
        scored = self._billed["score"].reindex(scores.index).notna()
        blame = blame_rows(limits, rows, scores, failures, model.settings)
        judged = self._ledger(scores[scored], blame, unseen=True)
        healthy = sustained(scores[use], model.settings.persistence)
        if judged.scores.empty or healthy.empty:
            return None
        settings = type(model.settings).parse(
            {name: value for name, value in model.settings.given().items() if name != "threshold"}
        )
        # The limits are tuned on all of the training period, wherever the review begins.
        whole = replace(self, scores=scores.to_frame(), failures=failures, neighbours=())
        tuning = whole._ledger(scores, blame, unseen=False)
        threshold = choose_threshold(limits, tuning, healthy, settings, model.regroup).value
        return AlarmCosts(judged, judged.outcome(threshold), threshold)


def review_training(training: Training) -> Review:
    """Lay out a training's history for a reader.

    Every score is that of a fit which had not seen the row.
    """
    model = training.model
    history = training.training_set.history
    scores = pd.DataFrame({"score": training.unseen, "threshold": model.threshold})
    readings = readings_of(training.training_set.prepared, scores, {1: model}, history.failures)
    return Review(
        model,
        scores,
        readings,
        would_be_alarms(model, scores, readings),
        history.failures,
        history.held_out_from,
        "held out",
        uncosted=[*history.excluded, *echoes(history, times_of(scores), model)],
        comparison=training.comparison,
        notices=training.notices,
        blame=training.blame,
    )


def review_replay(life: ReplayedAsset, rows: pd.DataFrame) -> Review:
    run = life.result()
    model = life.champion
    readings = readings_of(model.preparation(rows), run.scores, life.models, life.failures)
    start = run.scores.index[0] if len(run.scores) else None
    review = Review(model, run.scores, readings, run.alarms, life.failures, start, "replayed")
    return replace(review, versions=run.versions, changes=model_changes(run.scores, run.versions))


def echoes(history: History, times: pd.DatetimeIndex, model: Model) -> list[Period]:
    starts, stops = runs(history.healthy(times) & ~costed(history, times, model.detector.memory))
    return list(zip(times[starts], times[stops - 1], strict=True))


def would_be_alarms(model: Model, scores: pd.DataFrame, readings: Readings) -> pd.DataFrame:
    """The alarms that monitoring would have raised on rows that it never saw."""
    scored = scores.dropna(subset="score")
    book = Book()
    regroup = model.preparation.grid.rows_in(model.regroup)
    rule = Grouping(ANOMALY, 0, model.settings.persistence, regroup)
    score = scored["score"].to_numpy()
    times = times_of(scored)
    abnormal = score > scored["threshold"].to_numpy()
    Episodes().feed(book, rule, times, abnormal, (score, readings.most_at_fault(times)))
    return alarm_table(book.values()).assign(open=False, version=None)
