"""Logging how often a version alarms and drifts, so that MLflow can chart versions side by side."""

import logging

import pandas as pd

from ...errors import WheeltapError
from ...models.lifecycle import Step
from ..asset import Asset, Champion
from ..versions import run_id_of

_GROUP = "monitoring."

log = logging.getLogger(__name__)


def log_rates(asset: Asset, champion: Champion, step: Step, raised: int) -> None:
    """Add a stored step to the metrics of the champion's run. A failure only warns."""
    if not step.scores["score"].count():
        return
    registry = asset.workspace.registry
    try:
        run_id = run_id_of(asset.workspace, asset.name, champion.version)
        before = registry.metrics(run_id)
        figures = _figures(before, champion, step, raised)
        metrics = {_GROUP + name: value for name, value in figures.items()}
        registry.log_metrics(run_id, metrics, step=int(figures["rows"]))
    except WheeltapError as error:
        log.warning("The rates of %s could not be logged: %s", asset.name, error)


def _figures(
    before: dict[str, float], champion: Champion, step: Step, raised: int
) -> dict[str, float]:
    """Return the version's totals and rates so far, and the alarm rate of this step alone."""
    added = {
        "rows": int(step.scores["score"].count()),
        "days": len(step.scores) * champion.model.step / pd.Timedelta(days=1),
        "alarm_rows": int(step.scores["alarm"].sum()),
        "alarms": raised,
        "drifts": len(step.drifts),
    }
    totals = {name: before.get(_GROUP + name, 0) + count for name, count in added.items()}
    months = totals["days"] / 30
    return totals | {
        "alarm_rate": totals["alarm_rows"] / totals["rows"],
        "latest_alarm_rate": added["alarm_rows"] / added["rows"],
        "alarms_per_30d": totals["alarms"] / months,
        "drifts_per_30d": totals["drifts"] / months,
    }
