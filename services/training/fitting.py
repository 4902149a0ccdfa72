"""The stages from rows to a tuned model. `models.training` does the work, and these log it."""

import logging
from typing import TYPE_CHECKING

from ...models import training as stages
from ...models.lifecycle import inherited_behaviour
from ...models.normal.behaviour import NormalBehaviour
from ...models.training import Fitted, Groundwork, History, Training
from ..asset import Asset
from ..intake.named_files import edited_contract
from ..intake.validation import validate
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
    return history, validate(history.frame, history.contract, asset.name)


def _inherited(asset: Asset, inputs: TrainingInput) -> NormalBehaviour | None:
    """Return what is known to be normal for a monitored asset, which training by hand keeps."""
    if (champion := inputs.champion) is None or (watch := asset.watch()) is None:
        return None
    failures = asset.failures(champion, watch.cursor)
    alarms = asset.alarms()
    return inherited_behaviour(
        champion.model, asset.history.read, alarms, failures, inputs.settings, watch.cursor
    )


def fill(history: History) -> Groundwork:
    """Learn how to put rows on a grid and fill their gaps."""
    log.info("Filling gaps")
    return stages.learn_preparation(history)


def train(groundwork: Groundwork) -> Fitted:
    """Fit the detector."""
    log.info("Training %s", groundwork.history.settings.detector)
    return stages.fit_detector(groundwork)


def tune(groundwork: Groundwork, fitted: Fitted) -> Training:
    """Choose the threshold."""
    log.info("Tuning the threshold")
    return stages.tune(groundwork, fitted)
