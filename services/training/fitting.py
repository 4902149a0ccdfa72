"""The stages from rows to a tuned model. `models.training` does the work, and these log it."""

import logging
from typing import TYPE_CHECKING

from ...models import training as stages
from ...models.lifecycle import inherited_behaviour
from ...models.normal.behaviour import NormalBehaviour
from ...models.training import Fitted, History, Training, TrainingSet
from ..asset import Asset
from ..intake.named_files import edited_contract
from ..intake.validation import validate_training
from .gathering import TrainingInput

if TYPE_CHECKING:
    from ...expectations.validation import Validation

log = logging.getLogger(__name__)


def validate_history(asset: Asset, inputs: TrainingInput) -> tuple[History, "Validation"]:
    """Learn or take over the contract, split the history, and check its rows."""
    log.info("Validating %s rows", f"{len(inputs.rows):,}")
    previous = inputs.plan.champion if inputs.plan else None
    history = stages.study(
        inputs.rows,
        inputs.failures,
        inputs.settings,
        contract=None if previous else edited_contract(inputs.settings),
        excluded=inputs.excluded,
        alarms=inputs.alarms,
        previous=previous,
        inherited=inputs.plan.normal if inputs.plan else _inherited(asset, inputs),
        keep_detector=inputs.plan is not None and inputs.plan.keep_detector,
    )
    given = None if inputs.plan else inputs.rows
    return history, validate_training(asset, history, given, inputs.out_of_order)


def _inherited(asset: Asset, inputs: TrainingInput) -> NormalBehaviour | None:
    """Return what is known to be normal for a monitored asset, which training by hand keeps."""
    if (champion := inputs.champion) is None or (watch := asset.watch()) is None:
        return None
    failures = asset.failures(champion, watch.cursor) + asset.repairs()
    alarms = asset.alarms()
    return inherited_behaviour(
        champion.model, asset.history.read, alarms, failures, inputs.settings, watch.cursor
    )


def fill(history: History) -> TrainingSet:
    """Learn how to put rows on a grid and fill their gaps."""
    log.info("Filling gaps")
    return stages.learn_preparation(history)


def train(training_set: TrainingSet) -> Fitted:
    """Fit the detector."""
    log.info("Training %s", training_set.history.settings.detector)
    return stages.fit_detector(training_set)


def tune(training_set: TrainingSet, fitted: Fitted) -> Training:
    """Choose the threshold."""
    log.info("Tuning the threshold")
    return stages.tune(training_set, fitted)
