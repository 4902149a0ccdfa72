"""The plots on the console's pages, from what the workspace has stored."""

from typing import Any

from ..errors import WheeltapError
from ..reports.event_plots import history_plot
from ..services.alarms import AlarmRecord
from ..services.reporting.stored_plots import alarm_plots
from .backend import Backend
from .context import fleet_of


def of_alarm(backend: Backend, alarm: AlarmRecord) -> dict[str, Any]:
    """Draw an alarm's plots, or say why they cannot be drawn: a verdict must still be possible."""
    try:
        if alarm.traits.from_event_log:
            return _of_events(backend, alarm)
        with backend.with_models(alarm.asset) as workspace:
            return alarm_plots(workspace, alarm)
    except (WheeltapError, OSError) as error:
        return {"problem": str(error)}


def _of_events(backend: Backend, alarm: AlarmRecord) -> dict[str, Any]:
    if (unit := alarm.details["unit"]) is None:
        return {}
    survey = backend.survey(str(fleet_of(alarm.asset)))
    return {"history": history_plot(survey, unit, alarm.details["code"])}
