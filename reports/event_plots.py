"""Plots of a fleet's event counts."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..models.events.survey import Survey
from . import figures as draw
from .figures import Figure, clock, text
from .thinning import extremes

MOST_UNITS = 40
MOST_CODES = 25
_MOST_MARKERS = 400


class _Style(NamedTuple):
    """How one reference and the findings against it are drawn."""

    name: str
    colour: str
    fill: str
    dash: str
    finding: str
    mark: str


_SIDES = {
    "peers": _Style("peers", draw.GREEN, "rgba(70, 170, 115, 0.3)", "dash", "Finding", "diamond"),
    "past": _Style(
        "its past", draw.VIOLET, "rgba(125, 95, 190, 0.25)", "dot", "Finding against its past", "x"
    ),
}


def worst_first(table: pd.DataFrame) -> pd.DataFrame:
    """Sort a survey's unit × code table by each cell's `worst` score."""
    worst = table[["score", "top_period_score"]].max(axis=1).fillna(0)
    return table.assign(worst=worst).sort_values(["worst", "count"], ascending=False)


def unit_code_heatmap(survey: Survey, link: Callable[[str, str], str]) -> Figure:
    """Plot the worst units and codes. A cell with a finding is marked as well as coloured."""
    table = worst_first(survey.table)
    codes = list(table["code"].unique()[:MOST_CODES])
    chosen = set(table["unit"].unique()[:MOST_UNITS])
    units = [unit for unit in survey.counts.units if unit in chosen]
    wanted = pd.MultiIndex.from_product([codes, units])
    cells = table.set_index(["code", "unit"]).reindex(wanted)
    worst = cells["worst"].to_numpy().reshape(len(codes), len(units))
    told = [
        f"{text(unit, 60)}<br>{text(code, 60)}<br>{count:,} events, top score {score:.1f}"
        for (code, unit), count, score in zip(wanted, cells["count"], cells["worst"], strict=True)
    ]
    ticks = survey.threshold * np.array([0, 1, 3, 10])
    heat = {
        "type": "heatmap",
        "z": np.log1p(worst.clip(0, ticks[-1]) / survey.threshold).round(3).tolist(),
        "zmin": 0,
        "zmax": float(np.log(11)),
        "colorscale": [[0, "#f1f4f7"], [0.288, "#d9e2ea"], [0.29, "#f8d9a8"], [1, "#c8442f"]],
        "colorbar": {
            "thickness": 10,
            "outlinewidth": 0,
            "xpad": 4,
            "tickvals": np.log1p(ticks / survey.threshold).tolist(),
            "ticktext": [*(f"{tick:.0f}" for tick in ticks[:-1]), f"{ticks[-1]:.0f}+"],
        },
        "text": np.where(worst > survey.threshold, "●", "").tolist(),
        "texttemplate": "%{text}",
        "textfont": {"size": 9, "color": draw.INK},
        "hovertext": np.reshape(told, worst.shape).tolist(),
        "hovertemplate": "%{hovertext}<extra></extra>",
        "xgap": 2,
        "ygap": 2,
    }
    found = draw.figure(
        "The top score of each unit and code",
        [heat],
        110 + 22 * len(codes),
        xaxis=draw.names_on(units, 14) | {"side": "top"},
        yaxis=draw.names_on(codes, 44) | {"autorange": "reversed"},
    )
    found.links = [[link(unit, code) for unit in units] for code in codes]
    return found


def history_plot(survey: Survey, unit: str, code: str) -> Figure:
    """Plot one unit's code, period by period, with the band that each finding lies outside of."""
    rows = survey.history(unit, code)
    times = clock(pd.DatetimeIndex(rows["period"]))
    counts = rows["count"].to_numpy(float, na_value=np.nan)
    shown = extremes(counts, 100)
    findings, _ = survey.about(unit, code)
    of_past = rows["period"].isin(findings["period"][findings["against"] == "past"])
    found = {"peers": rows["finding"] & ~of_past, "past": of_past}
    sides = [side for side in _SIDES if rows.filter([f"{side}_expected"]).notna().any(axis=None)]
    banded = [side for side in sides if found[side].any()] or sides[:1]
    data: list[draw.Trace] = []
    for side in sides:
        style = _SIDES[side]
        low, mean, high = (
            rows[f"{side}_{column}"].to_numpy(float, na_value=np.nan)[shown]
            for column in ("low", "expected", "high")
        )
        if side in banded:
            band = draw.band(f"Usual for {style.name}", times[shown], low, high)
            data.append(band | {"fillcolor": style.fill})
        name = f"Expected of {style.name}"
        data.append(draw.line(name, times[shown], mean, style.colour, dash=style.dash))
    events = draw.line("Events", times[shown], counts[shown], draw.INK)
    data.append(events | {"mode": "lines+markers", "marker": {"size": 4}})
    for side, style in _SIDES.items():
        if len(at := np.flatnonzero(found[side])[-_MOST_MARKERS:]):
            data.append(
                draw.markers(style.finding, times[at], counts[at], draw.RED, style.mark, 10)
            )
    about = f"Events of {code} on {unit}, by period"
    return draw.figure(about, data, 300, xaxis={"type": "date"}, yaxis={"rangemode": "tozero"})
