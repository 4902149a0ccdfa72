"""Plots of an asset's scores and of one alarm, from what the workspace has stored."""

import logging
from typing import Any

import numpy as np
import pandas as pd

from ...errors import WheeltapError
from ...infra.store import assets, versions
from ...infra.store.alarms import AlarmRecord
from ...infra.workspace import Workspace
from ...models.periods import Period, inside
from ...models.readings import Readings
from ...models.review import Happenings
from ...reports.figures import Figure
from ...reports.time_plots import score_plot, sensor_plot
from ..alarm_text import NOTABLE_SHARE
from ..alarms.cases import sensors_of
from ..asset import Asset
from ..stored_scores import latest_scores
from .happenings import alarms_as_table, happenings
from .reviews import around_alarm

_MOST_SENSORS = 3

log = logging.getLogger(__name__)


def score_timeline(asset: Asset, days: int | None) -> Figure | None:
    """Plot the latest `days` of scores, or all. If the champion does not load, without failures."""
    stored = asset.workspace.scores(asset.name)
    if (span := stored.span()) is None:
        return None
    since = span[1] - pd.Timedelta(days=days) if days else None
    scores = latest_scores(asset.workspace, asset.name, since)
    record = asset.record()
    try:
        champion = asset.as_champion(record.champion if record else None)
    except (WheeltapError, OSError) as error:
        log.warning("The timeline of %s shows no failures: %s", asset.name, error)
        champion = None
    found = happenings(asset, champion, (scores.index[0], scores.index[-1]), scores)
    figure = score_plot(scores, found)
    if figure and champion is None:
        figure.note += " Failures are not shown, because the champion cannot be loaded."
    return figure


def alarm_plots(workspace: Workspace, alarm: AlarmRecord) -> dict[str, Any]:
    """Plot the `score` around an alarm, and the `sensors` most to blame. Empty without rows."""
    with workspace.store.reading() as transaction:
        record = assets.get(transaction, alarm.asset)
        known = versions.of(transaction, alarm.asset)
    if (version := alarm.version or (record.champion if record else None)) is None:
        return {}
    if (found := around_alarm(workspace, alarm, version)) is None:
        return {}
    scores, readings, since = found
    names = readings.prepared.sensors
    period = pd.Timestamp(alarm.start), pd.Timestamp(alarm.end)
    units = known[version].reading.get("units", {}) if version in known else {}
    return {
        "score": score_plot(scores, Happenings(alarms_as_table([alarm]))),
        "sensors": [
            (name, units.get(name), sensor_plot(readings, names.index(name), [period], since))
            for name in _blamed(alarm, readings, period)[:_MOST_SENSORS]
        ],
    }


def _blamed(alarm: AlarmRecord, readings: Readings, period: Period) -> list[str]:
    """List the sensors to show, the most suspect first. If none stands out, that is all of them."""
    names = readings.prepared.sensors
    if alarm.rule:
        return sensors_of(alarm, names)
    shares = readings.shares(inside(readings.prepared.times, [period]))
    explained = alarm.details.get("explanation", {}).get("sensors", [])
    blamed = [
        *(one["sensor"] for one in explained[:1]),
        alarm.sensor,
        *(one["sensor"] for one in explained if one["direction"] and one["share"] >= NOTABLE_SHARE),
        *(names[place] for place in np.argsort(-shares) if shares[place] >= NOTABLE_SHARE),
    ]
    return [name for name in dict.fromkeys(blamed) if name in names] or names
