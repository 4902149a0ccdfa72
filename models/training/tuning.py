"""Tuning the threshold, and measuring the result on rows that nothing has learnt from."""

from dataclasses import dataclass, field

import pandas as pd

from ..alarms.cost import Ledger, Outcome, sustained
from ..alarms.failures import inside
from ..alarms.threshold import Threshold, choose_threshold
from ..arrays import Flags, cover, runs
from ..model import Model
from .comparison import Standing
from .fitting import Fitted
from .history import require_rows
from .preparing import Groundwork

_FEWEST_ROWS_TO_TUNE = 10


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


def tune(groundwork: Groundwork, fitted: Fitted) -> Training:
    history, times = groundwork.history, groundwork.prepared.times
    settings = history.settings
    unseen = pd.Series(fitted.unseen, times)
    wanted = inside(times, [failure.window for failure in history.failures])
    costed = wanted | ~inside(times, history.excluded)
    held_out = history.held_out(times)

    def scores(where: Flags) -> pd.Series:
        return sustained(unseen[where], settings.persistence)

    def ledger(where: Flags) -> Ledger:
        return Ledger(scores(where & costed), history.failures, settings.cost, history.regroup)

    # A detector remembers a failure for a while, and that echo says nothing of health.
    starts, stops = runs(~history.healthy(times))
    echo = min(fitted.detector.memory, len(times) // (10 * max(len(starts), 1)))
    healthy = scores(~held_out & ~cover(len(times), starts, stops + echo))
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
    )
    outcome = testing.outcome(threshold.value) if len(testing.scores) else None
    return Training(
        model, groundwork, threshold, unseen, tuning, outcome, notices, fitted.comparison
    )
