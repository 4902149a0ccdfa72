"""The event flow."""

from typing import Any

from prefect import flow

from ..infra.secrets import without_secrets
from ..infra.workspace.event_history import EventHistory
from ..reports.wording import records
from ..services.asset import Asset
from ..services.events.summary import EventRun, survey_sizes
from ..services.failed_runs import failure_reported
from ..services.retention import pruning_afterwards
from ..settings.event_job import EventJob
from ..settings.events import EventSettings
from ..tasks.artifacts import show_events
from ..tasks.events import (
    count_and_store,
    raise_alarms,
    read_log,
    register_reference,
    score_counts,
    validate_log,
)
from ..tasks.notifying import notify_if_due
from ..tasks.reporting import report_events
from ..tasks.run_tags import tag_run
from .options import FLOW
from .public import public_flow
from .results import Result
from .site import Site


@public_flow("events", "events {fleet}")
def events_flow(
    fleet: str,
    log: str | None = None,
    exposure: str | None = None,
    settings: dict[str, Any] | None = None,
    config: str | None = None,
    workspace: str | None = None,
) -> Result:
    """Find the units that log an event code too often or too seldom, as `wheeltap events` does.

    Args:
        fleet: The fleet's name. Exports of one name add up.
        log: A file, folder, glob or URL, with ${NAME} for a secret. Default: the config's.
        exposure: Distances, hours, odometer readings, service or unit types.
        settings: Any of a fleet's settings, by name. They take precedence over the config.
        config: The config file. Default: wheeltap.toml in the current folder, if there is one.
        workspace: Where models and alarms are kept. Default: as for the commands.
    """
    site = Site.find(config, workspace)
    chosen = EventSettings.parse(settings or {}).given()
    sources = {"log": log or None, "exposure": exposure or None}
    job = EventJob.of(fleet, site.root, site.config, **sources, **chosen)
    with site.opened(create=True):
        run = events_job.fn(job)
    findings = records(run.survey.about(None, None)[0])
    return Result.of(survey_sizes(run.survey) | run.facts() | {"findings": findings})


@flow(name="events", flow_run_name="events {job.fleet}", **FLOW)
def events_job(job: EventJob, plots: bool = False) -> EventRun:
    """Add an export to the fleet's log, and raise alarms for what is newly odd in it.

    Every stage can be repeated without effect, so the next run completes one that was killed.
    With `plots` its report has them, and is kept in the workspace as well as in MLflow.
    """
    tag_run(job.config.servers.prefix, job.asset)
    asset = Asset(job.as_asset())
    history = EventHistory(asset.workspace, job.fleet)
    with (
        pruning_afterwards(asset.workspace, job.config),
        failure_reported(asset, "log-reading"),
        asset.workspace.locked(asset.name),
    ):
        batch = read_log(job, history)
        validation, notices = validate_log(job, batch)
        log, counts = count_and_store(job, batch, history)
        survey = score_counts(job, asset, counts)
        version, run_id = register_reference(job, asset, survey, validation)
        alarms = raise_alarms(asset, log, survey, version)
        report = report_events(job, asset, survey, run_id, plots)
    registry = asset.workspace.registry
    run = EventRun(
        fleet=job.fleet,
        asset=asset.name,
        survey=survey,
        new_events=log.total - (batch.known.total if batch.known else 0),
        version=version,
        tracking_uri=without_secrets(registry.uri),
        model_uri=registry.model_uri(asset.name, version),
        alarms=alarms,
        notices=notices,
        undelivered=notify_if_due(asset),
        report=report,
    )
    show_events(asset.job, run)
    return run
