"""The report on what a workspace holds of an asset or a fleet."""

from datetime import datetime

from ...errors import InputError
from ...infra.workspace import Workspace
from ...reports.asset_report import asset_report
from ...reports.event_report import event_report
from ...reports.fleet_report import Glance, glance
from ...settings.event_job import asset_of
from ...settings.job import Job
from ..asset import Asset
from ..events.alarms import stored_survey
from .reviews import review_asset


def stored_report(
    workspace: Workspace, job: Job, since: datetime | None = None, until: datetime | None = None
) -> str:
    if job.asset in workspace.trained_assets():
        return asset_report(job.asset, review_asset(Asset(job, workspace), since, until))
    if since or until:
        raise InputError("--since and --until are for sensor assets. An event log is shown whole.")
    fleet = job.asset.removeprefix(asset_of(""))
    return event_report(fleet, stored_survey(workspace, fleet))


def stored_glance(job: Job, since: datetime | None, until: datetime | None) -> Glance:
    return glance(job.asset, review_asset(Asset(job), since, until, rules=False))
