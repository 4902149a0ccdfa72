"""The training flow."""

from typing import Any

from prefect import flow

from ..models.training.until import parse_until
from ..services.asset import Asset
from ..services.failed_runs import failure_reported
from ..services.retention import pruning_afterwards
from ..services.training.gathering import TrainingInput
from ..services.training.summary import Trained, summarise
from ..settings.job import Job
from ..tasks.artifacts import show_training
from ..tasks.notifying import notify_if_due
from ..tasks.reporting import report_training
from ..tasks.run_tags import tag_run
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
from .public import public_flow
from .results import Result
from .site import Site


@public_flow("train", "train {asset}")
def train_flow(
    asset: str,
    data: str | None = None,
    failures: str | None = None,
    settings: dict[str, Any] | None = None,
    config: str | None = None,
    workspace: str | None = None,
    until: str | None = None,
) -> Result:
    """Validate, fill, train, tune and register a model, as `wheeltap train` does.

    Args:
        asset: The machine's name.
        data: A file, folder, glob or URL, with ${NAME} for a secret. Default: the config's.
        failures: A failure log. Default: the config's.
        settings: Any of an asset's settings, by name. They take precedence over the config.
        config: The config file. Default: wheeltap.toml in the current folder, if there is one.
        workspace: Where models and alarms are kept. Default: as for the commands.
        until: Train on the rows before this time, and store only those.
    """
    site = Site.find(config, workspace)
    job = site.job(asset, data, failures, settings)
    if until:
        parse_until(until, "until")
    with site.opened(create=True):
        return Result.of(train_job.fn(job, until=until or None))


@flow(name="train", flow_run_name="train {job.asset}", **FLOW)
def train_job(
    job: Job, on_request: bool = False, plots: bool = False, until: str | None = None
) -> Trained | None:
    """Train on the job's data or, `on_request` of monitoring, on the healthy stored history.

    With `plots` its report has them, and is kept in the workspace as well as in MLflow. With
    `until` it takes only the job's rows before that time, and the failures that had struck by then.
    """
    tag_run(job.config.servers.prefix, job.asset)
    asset = Asset(job)
    if on_request:
        inputs = read_history(asset)
        return _train(asset, inputs, plots) if inputs else None
    with pruning_afterwards(asset.workspace, job.config):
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
    show_training(asset.job, trained)
    return trained
