"""Training, a function for each stage. The flow, `fit` and `replay` all call these."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from ...settings import Settings
from ..model import Model
from ..normal.behaviour import NormalBehaviour
from ..periods import Period
from ..preparation.contract import Contract
from .fitting import Fitted, fit_detector
from .history import History, study
from .preparing import TrainingSet, learn_preparation
from .tuning import Training, tune

__all__ = [
    "Fitted",
    "History",
    "Training",
    "TrainingSet",
    "fit_detector",
    "learn_preparation",
    "study",
    "train",
    "tune",
]


def train(
    frame: pd.DataFrame,
    failures: Any,
    settings: Settings,
    *,
    contract: Contract | None = None,
    excluded: Sequence[Period] = (),
    previous: Model | None = None,
    inherited: NormalBehaviour | None = None,
    keep_detector: bool = False,
) -> Training:
    """All the stages in turn. See `study` for the arguments."""
    history = study(
        frame,
        failures,
        settings,
        contract=contract,
        excluded=excluded,
        previous=previous,
        inherited=inherited,
        keep_detector=keep_detector,
    )
    training_set = learn_preparation(history)
    return tune(training_set, fit_detector(training_set))
