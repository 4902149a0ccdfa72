"""The plots on the console's pages, from what the workspace has stored."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import WheeltapError
from ..infra.store import alarms, assets, versions
from ..infra.store.alarms import AlarmRecord
from ..models.alarms.failures import failures_from_log, inside
from ..models.frames import times_of
from ..reports.event_plots import history_plot
from ..reports.figures import Figure
from ..reports.time_plots import score_plot, sensor_plot
from ..services.alarm_text import TELLING
from ..services.reporting.reviews import alarms_as_table, around_alarm, versions_as_table, within
from .backend import Desk
from .context import fleet_of

_MOST_SENSORS = 3


def timeline(desk: Desk, asset: str, days: int | None) -> Figure | None:
    """The latest `days` of scores, or all. It needs no model, and so is quick."""
    stored = desk.workspace.scores(asset)
    if (span := stored.span()) is None:
        return None
    scores = stored.read(span[1] - pd.Timedelta(days=days) if days else None)
    with desk.store.reading() as connection:
        record, known = assets.get(connection, asset), versions.of(connection, asset)
        raised = within(alarms.find(connection, asset=asset), times_of(scores))
    log, no_time = pd.DataFrame(record.failures if record else []), pd.Timedelta(0)
    failures = failures_from_log(log, span[1].tz, no_time, no_time)
    changes = versions_as_table(list(known.values())[1:])
    return score_plot(scores, alarms_as_table(raised), failures, changes)


def of_alarm(desk: Desk, alarm: AlarmRecord) -> dict[str, Any]:
    """If they cannot be drawn, the page says why: a verdict must still be possible."""
    try:
        return _of_events(desk, alarm) if alarm.kind == "events" else _of_sensors(desk, alarm)
    except (WheeltapError, OSError) as error:
        return {"problem": str(error)}


def _of_events(desk: Desk, alarm: AlarmRecord) -> dict[str, Any]:
    if (unit := alarm.details["unit"]) is None:
        return {}
    survey = desk.survey(str(fleet_of(alarm.asset)))
    return {"history": history_plot(survey, unit, alarm.details["code"])}


def _of_sensors(desk: Desk, alarm: AlarmRecord) -> dict[str, Any]:
    with desk.store.reading() as connection:
        record, known = assets.get(connection, alarm.asset), versions.of(connection, alarm.asset)
    if (version := alarm.version or (record.champion if record else None)) is None:
        return {}
    with desk.with_models(alarm.asset) as workspace:
        if (found := around_alarm(workspace, alarm, version)) is None:
            return {}
    scores, readings, since = found
    names, period = readings.prepared.sensors, (pd.Timestamp(alarm.start), pd.Timestamp(alarm.end))
    shares = readings.shares(inside(readings.prepared.times, [period]))
    explained = alarm.details.get("explanation", {}).get("sensors", [])
    blamed = [
        *(one["sensor"] for one in explained[:1]),
        alarm.sensor,
        *(one["sensor"] for one in explained if one["direction"] and one["share"] >= TELLING),
        *(names[place] for place in np.argsort(-shares) if shares[place] >= TELLING),
    ]
    chosen = [name for name in dict.fromkeys(blamed) if name in names] or names
    units = known[version].reading.get("units", {}) if version in known else {}
    return {
        "score": score_plot(scores, alarms_as_table([alarm])),
        "sensors": [
            (name, units.get(name), sensor_plot(readings, names.index(name), [period], since))
            for name in chosen[:_MOST_SENSORS]
        ],
    }
