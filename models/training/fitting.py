"""Fitting the detector, and scoring the history with fits that have not seen it."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..alarms.budget import budget_and_incidents
from ..alarms.failures import inside
from ..arrays import Flags, Floats
from ..detectors.auto import Auto
from ..detectors.base import Detector
from ..features import detector_for
from ..features.wrapper import refits_quickly
from ..model import score_in_blocks
from .comparison import Standing, choose_blend
from .preparing import Groundwork
from .unseen import fit_and_score

_TELLING_SHARE = 0.005
"""Unlogged incidents that fill this much of a history would be learnt as a state of the machine."""


@dataclass
class Fitted:
    detector: Detector
    unseen: Floats
    """For each row, the score of a fit that has not seen it. NaN where there is none."""
    comparison: list[Standing] = field(default_factory=list)


def fit_detector(groundwork: Groundwork) -> Fitted:
    """Fit the detector, and once more if the history turns out to hold a lasting incident."""
    history, rows = groundwork.history, groundwork.rows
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
            detector.blend, comparison = choose_blend(groundwork)
    later = history.settings.fit_until is not None
    unseen = fit_and_score(detector, rows, groundwork.usable, later)
    if not later and refits_quickly(detector, rows):
        incidents = _unlogged_incidents(groundwork, unseen)
        if incidents.sum() > _TELLING_SHARE * groundwork.usable.sum():
            unseen = fit_and_score(detector, rows, groundwork.usable & ~incidents)
    if isinstance(detector, Auto):
        detector.forget()
    return Fitted(detector, unseen, comparison)


def _unlogged_incidents(groundwork: Groundwork, unseen: Floats) -> Flags:
    """The rows that the budget's threshold will set aside, as far beyond all the others."""
    history, times = groundwork.history, groundwork.prepared.times
    rate = history.settings.false_alarms
    healthy = pd.Series(unseen, times)[groundwork.usable].dropna()
    if isinstance(rate, str) or history.settings.threshold is not None or healthy.empty:
        return np.zeros(len(times), bool)
    return inside(times, budget_and_incidents(healthy, rate, history.regroup)[1])
