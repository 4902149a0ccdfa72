"""The stages of monitoring."""

from collections.abc import Sequence

from ..infra.store.alarms import AlarmRecord
from ..models.lifecycle.watch import Reason
from ..services.alarms.explanations import Explanations
from ..services.asset import Asset
from ..services.intake import batches
from ..services.intake.arrivals import Arrival
from ..services.intake.batches import Batch
from ..services.monitoring import peers, steps
from ..services.monitoring.steps import Judged
from ..services.monitoring.summary import Monitored
from ..settings.job import Job
from . import announcing, artifacts
from .stage import READING, RETRIED, stage


@stage("read", **READING)
def read_batch(asset: Asset) -> Batch:
    """Read the rows that may be new, and the failure log."""
    return batches.read_batch(asset)


@stage("validate")
def validate_batch(asset: Asset, batch: Batch) -> list[str]:
    """Refuse a broken batch, and return the notices about an accepted one."""
    with artifacts.refusal_shown(asset.job):
        notices = batches.validate_batch(asset, batch)
    # In a fleet only news is shown. After a failed run, which may be a refusal, acceptance is.
    if not asset.job.in_fleet or notices or ((record := asset.record()) and record.error):
        artifacts.show_validation(asset.job, len(batch.rows), notices)
    return notices


@stage("store")
def store_batch(asset: Asset, batch: Batch) -> Arrival:
    """Add the batch to the asset's history."""
    return batches.store_batch(asset, batch)


@stage("score", **RETRIED)
def score(asset: Asset) -> Judged:
    """Judge the next stretch of stored rows. Only `record_alarms` moves on to the one after."""
    return steps.score(asset)


@stage("explain")
def explain(asset: Asset, judged: Judged) -> Explanations:
    """Say why each new alarm was raised."""
    return steps.explain(asset, judged)


@stage("alarms")
def record_alarms(
    asset: Asset, judged: Judged, explained: Explanations | None = None
) -> list[AlarmRecord]:
    """Store the alarms and the cursor, emit the step's events, and return the new alarms."""
    raised = steps.record(asset, judged, explained or {})
    for drift in judged.step.drifts:
        announcing.drift_detected(asset.job, drift)
    announcing.alarms_raised(asset.job, raised)
    return raised


@stage("ask for retraining")
def ask_for_retraining(asset: Asset, reason: Reason) -> None:
    """Request a challenger, whether or not there is drift."""
    steps.ask_for_retraining(asset, reason)


@stage("keep the champion")
def keep_champion(asset: Asset) -> None:
    """Answer a request for which no challenger could be trained."""
    steps.keep_champion(asset)


@stage("peers")
def consult_peers(monitored: Sequence[tuple[Job, Monitored]], groups: dict[str, list[str]]) -> None:
    """Compare each alarm that has grown with the other assets of its type."""
    peers.consult_peers(monitored, groups)
