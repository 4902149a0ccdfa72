"""The stage that delivers notifications."""

from ..services.asset import Asset
from ..services.notifications import delivery
from .stage import stage


@stage("notify")
def notify(asset: Asset) -> int:
    """Deliver what is in the outbox, and return how many notifications still wait."""
    in_fleet = asset.job.in_fleet
    return delivery.deliver(asset.workspace, asset.notify, retry=not in_fleet, hold=in_fleet)


def notify_if_due(asset: Asset) -> int:
    """Run `notify` only if the outbox holds something, so that a quiet run records no task."""
    return notify(asset) if delivery.anything_due(asset.workspace, asset.notify) else 0
