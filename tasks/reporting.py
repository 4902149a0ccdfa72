"""The stages that write a run's report."""

from pathlib import Path

from ..models.events.survey import Survey
from ..models.training import Training
from ..services.asset import Asset
from ..services.reporting import run_reports
from ..services.training.gathering import TrainingInput
from ..services.training.summary import Trained
from ..settings.event_job import EventJob
from .stage import stage


@stage("report")
def report_training(
    asset: Asset, inputs: TrainingInput, training: Training, trained: Trained, plots: bool
) -> Path | None:
    """Write the report on a training. Return its file, if the workspace keeps one."""
    return run_reports.report_training(asset, inputs, training, trained, plots)


@stage("report")
def report_events(
    job: EventJob, asset: Asset, survey: Survey, run_id: str, plots: bool
) -> Path | None:
    """Write the report on an event log. Return its file, if the workspace keeps one."""
    return run_reports.report_events(job, asset, survey, run_id, plots)
