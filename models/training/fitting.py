"""Fitting the detector, and scoring the history with fits that have not seen it."""

from dataclasses import dataclass, field

from ..arrays import Floats
from ..detectors.auto import Auto
from ..detectors.base import Detector
from ..features import detector_for
from ..model import score_in_blocks
from .comparison import Standing, choose_blend
from .preparing import TrainingSet
from .unseen import fit_and_score


@dataclass
class Fitted:
    detector: Detector
    unseen: Floats
    """For each row, the score of a fit that has not seen it. NaN where there is none."""
    comparison: list[Standing] = field(default_factory=list)


def fit_detector(training_set: TrainingSet) -> Fitted:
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
    if isinstance(detector, Auto):
        detector.forget()
    return Fitted(detector, unseen, comparison)
