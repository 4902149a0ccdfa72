"""The training flow."""

from prefect import flow

from ..services.asset import Asset
from ..services.failed_runs import failure_reported
from ..services.training.gathering import TrainingInput
from ..services.training.summary import Trained, summarise
from ..settings.job import Job
from ..tasks.notifying import notify_if_due
from ..tasks.reporting import report_training
from ..tasks.training import (
    fill,
    gate,
    read_file,
    read_history,
    register,
    train,
    tune,
    validate_history,
)
from .options import FLOW


@flow(name="train", flow_run_name="train {job.asset}", **FLOW)
def train_flow(
    job: Job, on_request: bool = False, plots: bool = False, until: str | None = None
) -> Trained | None:
    """Train on the job's data or, `on_request` of monitoring, on the healthy stored history.

    With `plots` its report has them, and is kept in the workspace as well as in MLflow. With
    `until` it takes only the job's rows before that time, and the failures that had struck by then.
    """
    asset = Asset(job)
    if on_request:
        inputs = read_history(asset)
        return _train(asset, inputs, plots) if inputs else None
    with failure_reported(asset, "training"), asset.workspace.locked(asset.name):
        trained = _train(asset, read_file(asset, until), plots)
    notify_if_due(asset)
    return trained


def _train(asset: Asset, inputs: TrainingInput, plots: bool) -> Trained:
    history, validation = validate_history(asset, inputs)
    training_set = fill(history)
    training = tune(training_set, train(training_set))
    registered = register(asset, inputs, training, validation)
    version = gate(asset, inputs, training, registered)
    trained = summarise(asset, inputs, training, version)
    trained.report = report_training(asset, inputs, training, trained, plots)
    return trained
