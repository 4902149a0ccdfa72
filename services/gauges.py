"""How every asset stands, as numbers for a monitoring system."""

import logging
import math
from dataclasses import dataclass

from ..errors import WheeltapError
from ..infra.workspace import Workspace
from .intake.posted import posted_batches
from .intake.refusals import refused_batches
from .status import STATES, AssetStatus, statuses

UNMONITORED = "unmonitored"
EVERY_STATE = (*STATES, UNMONITORED)

GAUGES = {
    "score": "The score of the latest monitored row. Absent if that row has none.",
    "threshold": "The threshold for the latest monitored row.",
    "open_alarms": "Alarms that are going on.",
    "waiting_alarms": "Alarms that nobody has acknowledged, judged or shelved.",
    "shelved_alarms": "Alarms that are shelved.",
    "silent": "1 if the feed has stopped.",
    "drifting": "1 if there is drift that no champion has learnt yet.",
    "run_failed": "1 if the latest run failed.",
    "champion_version": "The version in use.",
    "last_data_timestamp_seconds": "The time of the latest row.",
    "last_run_timestamp_seconds": "When the asset was last monitored.",
    "refused_batches": "Refused batches that wait for a decision.",
    "posted_batches": "Requests with rows that wait for the next run.",
    "blind": "1 if the latest run found that the asset is not fully watched.",
    "watched_share": "The share of the last day that was watched, from 0 to 1.",
}
"""Each gauge's name and meaning. The names are public."""

log = logging.getLogger(__name__)


@dataclass
class AssetGauges:
    """One asset's state and figures. A figure that is not known is left out."""

    asset: str
    state: str
    values: dict[str, float]


def fleet_gauges(workspace: Workspace) -> list[AssetGauges]:
    """Measure every asset. No model is loaded."""
    fleet = []
    for status in statuses(workspace):
        figures = _of_status(status)
        try:
            figures |= _of_files(workspace, status.asset)
        except WheeltapError as error:
            log.warning("Some metrics of %s are left out: %s", status.asset, error)
        known = {name: float(value) for name, value in figures.items() if value is not None}
        values = {name: value for name, value in known.items() if not math.isnan(value)}
        unseen = status.state == "ok" and status.monitored_at is None
        fleet.append(AssetGauges(status.asset, UNMONITORED if unseen else status.state, values))
    return fleet


def _of_status(status: AssetStatus) -> dict[str, float | None]:
    last_data = status.last_data
    coverage = status.coverage
    last_run = status.monitored_at
    return {
        "open_alarms": status.open_alarms,
        "waiting_alarms": status.waiting_alarms,
        "shelved_alarms": status.shelved_alarms,
        "silent": status.silent,
        "drifting": status.drifting_since is not None,
        "run_failed": status.error is not None,
        "champion_version": status.champion,
        "last_data_timestamp_seconds": last_data.timestamp() if last_data else None,
        "last_run_timestamp_seconds": last_run.timestamp() if last_run else None,
        "blind": bool(coverage["blind"]) if coverage else None,
        "watched_share": coverage["watched_share"] if coverage else None,
    }


def _of_files(workspace: Workspace, asset: str) -> dict[str, float | None]:
    figures: dict[str, float | None] = {
        "refused_batches": len(refused_batches(workspace, asset).every("waiting")),
        "posted_batches": len(posted_batches(workspace, asset).waiting()),
    }
    scores = workspace.scores(asset)
    if span := scores.span():
        latest = scores.read(span[1], span[1]).iloc[-1]
        figures |= {"score": latest["score"], "threshold": latest["threshold"]}
    return figures
