"""Logging how often a version alarms and drifts, so that MLflow can chart versions side by side.

The store keeps the champion's totals, and MLflow gets a copy. In a fleet it gets one for each day
of rows and for each alarm or drift, as one for every run would add gigabytes a year to it.
"""

import logging
from dataclasses import dataclass, replace

import pandas as pd

from ...errors import WheeltapError
from ...infra.store import feeds
from ...models.lifecycle import Step
from ..asset import Asset, Champion
from ..versions import run_id_of

Counts = dict[str, float]

_GROUP = "monitoring."
_COUNTED = ("rows", "days", "alarm_rows", "alarms", "drifts")

log = logging.getLogger(__name__)


@dataclass
class _Rates:
    """What is counted for a version. It is stored as JSON under these names."""

    version: int
    totals: Counts
    logged: Counts
    """The totals that MLflow has."""

    def unlogged(self, name: str) -> float:
        return self.totals[name] - self.logged[name]

    def has_news(self) -> bool:
        first = not self.logged["rows"]
        events = self.unlogged("alarms") + self.unlogged("drifts")
        return first or events > 0 or self.unlogged("days") >= 1


def log_rates(asset: Asset, champion: Champion, step: Step, raised: int) -> None:
    """Add a stored step to the metrics of the champion's run. A failure only warns."""
    if not (rows := int(step.scores["score"].count())):
        return
    added = {
        "rows": rows,
        "days": len(step.scores) * champion.model.step / pd.Timedelta(days=1),
        "alarm_rows": int(step.scores["alarm"].sum()),
        "alarms": raised,
        "drifts": len(step.drifts),
    }
    try:
        rates = _rates_of(asset, champion.version)
    except WheeltapError as error:
        _warn(asset, error)
        return
    rates.totals = {name: rates.totals[name] + added[name] for name in _COUNTED}
    if rates.has_news() or not asset.job.in_fleet:
        rates = _logged(asset, rates)
    with asset.store.writing() as transaction, feeds.changing(transaction, asset.name) as feed:
        feed.rates = vars(rates)


def _rates_of(asset: Asset, version: int) -> _Rates:
    """Read a version's totals. A new champion goes on from what MLflow has of it."""
    if stored := asset.feed().rates:
        rates = _Rates(**stored)
        if rates.version == version:
            return rates
        if rates.unlogged("rows"):
            _logged(asset, rates)
    metrics = asset.workspace.registry.metrics(run_id_of(asset.workspace, asset.name, version))
    totals = {name: metrics.get(_GROUP + name, 0) for name in _COUNTED}
    return _Rates(version, totals, totals)


def _logged(asset: Asset, rates: _Rates) -> _Rates:
    """Give MLflow the totals and rates so far, and the alarm rate since it last got them."""
    totals = rates.totals
    months = totals["days"] / 30
    figures = totals | {
        "alarm_rate": totals["alarm_rows"] / totals["rows"],
        "latest_alarm_rate": rates.unlogged("alarm_rows") / rates.unlogged("rows"),
        "alarms_per_30d": totals["alarms"] / months,
        "drifts_per_30d": totals["drifts"] / months,
    }
    metrics = {_GROUP + name: value for name, value in figures.items()}
    try:
        run_id = run_id_of(asset.workspace, asset.name, rates.version)
        asset.workspace.registry.log_metrics(run_id, metrics, step=int(totals["rows"]))
    except WheeltapError as error:
        _warn(asset, error)
        return rates
    return replace(rates, logged=totals)


def _warn(asset: Asset, error: WheeltapError) -> None:
    log.warning("The rates of %s could not be logged: %s", asset.name, error)
