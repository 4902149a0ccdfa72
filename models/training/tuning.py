"""Tuning the threshold, and measuring the result on rows that nothing has learnt from."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from ..alarms.blame import Blame
from ..alarms.cost import Ledger, Outcome, sustained
from ..alarms.threshold import Threshold, choose_threshold
from ..arrays import Flags
from ..faults import peaks
from ..model import Model, score_in_blocks
from .advice import failure_notices
from .blaming import blame_rows
from .comparison import Standing
from .costing import costed, settled
from .fitting import Fitted
from .history import require_rows
from .preparing import Groundwork

_FEWEST_ROWS_TO_TUNE = 10
_TRIAL_ROWS, _TRIAL_FAULTS, _TRIAL_LENGTH = 1_500, 18, 24


@dataclass
class Training:
    """A model, and the evidence for it."""

    model: Model
    groundwork: Groundwork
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


def tune(groundwork: Groundwork, fitted: Fitted) -> Training:
    history, times = groundwork.history, groundwork.prepared.times
    settings = history.settings
    unseen = pd.Series(fitted.unseen, times)
    held_out, memory = history.held_out(times), fitted.detector.memory
    judged = costed(history, times, memory)
    blame = blame_rows(
        fitted.detector, groundwork.prepared.rows(), unseen, history.failures, settings
    )

    def scores(where: Flags) -> pd.Series:
        return sustained(unseen[where], settings.persistence)

    def ledger(where: Flags) -> Ledger:
        kept = scores(where & judged)
        return Ledger(kept, history.failures, settings.cost, history.regroup, blame)

    healthy = scores(~held_out & settled(history, times, memory))
    require_rows(len(healthy), "healthy ones can be scored for tuning", _FEWEST_ROWS_TO_TUNE)
    tuning, testing = ledger(~held_out), ledger(held_out)
    threshold = choose_threshold(fitted.detector, tuning, healthy, settings, history.regroup)
    model = Model(
        settings=settings,
        preparation=groundwork.preparation,
        detector=fitted.detector,
        threshold=threshold.value,
        regroup=history.regroup,
        lead=history.lead,
        trained_from=times[0],
        trained_until=times[-1],
    )
    notices = (
        history.notices
        + groundwork.prepared.notices()
        + fitted.detector.notices()
        + threshold.notices
        + _out_of_reach(groundwork, model)
    )
    outcome = testing.outcome(threshold.value) if len(testing.scores) else None
    outcomes = [tuning.outcome(threshold.value), *([outcome] if outcome else [])]
    notices = failure_notices(history, outcomes) + notices
    return Training(
        model, groundwork, threshold, unseen, tuning, outcome, notices, fitted.comparison, blame
    )


def _out_of_reach(groundwork: Groundwork, model: Model) -> list[str]:
    """A bounded score, or one wild stretch of history, can leave a model that never alarms."""
    if groundwork.history.previous is not None or model.settings.cycle:
        return []
    stop = np.flatnonzero(groundwork.usable)[-1] + 1
    part = slice(max(stop - _TRIAL_ROWS, 0), stop)
    rows = groundwork.prepared.rows()[part].only(groundwork.usable[part])
    score = partial(score_in_blocks, model.detector)
    found = peaks(score, rows, _TRIAL_FAULTS, _TRIAL_LENGTH, model.settings.seed)
    if not len(found) or found.max() > model.threshold:
        return []
    return [
        f"None of {len(found)} simulated faults, of up to 12 standard deviations in one sensor, "
        "reached the threshold. Log the history's failures, allow more false_alarms, or try "
        "another detector."
    ]
