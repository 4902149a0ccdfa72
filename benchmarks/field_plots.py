"""Draw a turbine's alarms by sensor, with its failures."""

import re
from pathlib import Path

import pandas as pd

from .field_measures import (
    WINDOW_AFTER,
    WINDOW_BEFORE,
    Components,
    counted,
    false_alarms,
    leads,
    matches,
)
from .field_runs import Run

LEGEND = (
    "red: false alarm; blue: raised in a failure's window (grey); pale: judged drift; "
    "crosses: the failed component's sensors, green if caught"
)


def draw_timeline(
    title: str, run: Run, failures: pd.DataFrame, components: Components, folder: Path
) -> None:
    """Write a PNG with a line for each sensor that alarmed, and a bar for each alarm."""
    from matplotlib.figure import Figure

    alarms = counted(run.alarms).fillna({"sensor": "(no sensor)"})
    sensors = sorted(set(alarms["sensor"]))
    false = false_alarms(alarms, failures).index
    figure = Figure(figsize=(16, 4 + 0.25 * len(sensors)), layout="constrained")
    axes = figure.subplots()
    for alarm in alarms.itertuples():
        line = sensors.index(alarm.sensor)
        colour = "tab:red" if alarm.Index in false else "tab:blue"
        style = {"color": colour, "alpha": 0.3 if alarm.verdict == "drift" else 1}
        axes.hlines(line, alarm.start, alarm.end, linewidth=6, **style)
        axes.plot(alarm.raised_at, line, "|", markersize=12, **style)
    for failure in failures.assign(lead=leads(alarms, failures, components)).itertuples():
        colour = "black" if pd.isna(failure.lead) else "tab:green"
        window = failure.start - WINDOW_BEFORE, failure.start + WINDOW_AFTER
        axes.axvspan(*window, color="0.93", zorder=0)
        axes.axvline(failure.start, color=colour, linewidth=0.8)
        label = {"rotation": 90, "ha": "right", "va": "top", "fontsize": 7, "color": colour}
        axes.text(
            failure.start, 0.99, failure.component, transform=axes.get_xaxis_transform(), **label
        )
        for line, sensor in enumerate(sensors):
            if matches(sensor, components[failure.component]):
                axes.plot(failure.start, line, "x", color=colour)
    axes.set_yticks(range(len(sensors)), sensors, fontsize=8)
    axes.set(title=title, xlabel=LEGEND, xlim=(run.times[0], run.times[-1]))
    axes.set_ylim(len(sensors), -4)
    axes.grid(axis="y", linewidth=0.3)
    folder.mkdir(parents=True, exist_ok=True)
    name = re.sub(r"\W+", "-", title.lower())
    figure.savefig(folder / f"{name}.png", dpi=100)
