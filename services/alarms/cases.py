"""Where to look to understand an alarm: which sensors, and over what time."""

import re
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

import pandas as pd

from ...errors import WheeltapError
from ...infra.store.alarms import AlarmRecord
from ...infra.workspace import Workspace
from ..alarm_text import leading_sensor, notable_sensors

_MOST_SENSORS = 4
_ROWS_BEFORE = 100


class View(NamedTuple):
    """Some sensors over a period."""

    sensors: list[str]
    since: datetime
    until: datetime


def sensors_of(alarm: AlarmRecord, known: Iterable[str]) -> list[str]:
    """List the known sensors that an alarm is about, the leading one first."""
    known = list(known)
    suspects = notable_sensors(alarm.details.get("explanation", {}))
    formula = alarm.details.get("rule", "")
    named = [
        leading_sensor(alarm),
        *(reading["sensor"] for reading in (alarm.readings or {}).values()),
        *(suspect["sensor"] for suspect in suspects if suspect["direction"]),
        *(name for name in known if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", formula)),
    ]
    return [name for name in dict.fromkeys(named) if name in known][:_MOST_SENSORS]


def view_of(workspace: Workspace, alarm: AlarmRecord) -> View | None:
    """Frame an alarm with enough of the time before it to show what is usual.

    None if there are no rows to show. One about no sensor shows the asset's first.
    """
    history = workspace.history(alarm.asset)
    start = pd.Timestamp(alarm.start)
    try:
        before = history.read(start, start, _ROWS_BEFORE) if history.span() else pd.DataFrame()
    except (WheeltapError, OSError):
        # The plots name the damage, and the alarm must still be shown.
        return None
    if before.empty:
        return None
    margin = max(start - before.index[0], (alarm.end - start) / 2).ceil("s")
    sensors = sensors_of(alarm, before.columns) or [before.columns[0]]
    return View(sensors, start - margin, alarm.end + (margin / 2).ceil("s"))
