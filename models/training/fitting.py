"""Fitting the detector, and scoring the history with fits that have not seen it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..alarms.budget import budget_and_incidents
from ..arrays import Flags, Floats
from ..detectors.auto import Auto
from ..detectors.base import Detector
from ..features import detector_for
from ..features.wrapper import refits_quickly
from ..model import score_in_blocks
from ..periods import inside
from .comparison import Standing, choose_blend
from .preparing import TrainingSet
from .unseen import fit_and_score

_TELLING_SHARE = 0.005
"""Unlogged incidents that fill this much of a history would be learnt as a state of the machine."""


@dataclass
class Fitted:
    detector: Detector
    unseen: Floats
    """For each row, the score of a fit that has not seen it. NaN where there is none."""
    comparison: list[Standing] = field(default_factory=list)


def fit_detector(training_set: TrainingSet) -> Fitted:
    """Fit the detector, and once more if the history turns out to hold a lasting incident."""
    history, rows = training_set.history, training_set.rows
    detector = detector_for(history.settings)
    previous = history.previous.core if history.previous else None
    if previous is not None and history.keep_detector:
        return Fitted(previous, score_in_blocks(previous, rows))
    comparison: list[Standing] = []
    if previous is not None and previous.names_ == sorted(rows.names):
        detector.warm_start(previous)
    if isinstance(detector, Auto) and detector.blend == "auto":
        if isinstance(previous, Auto):
            detector.blend = previous.blend_
        else:
            detector.blend, comparison = choose_blend(training_set)
    later = history.settings.fit_until is not None
    unseen = fit_and_score(detector, rows, training_set.usable, later)
    if not later and refits_quickly(detector, rows):
        incidents = _unlogged_incidents(training_set, unseen)
        if incidents.sum() > _TELLING_SHARE * training_set.usable.sum():
            unseen = fit_and_score(detector, rows, training_set.usable & ~incidents)
    if isinstance(detector, Auto):
        detector.forget()
    return Fitted(detector, unseen, comparison)


def _unlogged_incidents(training_set: TrainingSet, unseen: Floats) -> Flags:
    """The rows that the budget's threshold will set aside, as far beyond all the others."""
    history, times = training_set.history, training_set.prepared.times
    rate = history.settings.false_alarms
    healthy = pd.Series(unseen, times)[training_set.usable].dropna()
    if isinstance(rate, str) or history.settings.threshold is not None or healthy.empty:
        return np.zeros(len(times), bool)
    return inside(times, budget_and_incidents(healthy, rate, history.regroup)[1])
