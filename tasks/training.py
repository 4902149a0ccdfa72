"""The stages of training."""

from typing import TYPE_CHECKING

from prefect.runtime import flow_run

from ..infra.store.versions import VersionRecord
from ..models.training import Fitted, History, Training, TrainingSet
from ..services.asset import Asset
from ..services.training import fitting, gathering, registration
from ..services.training.gathering import TrainingInput
from ..services.training.registration import Registered
from . import announcing, artifacts
from .stage import READING, RETRIED, stage

if TYPE_CHECKING:
    from ..expectations.validation import Validation


@stage("read", **READING)
def read_file(asset: Asset, until: str | None = None) -> TrainingInput:
    """Read the job's rows and failures. With `until`, only what was known before that time."""
    return gathering.read_file(asset, until)


@stage("read", **READING)
def read_history(asset: Asset) -> TrainingInput | None:
    """Read the healthy history for a pending retraining. None if there is too little of it."""
    return gathering.read_history(asset)


@stage("validate")
def validate_history(asset: Asset, inputs: TrainingInput) -> tuple[History, "Validation"]:
    """Learn or take over the contract, and check the rows against it."""
    with artifacts.refusal_shown(asset.job):
        history, validation = fitting.validate_history(asset, inputs)
    artifacts.show_validation(asset.job, len(inputs.rows), found=validation)
    return history, validation


@stage("fill")
def fill(history: History) -> TrainingSet:
    """Learn how to put rows on a grid and fill their gaps."""
    return fitting.fill(history)


@stage("train")
def train(training_set: TrainingSet) -> Fitted:
    """Fit the detector."""
    return fitting.train(training_set)


@stage("tune")
def tune(training_set: TrainingSet, fitted: Fitted) -> Training:
    """Choose the threshold."""
    return fitting.tune(training_set, fitted)


@stage("register", **RETRIED)
def register(
    asset: Asset, inputs: TrainingInput, training: Training, validation: "Validation"
) -> Registered:
    """Log the training to MLflow, and register its model as the asset's next version."""
    return registration.register(asset, inputs, training, validation, str(flow_run.id))


@stage("gate")
def gate(asset: Asset, inputs: TrainingInput, training: Training, new: Registered) -> VersionRecord:
    """Promote the new version, or hold it as the challenger."""
    version = registration.gate(asset, inputs, training, new)
    artifacts.show_gate(asset.job, version)
    announcing.gate_decided(asset.job, version)
    return version
