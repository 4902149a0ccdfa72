"""The stage that writes scores to the user's SQL table."""

from ..services import stored_scores
from ..services.asset import Asset
from .stage import stage


@stage("publish")
def publish(asset: Asset) -> list[str]:
    """Add the scores that the table lacks, and return a notice if that failed."""
    return stored_scores.publish_scores(asset)


def publish_if_asked(asset: Asset) -> list[str]:
    """Run `publish` only if the config names a database, so that no other run records a task."""
    return publish(asset) if asset.job.config.publish.database else []
