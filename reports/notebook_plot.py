"""One plotly figure of how a model judges some rows: the report's plots, one above the other."""

from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..models.model import Model
from ..models.readings import Readings, readings_of
from ..models.review import Happenings, would_be_alarms
from .figures import Figure, text
from .markers import periods
from .time_plots import score_plot, sensor_plot

_SENSORS = 3
_PANEL_HEIGHT = 190
_GAP = 0.12
"""As a share of a panel."""


def model_plot(model: Model, rows: pd.DataFrame, sensors: list[str] | None) -> Any:
    """Plot the score, and below it the named sensors, or else those most at fault."""
    found = model.assess(rows, explained=False)
    scores = found.table()
    if scores["score"].isna().all():
        raise InputError("None of these rows has a score. `predict` gives the state of each.")
    readings = readings_of(found.prepared, scores, {1: model})
    alarms = would_be_alarms(model, scores, readings)
    top = score_plot(scores, Happenings(alarms))
    assert top is not None
    panels = [("Score", top)]
    for name in _most_at_fault(model, readings) if sensors is None else sensors:
        panels.append((name, sensor_plot(readings, model.sensors.index(name), periods(alarms))))
    return _stacked(panels)


def _most_at_fault(model: Model, readings: Readings) -> list[str]:
    abnormal = readings.abnormal[readings.assessed]
    parts = readings.parts[abnormal] if abnormal.any() else readings.parts
    order = np.argsort(-np.nansum(parts, axis=0), kind="stable")
    return [model.sensors[place] for place in order if model.blamable[place]][:_SENSORS]


def _as_text(times: list[int | None]) -> list[str | None]:
    """Write out times in milliseconds, which plotly would move to the browser's time zone."""
    return [None if time is None else str(np.datetime64(time, "ms")) for time in times]


def _stacked(panels: list[tuple[str, Figure]]) -> Any:
    """Give the panels one time axis and one legend. Each has a second y axis, for its shading."""
    from plotly import graph_objects

    _, first = panels[0]
    layout: dict[str, Any] = first.layout | {"height": 80 + _PANEL_HEIGHT * len(panels)}
    layout["xaxis"] = layout["xaxis"] | {"anchor": "free", "position": 0}
    layout["xaxis"]["range"] = _as_text(layout["xaxis"]["range"])
    data = []
    in_legend = set()
    for place, (title, panel) in enumerate(panels):
        front = f"{2 * place + 1}" if place else ""
        back = f"{2 * place + 2}"
        domain = [1 - (place + 1) / len(panels), 1 - (place + _GAP) / len(panels)]
        labelled = {"overlaying": f"y{back}", "title": {"text": text(title, 24)}}
        # Plotly drops an axis without a trace, so the one in front needs the domain too.
        layout[f"yaxis{front}"] = panel.layout["yaxis"] | labelled | {"domain": domain}
        layout[f"yaxis{back}"] = panel.layout["yaxis2"] | {"domain": domain}
        for trace in panel.data:
            name = trace["name"]
            legend = {"legendgroup": name, "showlegend": name not in in_legend}
            placed = {"x": _as_text(trace["x"]), "yaxis": f"y{back if 'yaxis' in trace else front}"}
            data.append(trace | legend | placed)
            in_legend.add(name)
    return graph_objects.Figure(data, layout)
