"""Plots of why the model is as it is: cost, contributions, rhythm and dependencies."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..models.alarms.cost import Ledger
from ..models.arrays import Floats
from ..models.readings import Readings
from . import figures as draw
from .figures import Figure, text
from .thinning import extremes

_STYLES = (
    (draw.BLUE, "solid"),
    (draw.AMBER, "dash"),
    (draw.GREEN, "dot"),
    (draw.VIOLET, "dashdot"),
)
_MOST_BARS = 10
_MOST_LAGS = 20_000
_MOST_NODES = 18
_MOST_EDGES = 40


def cost_curve(ledgers: Mapping[str, Ledger], threshold: float) -> Figure:
    """Plot the cost of thresholds near the chosen one. Far below it, the cost says nothing."""
    scores = np.concatenate([ledger.scores.to_numpy() for ledger in ledgers.values()])
    usual = np.append(scores[scores <= threshold], threshold)
    low = min(float(np.quantile(usual, 0.8)), threshold - 0.2 * (abs(threshold) or 1))
    high = threshold + 2 * (threshold - low)
    grid = np.union1d(np.linspace(low, high, 400), [threshold])
    data = []
    top = 1.0
    for (name, ledger), (colour, dash) in zip(ledgers.items(), _STYLES, strict=False):
        data.append(
            draw.line(name, grid, ledger.cost(grid), colour, dash=dash, shape="hv", width=2)
        )
        top = max(top, 10 * ledger.prices.false_alarm, *ledger.cost([threshold, high, np.inf]))
    edge = np.array([0, 2 * top])
    data.append(draw.line("Threshold", np.full(2, threshold), edge, draw.RED, dash="dash"))
    return draw.figure(
        "The cost of every threshold",
        data,
        280,
        xaxis={"title": {"text": "Threshold"}},
        yaxis={"title": {"text": "Cost"}, "range": [-0.06 * top, 2 * top]},
    )


def contributions(sensors: Sequence[str], shares: Floats) -> Figure | None:
    """Plot each sensor's share in the abnormal scores."""
    top = [place for place in np.argsort(-shares)[:_MOST_BARS] if shares[place] >= 0.005]
    if not top:
        return None
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": draw.numbers(shares[top], 3),
        "y": list(range(len(top))),
        "marker": {"color": draw.BLUE},
        "texttemplate": "%{x:.0%}",
        "textposition": "outside",
        "hoverinfo": "skip",
    }
    return draw.figure(
        "Each sensor's share in the abnormal scores",
        [bars],
        24 + 26 * len(top),
        xaxis={"visible": False, "range": [0, 1.2 * float(shares.max())], "fixedrange": True},
        yaxis=draw.names_on([sensors[place] for place in top], 24)
        | {"autorange": "reversed", "ticklabelstandoff": 6},
        margin={"l": 56, "r": 12, "t": 10, "b": 10},
    )


def autocorrelation(readings: Readings, step: pd.Timedelta | None) -> Figure | None:
    """Plot how the chief sensors correlate with their past, far enough to show a weekly rhythm.

    `step` is the grid's.
    """
    lags = min(
        int((readings.healthy & readings.prepared.observed.any(axis=1)).sum()) // 3, _MOST_LAGS
    )
    lags = min(lags, max(pd.Timedelta(days=8) // step, 50)) if step else lags
    unit, size = _lag_unit(step, lags)
    data: list[draw.Trace] = []
    for sensor in readings.ranking[:8]:
        if len(data) < len(_STYLES) - 1 and len(found := readings.autocorrelation(sensor, lags)):
            shown = extremes(found, 250)
            colour, dash = _STYLES[len(data)]
            name = text(readings.prepared.sensors[sensor], 24)
            data.append(draw.line(name, (shown * size).round(4), found[shown], colour, dash=dash))
    if not data:
        return None
    return draw.figure(
        "How each sensor correlates with its own past",
        data,
        280,
        showlegend=True,
        xaxis={"title": {"text": f"Lag in {unit}"}},
        yaxis={"range": [-1.05, 1.05], "zeroline": True, "zerolinecolor": "#c5ced8"},
    )


def _lag_unit(step: pd.Timedelta | None, lags: int) -> tuple[str, float]:
    if step is None:
        return "rows", 1
    sizes = {"days": 86_400, "hours": 3_600, "minutes": 60, "seconds": 1}
    seconds = step.total_seconds()
    unit = next((name for name, size in sizes.items() if lags * seconds >= 3 * size), "seconds")
    return unit, seconds / sizes[unit]


def dependency_graph(edges: Sequence[Mapping[str, Any]]) -> Figure | None:
    """Plot the strongest links, with the sensors on a circle and linked ones side by side."""
    kept: list[Mapping[str, Any]] = []
    names: set[str] = set()
    for edge in edges:
        both = names | {edge["sensor"], edge["other"]}
        if abs(edge["correlation"]) >= 0.1 and len(both) <= _MOST_NODES and len(kept) < _MOST_EDGES:
            kept = [*kept, edge]
            names = both
    if not kept:
        return None
    order = _walk(kept)
    angles = 2 * np.pi * (np.arange(len(order)) + 0.5) / len(order)
    x = np.sin(angles).round(3)
    y = np.cos(angles).round(3)
    data = []
    for edge in kept:
        ends = [order.index(edge[end]) for end in ("sensor", "other")]
        strength = edge["correlation"]
        colour, dash = (draw.BLUE, "solid") if strength > 0 else (draw.AMBER, "dot")
        link = draw.line("", x[ends], y[ends], colour, dash=dash, width=0.5 + 6 * abs(strength))
        data.append(link | {"hovertemplate": None, "hoverinfo": "skip", "opacity": 0.75})
    nodes = draw.markers("", x, y, draw.INK, "circle", 9) | {
        "mode": "markers+text",
        "text": [text(name, 16) for name in order],
        "hovertext": [text(name) for name in order],
        "hovertemplate": "%{hovertext}<extra></extra>",
        "textposition": [_outwards(*place) for place in zip(x, y, strict=True)],
        "cliponaxis": False,
    }
    hidden = {"visible": False, "fixedrange": True, "range": [-1.15, 1.15]}
    return draw.figure(
        "Which sensors depend on each other directly",
        [*data, nodes],
        min(60 + 40 * len(order), 320),
        showlegend=False,
        xaxis=hidden,
        yaxis=hidden,
        margin={"l": 100, "r": 100, "t": 14, "b": 14},
    )


def _outwards(x: float, y: float) -> str:
    level = "top" if y > 0.9 else "bottom" if y < -0.9 else "middle"
    return f"{level} {'right' if x > 0 else 'left'}"


def _walk(edges: Sequence[Mapping[str, Any]]) -> list[str]:
    """Order the sensors depth first along the strongest links."""
    order: list[str] = []

    def visit(name: str) -> None:
        if name not in order:
            order.append(name)
            for edge in edges:
                if name in (edge["sensor"], edge["other"]):
                    visit(edge["other"] if edge["sensor"] == name else edge["sensor"])

    for edge in edges:
        visit(edge["sensor"])
    return order
