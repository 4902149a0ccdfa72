"""The stage that says why each new alarm was raised."""

from collections.abc import Sequence

from ..models.alarms.episodes import Alarm
from ..services.alarms.explanations import Explanations, explain_alarms, unstored
from ..services.asset import Asset, Champion
from .stage import stage


def explain_new(asset: Asset, champion: Champion, changed: Sequence[Alarm]) -> Explanations:
    """By key, for the alarms that are not stored yet. Without any, not even a task is run."""
    new = unstored(asset, changed)
    return _explain(asset, champion, new) if new else {}


@stage("explain")
def _explain(asset: Asset, champion: Champion, new: Sequence[Alarm]) -> Explanations:
    return explain_alarms(asset, champion, new)
