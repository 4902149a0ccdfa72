"""Tuning the threshold, and measuring the result on rows that nothing has learnt from."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
import pandas as pd

from ..alarms.blame import Blame, RowBlame
from ..alarms.cost import Ledger, Outcome, sustained
from ..alarms.threshold import Threshold, choose_threshold
from ..arrays import Flags
from ..detectors.auto import Auto
from ..detectors.base import Detector
from ..model import Model, score_in_blocks
from ..normal.departures import Comparison, slow_score
from ..normal.detector import OnDepartures, has_given_limits, takes_departures
from ..normal.slow_limits import SLOW_SHARE
from .advice import failure_notices
from .blaming import blame_rows
from .comparison import Standing
from .costing import costed, settled
from .fitting import Fitted
from .history import History, require_rows
from .injected_faults import peaks
from .preparing import TrainingSet

_FEWEST_ROWS_TO_TUNE = 10
_OF_TUNING = ("threshold", "false_alarms", "cost", "persistence")
_TRIAL_ROWS = 1_500
_TRIAL_FAULTS = 18
_TRIAL_LENGTH = 24


@dataclass
class Training:
    """A model, and the evidence for it."""

    model: Model
    training_set: TrainingSet
    threshold: Threshold
    unseen: pd.Series
    """Out-of-sample scores, by time."""
    tuning: Ledger
    held_out: Outcome | None
    notices: list[str]
    comparison: list[Standing] = field(default_factory=list)
    """The candidates that `auto` tried, cheapest first. Empty for a retraining."""
    blame: Blame = field(default_factory=Blame)
    """Whom the rows of `unseen` blame."""


def tune(training_set: TrainingSet, fitted: Fitted) -> Training:
    history = training_set.history
    times = training_set.prepared.times
    settings = history.settings
    unseen = pd.Series(fitted.unseen, times)
    held_out = history.held_out(times)
    memory = fitted.detector.memory
    normal = training_set.comparison.normal
    judged = costed(history, times, memory + normal.memory * normal.seasoned)
    guarded = _is_guarded(training_set)
    blame = blame_rows(fitted.detector, training_set.rows, unseen, history.failures, settings)

    def scores(where: Flags) -> pd.Series:
        return sustained(unseen[where], settings.persistence)

    def ledger(where: Flags) -> Ledger:
        kept = scores(where & judged)
        if kept.empty:
            # After a long alarm, the few rows left can all lie within the model's memory of it.
            kept = scores(where & settled(history, times, memory))
        return Ledger(kept, history.failures, settings.cost, history.regroup, blame)

    healthy = scores(~held_out & settled(history, times, memory))
    require_rows(len(healthy), "healthy ones can be scored for tuning", _FEWEST_ROWS_TO_TUNE)
    if history.previous and history.keep_detector:
        threshold = Threshold(history.previous.threshold, "It stays, as the detector does.")
    else:
        share = 1 - SLOW_SHARE if guarded else 1
        tuning = ledger(~held_out)
        threshold = choose_threshold(
            fitted.detector, tuning, healthy, settings, history.regroup, share
        )
        threshold = _allowing_for_alarms(threshold, history, fitted.detector)
    if guarded:
        unseen, blame = _with_slow_evidence(unseen, blame, training_set.comparison, threshold.value)
    tuning = ledger(~held_out)
    testing = ledger(held_out)
    departing = takes_departures(normal, settings)
    model = Model(
        settings=settings,
        preparation=training_set.preparation,
        detector=OnDepartures(fitted.detector, normal) if departing else fitted.detector,
        threshold=threshold.value,
        regroup=history.regroup,
        lead=history.lead,
        trained_from=times[0],
        trained_until=times[-1],
        guarded=guarded,
        normal=normal,
    )
    notices = (
        history.notices
        + training_set.prepared.notices()
        + fitted.detector.notices()
        + threshold.notices
        + _out_of_reach(training_set, model)
    )
    outcome = testing.outcome(threshold.value) if len(testing.scores) else None
    outcomes = [tuning.outcome(threshold.value), *([outcome] if outcome else [])]
    notices = failure_notices(history, outcomes) + notices
    return Training(
        model, training_set, threshold, unseen, tuning, outcome, notices, fitted.comparison, blame
    )


def _allowing_for_alarms(threshold: Threshold, history: History, detector: Detector) -> Threshold:
    """The threshold, or the champion's where that is higher and its alarms were left out.

    Rows without their highest scores would lower it at every retraining. Only `auto` gives scores
    that compare from one fit to the next.
    """
    old = history.previous
    first = history.frame.index[0]
    if old is None or not (isinstance(old.core, Auto) and isinstance(detector, Auto)):
        return threshold
    same = all(
        getattr(history.settings, name) == getattr(old.settings, name) for name in _OF_TUNING
    )
    if (
        same
        and old.threshold > threshold.value
        and any(end >= first for _, end in history.excluded)
    ):
        return Threshold(old.threshold, "It stays, as the rows lack the champion's alarms.")
    return threshold


def _is_guarded(training_set: TrainingSet) -> bool:
    """Whether slow evidence counts.

    It needs weeks of history and a budget. Failing those it still counts in later models, which it
    keeps from learning a fault: the first can have learnt none.
    """
    history = training_set.history
    settings = training_set.history.settings
    if settings.learn_alarms or has_given_limits(settings):
        return False
    later = history.previous is not None or history.inherited is not None
    return later or training_set.comparison.normal.seasoned


def _with_slow_evidence(
    unseen: pd.Series, blame: RowBlame, comparison: Comparison, threshold: float
) -> tuple[pd.Series, RowBlame]:
    """The scores and the blame as the model gives them, with both kinds of evidence."""
    places, strain = comparison.beyond_limits()
    lifts = slow_score(strain.max(axis=1), threshold) > unseen.to_numpy()[places]
    times = unseen.index[places[lifts]]
    strain = strain[lifts]
    lifted = unseen.copy()
    lifted[times] = slow_score(strain.max(axis=1), threshold)
    blamed = pd.Series(
        np.array(comparison.rows.names, object)[strain.argmax(axis=1)], times, object
    )
    return lifted, replace(blame, blamed=blamed.combine_first(blame.blamed))


def _out_of_reach(training_set: TrainingSet, model: Model) -> list[str]:
    """The notice that the model would hardly ever alarm, if that is so.

    A bounded score, or one wild stretch of history, can leave a model that never alarms.
    """
    if training_set.history.previous is not None or model.settings.cycle:
        return []
    stop = np.flatnonzero(training_set.usable)[-1] + 1
    part = slice(max(stop - _TRIAL_ROWS, 0), stop)
    rows = training_set.rows[part].only(training_set.usable[part])
    score = partial(score_in_blocks, model.core)
    found = peaks(score, rows, _TRIAL_FAULTS, _TRIAL_LENGTH, model.settings.seed)
    if not len(found) or found.max() > model.threshold:
        return []
    return [
        f"None of {len(found)} simulated faults, of up to 12 standard deviations in one sensor, "
        "reached the threshold. Log the history's failures, allow more false_alarms, or try "
        "another detector."
    ]
