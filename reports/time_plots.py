"""Plots over time: the score, each sensor, and all sensors at once."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from ..models.arrays import Flags, Floats, Ints, evenly
from ..models.frames import times_of
from ..models.periods import Period
from ..models.readings import Readings
from ..models.review import Happenings
from . import figures as draw
from .figures import Figure, Trace, clock
from .markers import marked, spans
from .thinning import BUCKETS, bucket_starts, extremes, stretches

_HEAT_COLUMNS = 360
_SPIKE = 6


def score_plot(
    scores: pd.DataFrame, happened: Happenings, unseen_from: datetime | None = None
) -> Figure | None:
    """Plot the score against its threshold, with what happened. None if no row has a score."""
    score, threshold = (scores[name].to_numpy(np.float64) for name in ("score", "threshold"))
    if not np.isfinite(score).any():
        return None
    times = clock(times_of(scores))
    shown = extremes(score)
    span = int(times[-1] - times[0])
    data = []
    if unseen_from is not None and (edge := clock([unseen_from]))[0] > times[0]:
        data.append(draw.shading("Training", times[:1], edge, span, draw.MUTED))
        data[-1]["fillcolor"] = "rgba(90, 104, 120, 0.07)"
    windows = [failure.window for failure in happened.failures]
    data += spans("Failure window", windows, span, draw.AMBER, "/")
    steps = np.unique([0, *(np.flatnonzero(np.diff(threshold)) + 1), len(times) - 1])
    line = draw.line("Score", times[shown], score[shown], draw.BLUE)
    data += [
        line,
        draw.line("Threshold", times[steps], threshold[steps], draw.RED, dash="dash", shape="hv"),
        *marked(happened, span),
    ]
    yaxis = _score_axis(score[np.isfinite(score)], threshold)
    figure = draw.over_time("The score against its threshold", data, times, 340, yaxis)
    return draw.thinned(figure, line, len(times))


def _score_axis(score: Floats, threshold: Floats) -> dict[str, Any]:
    """Choose the axis: logarithmic where a peak or a high threshold would flatten all else."""
    level = float(np.nanmin(threshold))
    top = max(score.max(), np.nanmax(threshold))
    near = level / 8 < score.max() < 8 * level
    if level <= 0 or near or np.median(score) <= 0:
        low = min(score.min(), level)
        high = top
        room = 0.08 * (high - low or 1)
        return {"range": [float(low - room), float(high + room)]}
    floor = max(np.quantile(score[score > 0], 0.01), min(level, score.max()) / 20)
    low, high = np.log10([min(floor, level / 2), top])
    room = 0.08 * (high - low)
    whole = {"dtick": max(int(high - low) // 6, 1)} if high - low > 2 else {"dtick": "D2"}
    return {
        "type": "log",
        "range": [float(low - room), float(high + room)],
        "tickmode": "linear",
        **whole,
    }


def sensor_plot(
    readings: Readings, sensor: int, alarms: Sequence[Period] = (), since: datetime | None = None
) -> Figure:
    """Plot one sensor against its expected band."""
    prepared = readings.prepared
    first = (
        0 if since is None else min(int(prepared.times.searchsorted(since)), len(prepared.off) - 1)
    )
    times = clock(prepared.times[first:])
    values = prepared.values[first:, sensor]
    span = int(times[-1] - times[0])
    off = prepared.off[first:]
    data = spans("Alarm", alarms, span, draw.RED)
    data += _flagged("Stopped", off, times, draw.MUTED, "\\")
    data += _flagged("No data", np.isnan(values) & ~off, times, draw.MUTED, ".")
    low, high = (
        np.where(np.isnan(values) | off, np.nan, edge[first:]) for edge in readings.band(sensor)
    )
    starts = bucket_starts(len(times))
    low = np.fmin.reduceat(low, starts)
    high = np.fmax.reduceat(high, starts)
    if np.isfinite(low).any():
        name = "Expected" if np.isfinite(readings.expected[:, sensor]).any() else "Usual range"
        middles = (starts + np.append(starts[1:], len(times)) - 1) // 2
        data.append(draw.band(name, times[middles], low, high))
    shown = extremes(values)
    line = draw.line("Reading", times[shown], values[shown], draw.BLUE, width=0.9)
    data.append(line)
    filled = np.flatnonzero(~prepared.observed[first:, sensor] & ~np.isnan(values))
    if len(filled := filled[evenly(len(filled), BUCKETS // 5)]):
        data.append(
            draw.markers("Filled", times[filled], values[filled], draw.AMBER, "circle-open", 5)
        )
    about = f"{prepared.sensors[sensor]} against what was expected"
    figure = draw.over_time(about, data, times, 200, {"nticks": 5}, showlegend=True)
    return draw.thinned(figure, line, len(times))


def _flagged(name: str, flags: Flags, times: Ints, colour: str, hatch: str) -> list[Trace]:
    if not flags.any():
        return []
    first, last = stretches(flags)
    return [draw.shading(name, times[first], times[last], times[-1] - times[0], colour, hatch)]


def heatmap(readings: Readings, sensors: list[int]) -> Figure:
    """Plot every sensor's distance from its usual value.

    Each cell is a mean, unless a reading in it lies so far out that it must not be lost.
    """
    times = clock(readings.prepared.times)
    starts = bucket_starts(len(times), _HEAT_COLUMNS)
    names = [readings.prepared.sensors[sensor] for sensor in sensors]
    cells = {
        "type": "heatmap",
        "x": np.maximum.accumulate(times[starts]).tolist(),
        "z": [draw.numbers(_pooled(readings.standardised(s), starts).round(1), 3) for s in sensors],
        "zmin": -_SPIKE,
        "zmax": _SPIKE,
        "colorscale": [
            [0, "#17497a"],
            [0.3, "#9cc2e3"],
            [0.5, "#f7f7f5"],
            [0.7, "#f0b48e"],
            [1, "#9c1c12"],
        ],
        "colorbar": {"thickness": 10, "outlinewidth": 0, "ticksuffix": "σ", "xpad": 4},
        "hovertemplate": "%{y}<br>%{x}<br>%{z}σ<extra></extra>",
        "hoverongaps": False,
        "ygap": 1,
    }
    return draw.figure(
        "Every sensor's distance from its usual value, over time",
        [cells],
        90 + 17 * len(sensors),
        xaxis={"type": "date", "showgrid": False},
        yaxis=draw.names_on(names, 22) | {"autorange": "reversed"},
        plot_bgcolor="#d5dae0",
    )


def _pooled(values: Floats, starts: Ints) -> Floats:
    counts = np.add.reduceat(~np.isnan(values), starts, dtype=np.float64)
    mean = np.add.reduceat(np.nan_to_num(values), starts) / np.where(counts, counts, np.nan)
    low = np.fmin.reduceat(values, starts)
    high = np.fmax.reduceat(values, starts)
    furthest = np.where(high >= -low, high, low)
    return np.where(np.abs(furthest) > _SPIKE, furthest, mean)
