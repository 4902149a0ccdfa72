"""The report that a run leaves behind. Only one that someone waits for has plots.

The script that draws them is 5 MB, which an automatic run or a fleet's must not store each time.
"""

from pathlib import Path

from ..infra.workspace.report_files import ARTIFACT, report_path, spared, write_page
from ..models.events.survey import Survey
from ..models.review import review_training
from ..models.training import Training
from ..reports.asset_report import asset_report
from ..reports.event_report import event_report
from ..services.asset import Asset
from ..settings.event_job import EventJob
from .stage import stage
from .summary import Trained
from .training import Material


@stage("report")
def report_training(
    asset: Asset, material: Material, training: Training, trained: Trained, plots: bool
) -> Path | None:
    path = None
    with spared():
        review = review_training(training)
        review.units, review.notices = material.reading.get("units", {}), trained.notices
        facts = [
            ("Why this threshold", trained.threshold_reason),
            ("Data", trained.source),
            ("Version", f"{trained.version}, {'promoted' if trained.promoted else 'held'}"),
            ("Gate", trained.decision),
        ]
        page = asset_report(asset.name, review, facts=facts, plots=plots)
        if plots:
            path = write_page(report_path(asset.workspace, asset.name, "training"), page)
        asset.workspace.registry.attach(trained.run_id, ARTIFACT, page)
    return path


@stage("report")
def report_events(
    job: EventJob, asset: Asset, survey: Survey, run_id: str, plots: bool
) -> Path | None:
    path = None
    with spared():
        page, registry = event_report(job.fleet, survey, plots=plots), asset.workspace.registry
        if plots:
            path = write_page(report_path(asset.workspace, asset.name, "report"), page)
        # A scheduled run leaves alone the fuller report that the version may have.
        registry.attach(run_id, ARTIFACT if plots else "findings.html", page)
    return path
