"""The plots on the console's pages, from what the workspace has stored."""

from typing import Any

from ..errors import WheeltapError
from ..reports.event_plots import history_plot
from ..reports.figures import Figure
from ..services.alarms import AlarmRecord
from ..services.asset import Asset
from ..services.reporting.stored_plots import alarm_plots, score_timeline
from ..settings.job import Job
from .backend import Backend
from .context import address, fleet_of


def timeline(backend: Backend, name: str, days: int) -> Figure | None:
    """Draw an asset's latest scores. Zooming fetches those that the plot leaves out."""
    with backend.with_models(name) as workspace:
        figure = score_timeline(
            Asset(Job.of(name, workspace.root, backend.config), workspace), days
        )
    if figure:
        figure.source = address("api", "assets", name, "scores")
    return figure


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
