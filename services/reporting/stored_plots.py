"""Plots of an asset's scores and of one alarm, from what the workspace has stored."""

from typing import Any

import numpy as np
import pandas as pd

from ...infra.store import alarms, assets, versions
from ...infra.store.alarms import AlarmRecord
from ...infra.workspace import Workspace
from ...models.alarms.failures import failures_from_log
from ...models.frames import times_of
from ...models.periods import Period, inside
from ...models.readings import Readings
from ...reports.figures import Figure
from ...reports.time_plots import score_plot, sensor_plot
from ..alarm_text import NOTABLE_SHARE
from ..alarms.cases import sensors_of
from ..stored_scores import latest_scores
from .reviews import alarms_as_table, around_alarm, versions_as_table, within

_MOST_SENSORS = 3


def score_timeline(workspace: Workspace, asset: str, days: int | None) -> Figure | None:
    """Plot the latest `days` of scores, or all. It needs no model, and so is quick."""
    stored = workspace.scores(asset)
    if (span := stored.span()) is None:
        return None
    scores = latest_scores(workspace, asset, span[1] - pd.Timedelta(days=days) if days else None)
    with workspace.store.reading() as transaction:
        record = assets.get(transaction, asset)
        known = versions.of(transaction, asset)
        raised = within(alarms.find(transaction, asset=asset), times_of(scores))
    log = pd.DataFrame(record.failures if record else [])
    no_time = pd.Timedelta(0)
    failures = failures_from_log(log, span[1].tz, no_time, no_time)
    changes = versions_as_table(list(known.values())[1:])
    return score_plot(scores, alarms_as_table(raised), failures, changes)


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
        "score": score_plot(scores, alarms_as_table([alarm])),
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
