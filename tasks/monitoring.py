"""The stages of monitoring."""

from collections.abc import Sequence

from prefect.events import emit_event

from ..models.lifecycle import Drift, Step
from ..services.asset import Asset
from ..services.intake import batches
from ..services.intake.arrivals import Arrival
from ..services.intake.batches import Batch
from ..services.monitoring import peers, steps
from ..services.monitoring.summary import Monitored
from ..settings.job import Job
from .stage import stage


@stage("read")
def read_batch(asset: Asset) -> Batch:
    """Read the rows that may be new, and the failure log."""
    return batches.read_batch(asset)


@stage("validate")
def validate_batch(asset: Asset, batch: Batch) -> list[str]:
    """Refuse a broken batch, and return the notices about an accepted one."""
    return batches.validate_batch(asset, batch)


@stage("store")
def store_batch(asset: Asset, batch: Batch) -> Arrival:
    """Add the batch to the asset's history."""
    return batches.store_batch(asset, batch)


@stage("score")
def score(asset: Asset) -> Step:
    """Judge the next stretch of stored rows, and emit a Prefect event for each drift."""
    step = steps.score(asset)
    for drift in step.drifts:
        _emit_drift(asset.name, drift)
    return step


def _emit_drift(asset: str, drift: Drift) -> None:
    emit_event(
        "wheeltap.drift.detected",
        resource={"prefect.resource.id": f"wheeltap.asset.{asset}", "prefect.resource.name": asset},
        payload={"at": str(drift.at), "since": str(drift.since), "sensors": list(drift.sensors)},
    )


@stage("ask for retraining")
def ask_for_retraining(asset: Asset) -> None:
    """Request a challenger, whether or not there is drift."""
    steps.ask_for_retraining(asset)


@stage("keep the champion")
def keep_champion(asset: Asset) -> None:
    """Answer a request for which no challenger could be trained."""
    steps.keep_champion(asset)


@stage("peers")
def consult_peers(monitored: Sequence[tuple[Job, Monitored]], groups: dict[str, list[str]]) -> None:
    """Compare each alarm that has grown with the other assets of its type."""
    peers.consult_peers(monitored, groups)
