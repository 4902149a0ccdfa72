"""What all plots share. A figure is plain data in plotly's schema."""

import html
import math
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from ..models.arrays import Floats, Ints, runs
from .thinning import BUCKETS, joined

Trace = dict[str, Any]

INK = "#1c2733"
MUTED = "#5a6878"
GRID = "#e8ecf0"
BLUE = "#1f5f99"
RED = "#b42318"
AMBER = "#b26a00"
GREEN = "#1d7049"
VIOLET = "#6b4fa3"
_FONT = '-apple-system, "Segoe UI", Inter, Roboto, "Noto Sans", Arial, sans-serif'


@dataclass
class Figure:
    """One plot."""

    about: str
    """What it shows, for those who cannot see it."""
    data: list[Trace]
    layout: dict[str, Any]
    links: list[list[str]] | None = None
    """By row and column, where a click on a heatmap leads."""
    note: str = ""
    """What a reader must know of it, such as that its line is thinned."""
    source: str | None = None
    """The route that lists all the scores of a thinned line."""

    @property
    def since(self) -> str:
        """Where a plot over time begins, to the minute."""
        start: int = self.layout["xaxis"]["range"][0]
        return pd.Timestamp(start, unit="ms").isoformat(timespec="minutes")


def figure(about: str, data: list[Trace], height: int, **layout: Any) -> Figure:
    """Make a figure in the house style."""
    axis = {"gridcolor": GRID, "zeroline": False, "automargin": True, "linecolor": "#c5ced8"}
    defaults = {
        "height": height,
        "font": {"family": _FONT, "size": 12, "color": MUTED},
        "margin": {"l": 56, "r": 12, "t": 10, "b": 30},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom", "itemwidth": 30},
        "hoverlabel": {"bgcolor": "white", "bordercolor": MUTED, "font": {"color": INK}},
    }
    axes = {name: axis | layout.pop(name, {}) for name in ("xaxis", "yaxis")}
    return Figure(about, data, defaults | axes | layout)


def over_time(
    about: str, data: list[Trace], times: Ints, height: int, yaxis: dict[str, Any], **layout: Any
) -> Figure:
    """Make a figure with a time axis. Shaded spans go on a second y axis, behind the first."""
    margin = max(int(times[-1] - times[0]) // 200, 1)
    span = [int(times[0]) - margin, int(times[-1]) + margin]
    return figure(
        about,
        data,
        height,
        xaxis={"type": "date", "range": span, "showgrid": False, "hoverformat": "%Y-%m-%d %X"},
        yaxis={"overlaying": "y2", "side": "left", "tickmode": "auto", **yaxis},
        yaxis2={"range": [0, 1], "visible": False, "fixedrange": True},
        **layout,
    )


def text(words: object, most: int | None = None) -> str:
    """Escape and shorten a text. Plotly would otherwise obey the tags in it."""
    whole = " ".join(str(words).split())
    return html.escape(whole if not most or len(whole) <= most else whole[: most - 1] + "…", False)


def numbers(values: Floats, digits: int = 7) -> list[float | None]:
    """Round values for JSON, with None for those that are not finite."""
    return [float(f"{v:.{digits}g}") if math.isfinite(v) else None for v in values.tolist()]


def clock(times: Iterable[datetime]) -> Ints:
    """Convert times to milliseconds on the asset's own clock, as plotly knows no time zones."""
    if not isinstance(times, pd.DatetimeIndex):
        times = pd.DatetimeIndex([time.replace(tzinfo=None) for time in times])
    return times.tz_localize(None).as_unit("ms").to_numpy().astype(np.int64)


def line(name: str, x: Any, y: Floats, colour: str, **style: Any) -> Trace:
    """Draw a line, with a dot for each point that has no neighbour."""
    known = np.pad(np.isfinite(y), 1)
    # A line through one point draws nothing, and that point may be the spike.
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    dots = {"size": (4 * alone).tolist(), "line": {"width": 0}, "opacity": 1}
    return {
        "type": "scatter",
        **({"mode": "lines+markers", "marker": dots} if alone.any() else {"mode": "lines"}),
        "name": name,
        "x": x.tolist(),
        "y": numbers(y),
        "line": {"color": colour, "width": 1.3, **style},
        "hovertemplate": "%{x}<br>%{y:.5~g}<extra>%{fullData.name}</extra>",
    }


def thinned(figure: Figure, trace: Trace, rows: int) -> Figure:
    """Have the figure say so, if its line leaves out some of so many rows."""
    if len(trace["x"]) < rows:
        trace["meta"] = {"thinned": True}
        figure.note = thinned_words(rows)
    return figure


def thinned_words(rows: int) -> str:
    """Say that a line does not have all of so many rows."""
    return f"Thinned: of {rows:,} rows, each stretch's lowest and highest are drawn."


def markers(name: str, x: Ints, y: Floats, colour: str, symbol: str, size: int = 8) -> Trace:
    """Draw a marker at each point."""
    marker = {"color": colour, "symbol": symbol, "size": size}
    return line(name, x, y, colour) | {"mode": "markers", "marker": marker}


def band(name: str, x: Ints, low: Floats, high: Floats) -> Trace:
    """Draw a band, as one polygon for each stretch in which both edges are known."""
    xs: list[int | None] = []
    ys: list[float | None] = []
    for start, stop in zip(*runs(np.isfinite(low) & np.isfinite(high)), strict=True):
        part = slice(start, stop)
        xs += [*x[part].tolist(), *x[part][::-1].tolist(), None]
        ys += [*numbers(high[part]), *numbers(low[part][::-1]), None]
    return _area(name, xs, ys) | {"fillcolor": "rgba(70, 170, 115, 0.3)"}


def shading(name: str, starts: Ints, ends: Ints, span: int, colour: str, hatch: str = "") -> Trace:
    """Shade spans of time over a plot's whole height. The shortest still shows as a line."""
    starts, ends = joined(starts, ends, span / BUCKETS)
    corners = [(a, a, b, b, None) for a, b in zip(starts.tolist(), ends.tolist(), strict=True)]
    red, green, blue = bytes.fromhex(colour[1:])
    tint = f"rgba({red}, {green}, {blue}, {{}})".format
    area = _area(name, [x for four in corners for x in four], [0, 1, 1, 0, None] * len(corners))
    area |= {"yaxis": "y2", "fillcolor": tint(0.09), "line": {"width": 1, "color": tint(0.2)}}
    if hatch:
        pattern = {"shape": hatch, "fgcolor": tint(0.35), "bgcolor": tint(0.05), "solidity": 0.12}
        area["fillpattern"] = pattern
    return area


def _area(name: str, x: list[Any], y: list[Any]) -> Trace:
    style = {"type": "scatter", "mode": "lines", "fill": "toself", "hoverinfo": "skip"}
    return style | {"name": name, "x": x, "y": y, "line": {"width": 0}}


def names_on(names: Iterable[str], most: int) -> dict[str, Any]:
    """Make an axis of names.

    They are not categories, which plotly would read as numbers or dates.
    """
    labels = [text(name, most) for name in names]
    ticks = {"tickvals": list(range(len(labels))), "ticktext": labels}
    return ticks | {"showgrid": False, "fixedrange": True, "ticks": ""}
