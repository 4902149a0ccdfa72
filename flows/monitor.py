"""The monitoring flow."""

import logging

import httpx
from prefect import flow

from ..errors import InputError, TooFewRowsError, WheeltapError
from ..services.asset import Asset
from ..services.failed_runs import failure_reported, note_failure
from ..services.monitoring.summary import Monitored
from ..settings.job import Job
from ..tasks.monitoring import (
    ask_for_retraining,
    keep_champion,
    read_batch,
    score,
    store_batch,
    validate_batch,
)
from ..tasks.notifying import notify_if_due
from ..tasks.publishing import publish_if_asked
from .options import FLOW
from .train import train_flow

log = logging.getLogger(__name__)


@flow(name="monitor", flow_run_name="monitor {job.asset}", **FLOW)
def monitor_flow(job: Job, retrain: bool = False) -> Monitored:
    """Score the rows not seen yet. With `retrain`, train a challenger then even without drift."""
    asset = Asset(job)
    result = Monitored(job.asset)
    with failure_reported(asset, "monitoring"), asset.workspace.locked(asset.name):
        batch = read_batch(asset)
        notices = validate_batch(asset, batch) if len(batch.rows) else []
        result.arrived(store_batch(asset, batch), batch.notices + notices)
        _catch_up(asset, result)
        if retrain:
            ask_for_retraining(asset)
            _catch_up(asset, result)
        result.notices += publish_if_asked(asset)
        result.close(asset)
    result.undelivered = notify_if_due(asset)
    return result


def _catch_up(asset: Asset, result: Monitored) -> None:
    """Score step by step up to the latest row, and retrain wherever a step asks for it."""
    while True:
        step = score(asset)
        result.stepped(step)
        if step.request:
            log.info("Retraining %s (%s)", asset.name, step.request.reason)
            _retrain(asset, result)
        if not step.more:
            return


def _retrain(asset: Asset, result: Monitored) -> None:
    trained = None
    try:
        trained = train_flow(asset.job, on_request=True)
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
