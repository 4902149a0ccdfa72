"""The report on what a workspace holds of an asset or a fleet."""

import logging
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...infra.workspace import Workspace
from ...infra.workspace.report_files import report_path, write_page
from ...reports.asset_report import asset_report
from ...reports.event_report import event_report
from ...reports.fleet_report import AssetSummary, fleet_report, summarise_asset
from ...settings.config import PLACEHOLDER
from ...settings.event_job import asset_of
from ...settings.job import Job
from ..asset import Asset
from ..events.surveys import stored_survey
from ..fleet_run import Failed, run_each
from ..status import statuses
from .checks import stored_checks
from .reviews import review_asset

log = logging.getLogger(__name__)


def stored_report(
    workspace: Workspace, job: Job, since: datetime | None = None, until: datetime | None = None
) -> str:
    """Render the report on an asset or an event log as HTML."""
    if job.asset in workspace.trained_assets():
        asset = Asset(job, workspace)
        review = review_asset(asset, since, until)
        return asset_report(job.asset, review, checks=stored_checks(asset))
    if since or until:
        raise InputError("--since and --until are for sensor assets. An event log is shown whole.")
    fleet = job.asset.removeprefix(asset_of(""))
    return event_report(fleet, stored_survey(workspace, fleet))


def _asset_summary(job: Job, since: datetime | None, until: datetime | None) -> AssetSummary:
    return summarise_asset(job.asset, review_asset(Asset(job), since, until, rules=False))


def write_report(
    job: Job, out: Path | None = None, since: datetime | None = None, until: datetime | None = None
) -> dict[str, Any]:
    """Write the report on one asset or event log, to `out` or else into the workspace."""
    log.info("Writing the report on %s", job.asset)
    workspace = Workspace(job.workspace)
    if out:
        path = Path(str(out).replace(PLACEHOLDER, job.asset))
    else:
        path = report_path(workspace, job.asset, "report")
    page = stored_report(workspace, job, since, until)
    return {"asset": job.asset, "report": write_page(path, page)}


def write_fleet_report(
    workspace: Workspace,
    jobs: Sequence[Job],
    out: Path | None,
    since: datetime | None,
    until: datetime | None,
) -> tuple[Path, list[Failed]]:
    """Write one report on all the assets. Return its file, and the assets that it lacks."""
    trained = set(workspace.trained_assets())
    with_models = [job for job in jobs if job.asset in trained]
    fleet = run_each(with_models, _asset_summary, since=since, until=until)
    problems = {one.asset: one.error for one in fleet.failed}
    page = fleet_report([vars(one) for one in statuses(workspace)], fleet.assets, problems)
    return write_page(out or workspace.root / "reports" / "fleet.html", page), fleet.failed
