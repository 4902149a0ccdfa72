"""The report on what a workspace holds of an asset or a fleet."""

import logging
from collections.abc import Sequence
from datetime import datetime, time
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...infra.store import audit
from ...infra.workspace import Workspace
from ...infra.workspace.report_files import fleet_report_path, report_path, write_page
from ...reports.asset_report import Links, asset_report
from ...reports.event_report import event_report
from ...reports.fleet_report import AssetSummary, fleet_report, summarise_asset
from ...reports.wording import cell_text
from ...settings.config import PLACEHOLDER
from ...settings.event_job import asset_of
from ...settings.job import Job
from .. import champions
from ..asset import Asset
from ..events.surveys import stored_survey
from ..fleet_run import Failed, run_each
from ..status import statuses
from .checks import stored_checks
from .reviews import review_asset

_MOST_CHANGES = 20

log = logging.getLogger(__name__)


def through_the_day(until: datetime | None, written: str | None) -> datetime | None:
    """Move the end of a period to the last moment of its day, if it was `written` as a date.

    >>> print(through_the_day(datetime(2014, 12, 31), "2014-12-31"))
    2014-12-31 23:59:59.999999
    """
    if until is None or len(str(written).strip()) > len("2014-12-31"):
        return until
    return datetime.combine(until.date(), time.max)


def stored_report(
    workspace: Workspace,
    job: Job,
    since: datetime | None = None,
    until: datetime | None = None,
    links: Links | None = None,
) -> str:
    """Render the report on an asset or an event log as HTML."""
    if job.asset in workspace.trained_assets():
        asset = Asset(job, workspace)
        review = review_asset(asset, since, until)
        facts = _champion_facts(asset)
        return asset_report(
            job.asset, review, facts=facts, checks=stored_checks(asset), links=links
        )
    if since or until:
        raise InputError("--since and --until are for sensor assets. An event log is shown whole.")
    fleet = job.asset.removeprefix(asset_of(""))
    return event_report(fleet, stored_survey(workspace, fleet))


def _champion_facts(asset: Asset) -> list[tuple[str, str]]:
    """Say which version the store has as champion, and what people did to make it so."""
    record = asset.record()
    assert record is not None
    said = f"Version {record.champion}"
    if (aliased := champions.in_effect(asset.workspace, asset.name)) != record.champion:
        said += f". MLflow's alias was moved to version {aliased}, which takes over at the next run"
    facts = [("Champion", said)]
    with asset.store.reading() as transaction:
        trail = audit.of(transaction, asset.name)
    by_hand = [entry for entry in trail if entry.by not in champions.AUTOMATIC]
    for entry in by_hand[-_MOST_CHANGES:]:
        when = cell_text(entry.at.replace(second=0))
        told = f"Version {entry.version} became champion ({entry.by}, {when} UTC). {entry.reason}"
        facts.append((entry.action.capitalize(), told))
    return facts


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
    return write_page(out or fleet_report_path(workspace), page), fleet.failed
