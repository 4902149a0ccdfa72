"""The explorer's plots, from tables by time of `value`, `expected`, `low` and `high`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..models.arrays import Floats, Ints, spread_over
from ..models.frames import nanoseconds, times_of
from ..models.periods import Period
from . import figures as draw
from .figures import Figure, Trace, clock, text
from .thinning import BUCKETS, bucket_starts, extremes

SISTER_COLOURS = ("#c2570c", "#0f8b8d", "#a23b8f", "#6b7a18")
_PALE_BLUE = "#9dbdda"
_GAP = 3
"""A line breaks where readings stay away for over so many of their usual intervals."""
_MEDIANS = 200
_FEWEST_ROWS_FOR_MEDIANS = 1_000
_MOST_DOTS = 2_000


@dataclass
class Canvas:
    """What the plots of one sensor share."""

    sensor: str
    period: Period
    markers: Sequence[Trace] = ()
    sisters: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    held_for: pd.Timedelta | None = None
    """For a tag that is logged only on change, how long a reading stands."""
    modes: Mapping[str, int] | None = None

    @property
    def span(self) -> int:
        """In milliseconds."""
        first, last = clock(self.period).tolist()
        return int(last - first)


def reading_plot(canvas: Canvas, table: pd.DataFrame, height: int) -> Figure:
    """Plot a sensor in its expected band, with the same sensor of its sister units."""
    data = [*canvas.markers, *_band(canvas, table, table["low"], table["high"])]
    line = _line(canvas, "Reading", table["value"], draw.BLUE)
    data.append(line)
    for colour, (name, rows) in zip(SISTER_COLOURS, canvas.sisters.items(), strict=False):
        data.append(_line(canvas, text(name, 24), rows["value"], colour))
    figure = _figure(canvas, f"{canvas.sensor} over time", data, height)
    figure.layout["showlegend"] = len(data) > 1
    if canvas.modes:
        words = [text(word, 8) for word in canvas.modes]
        figure.layout["yaxis"] |= {"tickmode": "array", "tickvals": list(canvas.modes.values())}
        figure.layout["yaxis"] |= {"ticktext": words}
    longest = max(len(rows) for rows in [table, *canvas.sisters.values()])
    if longest > 4 * BUCKETS:
        figure.note = draw.thinned_words(longest) + " Zoom in to see every row."
    return figure


def difference_plot(canvas: Canvas, table: pd.DataFrame) -> Figure | None:
    """Plot the reading less its expected value. None if no row has one.

    Among many rows a slow change drowns, so their medians are drawn over them.
    """
    difference = table["value"] - table["expected"]
    if difference.isna().all():
        return None
    many = len(table) > _FEWEST_ROWS_FOR_MEDIANS
    width = table["high"] - table["expected"]
    data = [trace | {"showlegend": False} for trace in canvas.markers]
    data += [trace | {"showlegend": False} for trace in _band(canvas, table, -width, width)]
    data.append(_line(canvas, "Difference", difference, _PALE_BLUE if many else draw.BLUE))
    if many:
        data.append(_medians(canvas, "Median", difference, draw.INK))
    for colour, (name, rows) in zip(SISTER_COLOURS, canvas.sisters.items(), strict=False):
        theirs = rows["value"] - rows["expected"]
        data.append((_medians if many else _line)(canvas, text(name, 24), theirs, colour))
    figure = _figure(canvas, f"{canvas.sensor} less its expected value", data, 220)
    figure.layout["yaxis"] |= {"zeroline": True, "zerolinecolor": draw.MUTED}
    figure.layout["showlegend"] = True
    return figure


def relation_plot(sensor: str, condition: str, periods: Mapping[str, pd.DataFrame]) -> Figure:
    """Plot a sensor against a condition. Each period's table has the columns `x` and `y`."""
    data = []
    notes = []
    for colour, (name, pairs) in zip((draw.GREEN, draw.RED), periods.items(), strict=True):
        shown = pairs.iloc[spread_over(len(pairs), _MOST_DOTS)]
        if len(shown) < len(pairs):
            notes.append(f"{name}: {len(shown):,} of {len(pairs):,} rows.")
        dots = {
            "x": draw.numbers(shown["x"].to_numpy()),
            "y": draw.numbers(shown["y"].to_numpy()),
            "marker": {"color": colour, "size": 4, "opacity": 0.4},
            "hovertemplate": "%{x:.5~g}, %{y:.5~g}<extra>%{fullData.name}</extra>",
        }
        data.append({"type": "scatter", "mode": "markers", "name": name, **dots})
    xaxis = {"title": {"text": text(condition, 40)}}
    figure = draw.figure(f"{sensor} against {condition}", data, 320, xaxis=xaxis, showlegend=True)
    figure.layout["legend"]["itemsizing"] = "constant"
    figure.note = " ".join(["Thinned.", *notes]) if notes else ""
    return figure


def within(figure: Figure, period: Period) -> Figure:
    """Show just the period, and leave the same room for each plot's axis, so that they line up."""
    figure.layout["xaxis"]["range"] = clock(period).tolist()
    figure.layout["yaxis"]["automargin"] = False
    return figure


def _figure(canvas: Canvas, about: str, data: list[Trace], height: int) -> Figure:
    figure = draw.over_time(about, data, clock(canvas.period), height, {"nticks": 5})
    return within(figure, canvas.period)


def _stretch_numbers(canvas: Canvas, times: pd.DatetimeIndex) -> Ints:
    """Number the stretches of readings between the gaps that are wide enough to show."""
    intervals = np.diff(nanoseconds(times))
    usual = np.median(intervals) if len(intervals) else 0
    held = canvas.held_for.value if canvas.held_for else 0
    least = max(_GAP * usual, held, canvas.span * 1e6 / BUCKETS)
    return np.cumsum(np.append(0, intervals > least))[: len(times)]


def _broken(numbers: Ints, x: Ints, *columns: Floats) -> tuple[Ints, list[Floats]]:
    """Put a blank between the points of different stretches, so that no line crosses a gap."""
    breaks = np.flatnonzero(np.diff(numbers)) + 1
    return np.insert(x, breaks, x[breaks - 1]), [np.insert(y, breaks, np.nan) for y in columns]


def _line(canvas: Canvas, name: str, series: pd.Series, colour: str) -> Trace:
    times = times_of(series)
    values = series.to_numpy(np.float64)
    shown = extremes(values)
    x, (y,) = _broken(_stretch_numbers(canvas, times)[shown], clock(times[shown]), values[shown])
    shape = "hv" if canvas.held_for or canvas.modes else "linear"
    return draw.line(name, x, y, colour, width=1, shape=shape)


def _band(canvas: Canvas, table: pd.DataFrame, low: pd.Series, high: pd.Series) -> list[Trace]:
    """Draw the band: row by row, or around each stretch of a line that is thinned."""
    if low.isna().all():
        return []
    times = times_of(table)
    numbers = _stretch_numbers(canvas, times)
    starts = np.arange(len(times))
    if len(times) > 4 * BUCKETS:
        starts = np.union1d(bucket_starts(len(times)), np.flatnonzero(np.diff(numbers)) + 1)
    middles = (starts + np.append(starts[1:], len(times)) - 1) // 2
    edges = np.fmin.reduceat(low.to_numpy(), starts), np.fmax.reduceat(high.to_numpy(), starts)
    x, (lows, highs) = _broken(numbers[starts], clock(times[middles]), *edges)
    return [draw.band("Expected", x, lows, highs)]


def _medians(canvas: Canvas, name: str, series: pd.Series, colour: str) -> Trace:
    """Draw the median of each of some equal parts of the period."""
    first, last = (edge.value for edge in canvas.period)
    length = (last - first) // _MEDIANS + 1
    parts = (nanoseconds(times_of(series)) - first) // length
    medians = series.groupby(parts).median().reindex(range(_MEDIANS))
    middles = pd.DatetimeIndex([canvas.period[0]]).repeat(_MEDIANS) + pd.to_timedelta(
        np.arange(_MEDIANS) * length + length // 2
    )
    return draw.line(name, clock(middles), medians.to_numpy(np.float64), colour, width=1.8)
