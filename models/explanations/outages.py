"""Plain words for the alarms that are about the readings, not the machine."""

import math

from ..alarms.episodes import Alarm
from ..alarms.kinds import DEAD, SILENCE
from ..model import Model
from .archive import Read
from .wording import moment_text, time_text, with_unit


def outage_text(alarm: Alarm, model: Model, read: Read, unit: str | None) -> tuple[str, float]:
    """What happened, and the value at which a sensor sticks."""
    since = moment_text(alarm.start)
    lasted = (alarm.raised_at - alarm.start).total_seconds()
    if alarm.kind == SILENCE:
        return (
            f"No readings have come since {since}, which is over {time_text(lasted)}. The machine "
            "is not being watched: check the logger, its power and the export"
        ), math.nan
    if alarm.kind == DEAD:
        others = ", while other sensors have" if len(model.sensors) > 1 else ""
        return f"{alarm.sensor} has given no usable reading since {since}{others}", math.nan
    rows = read(alarm.raised_at - model.step, alarm.raised_at, 1).reindex(columns=[alarm.sensor])
    value = float([math.nan, *rows.iloc[:, 0].dropna()][-1])
    stuck = "one value" if math.isnan(value) else with_unit(f"{value:,.9g}", unit)
    return (
        f"{alarm.sensor} has been frozen at {stuck} since {since}, for {time_text(lasted)}: far "
        "longer than it ever held still in training"
    ), value
