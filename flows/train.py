"""The training flow."""

from prefect import flow

from ..services.asset import Asset
from ..settings.job import Job
from ..tasks.notifying import failure_reported, notify
from ..tasks.registering import gate, register
from ..tasks.reporting import report_training
from ..tasks.summary import Trained, summarise
from ..tasks.training import Material, fill, read_file, read_history, train, tune, validate_history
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
        material = read_history(asset)
        return _train(asset, material, plots) if material else None
    with failure_reported(asset, "training"), asset.workspace.locked(asset.name):
        trained = _train(asset, read_file(asset, until), plots)
    notify(asset)
    return trained


def _train(asset: Asset, material: Material, plots: bool) -> Trained:
    history, validation = validate_history(asset, material)
    groundwork = fill(history)
    training = tune(groundwork, train(groundwork))
    registered = register(asset, material, training, validation)
    version = gate(asset, material, training, registered)
    trained = summarise(asset, material, training, version)
    trained.report = report_training(asset, material, training, trained, plots)
    return trained
