"""The monitoring flow."""

import logging
from typing import Any

import httpx
from prefect import flow

from ..errors import InputError, NotFoundError, TooFewRowsError, WheeltapError, suggest
from ..models.lifecycle.watch import Reason
from ..models.progress import share_passed, working
from ..reports.wording import json_value
from ..services.asset import Asset
from ..services.failed_runs import failure_reported, note_failure
from ..services.idling.foresight import lull_after
from ..services.idling.triage import Triage
from ..services.monitoring.peers import peer_groups
from ..services.monitoring.summary import Monitored
from ..services.notifications.periodic import finish_round
from ..services.published import alarm_json
from ..settings.job import Job
from ..tasks.artifacts import show_monitoring
from ..tasks.monitoring import (
    ask_for_retraining,
    consult_peers,
    explain,
    keep_champion,
    read_batch,
    record_alarms,
    score,
    store_batch,
    validate_batch,
)
from ..tasks.notifying import notify_if_due
from ..tasks.publishing import publish_if_asked
from ..tasks.run_tags import tag_run
from .options import FLOW
from .public import public_flow
from .results import Result
from .site import Site
from .train import train_job

log = logging.getLogger(__name__)


@public_flow("monitor", "monitor {asset}")
def monitor_flow(
    asset: str,
    data: str | None = None,
    failures: str | None = None,
    settings: dict[str, Any] | None = None,
    config: str | None = None,
    workspace: str | None = None,
    retrain: bool = False,
) -> Result:
    """Score the rows not seen yet, raise alarms, and retrain on drift, as `wheeltap monitor` does.

    Args:
        asset: The machine's name.
        data: A file, folder, glob or URL, with ${NAME} for a secret. Default: the config's.
        failures: A failure log. Default: the config's.
        settings: Any of an asset's settings, by name. They take precedence over the config.
        config: The config file. Default: wheeltap.toml in the current folder, if there is one.
        workspace: Where models and alarms are kept. Default: as for the commands.
        retrain: Train a challenger even without drift.
    """
    site = Site.find(config, workspace)
    job = site.job(asset, data, failures, settings)
    with site.opened(create=False) as opened:
        if asset not in (known := opened.trained_assets()):
            raise NotFoundError(f"Asset {asset!r} has no model. {suggest(asset, known)}")
        failed = [asset]
        try:
            triage = Triage(opened, site.config, [job], wake_all=retrain)
            if result := triage.idle.get(asset):
                tag_run(site.config.servers.prefix, asset)
                triage.deliver_for_idle()
                show_monitoring(job, result)
            else:
                result = monitor_job.fn(job, "request" if retrain else None)
            failed = []
            if triage.awake and (groups := peer_groups(opened, site.config)):
                consult_peers([(job, result)], groups)
            triage.leave_notes([result])
        finally:
            finish_round(opened, site.config, watched=[asset], failed=failed)
    return Result.of(json_value(result) | {"alarms": list(map(alarm_json, result.alarms))})


@flow(name="monitor", flow_run_name="monitor {job.asset}", **FLOW)
def monitor_job(job: Job, retrain: Reason | None = None) -> Monitored:
    """Score the rows not seen yet. With a reason to `retrain`, train a challenger then."""
    tag_run(job.config.servers.prefix, job.asset)
    asset = Asset(job)
    result = Monitored(job.asset)
    with failure_reported(asset, "monitoring"), asset.locked():
        batch = read_batch(asset)
        notices = validate_batch(asset, batch) if len(batch.rows) else []
        result.arrived(store_batch(asset, batch), batch.notices + notices)
        _catch_up(asset, result)
        if retrain:
            ask_for_retraining(asset, retrain)
            _catch_up(asset, result)
        result.notices += publish_if_asked(asset)
        result.close(asset)
        result.lull = lull_after(asset, batch)
    result.undelivered = notify_if_due(asset)
    if not job.in_fleet or result.is_eventful():
        show_monitoring(job, result)
    return result


def _catch_up(asset: Asset, result: Monitored) -> None:
    """Score step by step up to the latest row, and retrain wherever a step asks for it."""
    start = None
    with working(f"Monitoring {asset.name}") as done:
        while True:
            judged = score(asset)
            record_alarms(asset, judged, explain(asset, judged))
            step = judged.step
            result.stepped(step)
            if step.request:
                log.info("Retraining %s (%s)", asset.name, step.request.reason)
                _retrain(asset, result)
            if not step.more:
                return
            start = start or step.watch.cursor
            if span := asset.history.span():
                done(share_passed(start, step.watch.cursor, span[1]))


def _retrain(asset: Asset, result: Monitored) -> None:
    trained = None
    try:
        trained = train_job(asset.job, on_request=True)
    except TooFewRowsError as error:
        log.info("%s", error)
    except Exception as error:
        # With a server or the disk down, the next run tries again. Anything else would fail
        # again, and must not keep the champion from watching.
        outside = isinstance(error, WheeltapError | OSError | httpx.HTTPError)
        if outside and not isinstance(error, InputError):
            raise
        note_failure(asset, "retraining", error)
        result.notices.append(f"Retraining failed, and the champion stays: {error}")
    if trained:
        result.versions.append(trained)
    else:
        keep_champion(asset)
