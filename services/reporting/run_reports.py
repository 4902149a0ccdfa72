"""The report that a run leaves behind: in MLflow and, if it has plots, in the workspace.

Only a run that someone waits for gets plots. The script that draws them is 5 MB, which an automatic
run or a fleet's must not store each time.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ...infra.diagnosis import explain
from ...infra.readers import Export, describe_source
from ...infra.registry.run_record import RunRecord
from ...infra.secrets import without_secrets
from ...infra.workspace import Workspace
from ...infra.workspace.report_files import ARTIFACT, FINDINGS, report_path, write_page
from ...models.events.survey import Survey
from ...models.lifecycle.policies import Policy
from ...models.review import review_replay, review_training
from ...models.training import Training
from ...reports.asset_report import asset_report
from ...reports.event_report import event_report
from ...settings.event_job import EventJob
from ...settings.job import Job
from ..asset import Asset
from ..retention import prune_if_due
from ..training.gathering import TrainingInput
from ..training.summary import Trained
from .checks import training_checks

_REPLAYS = "(replays)"
"""The experiment's name, which no asset can have."""

log = logging.getLogger(__name__)


@contextmanager
def _failure_logged() -> Iterator[None]:
    """Turn an error into a warning. The run's work is done, and must not fail with its report."""
    try:
        yield
    except Exception as error:
        cause = explain(error) or without_secrets(repr(error))
        log.warning("The report could not be written: %s", cause)


def report_training(
    asset: Asset, inputs: TrainingInput, training: Training, trained: Trained, plots: bool
) -> Path | None:
    """Write the report on a training. Return its file, if the workspace keeps one."""
    path = None
    with _failure_logged():
        review = review_training(training)
        review.units = inputs.reading.get("units", {})
        review.notices = trained.notices
        facts = [
            ("Why this threshold", trained.threshold_reason),
            ("Data", trained.source),
            ("Version", f"{trained.version}, {'promoted' if trained.promoted else 'held'}"),
            ("Gate", trained.decision),
        ]
        checks = training_checks(asset)
        page = asset_report(asset.name, review, facts=facts, plots=plots, checks=checks)
        if plots:
            path = write_page(report_path(asset.workspace, asset.name, "training"), page)
        asset.workspace.registry.attach(trained.run_id, ARTIFACT, page)
    return path


def report_events(
    job: EventJob, asset: Asset, survey: Survey, run_id: str, plots: bool
) -> Path | None:
    """Write the report on an event log. Return its file, if the workspace keeps one."""
    path = None
    with _failure_logged():
        page = event_report(job.fleet, survey, plots=plots)
        registry = asset.workspace.registry
        if plots:
            path = write_page(report_path(asset.workspace, asset.name, "report"), page)
        # A scheduled run leaves alone the fuller report that the version may have.
        registry.attach(run_id, ARTIFACT if plots else FINDINGS, page)
    return path


def report_replay(job: Job, export: Export, policies: Sequence[Policy], plots: bool) -> Path | None:
    """Write the report on a replay into the workspace, and log it to MLflow with its figures."""
    with _failure_logged():
        source = describe_source(str(job.data))
        review = review_replay(policies[-1].life, export.frame)
        review.units = export.units
        review.notices = export.notices
        name = job.asset or Path(source).name
        page = asset_report(name, review, facts=[("Data", source)], policies=policies, plots=plots)
        workspace = Workspace(job.workspace, create=True)
        prune_if_due(workspace, job.config)
        return _keep_replay(workspace, name, source, policies, page)
    return None


def _keep_replay(
    workspace: Workspace, name: str, source: str, policies: Sequence[Policy], page: str
) -> Path:
    path = write_page(report_path(workspace, name, "replay"), page)
    settings = policies[-1].life.settings
    metrics = {
        f"{policy.retrain}.{figure}": getattr(policy.outcome, figure)
        for policy in policies
        if policy.outcome
        for figure in ("cost", "cost_never", "false_alarms", "caught")
    }
    parameters = settings.model_dump(mode="json", exclude_none=True, exclude={"query"})
    record = RunRecord(name, parameters, metrics, {"source": source}, {ARTIFACT: page})
    with _failure_logged(), workspace.locked(_REPLAYS):
        workspace.registry.log(_REPLAYS, record)
    return path
