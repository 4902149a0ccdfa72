"""Filling a whole export for the user, with the evidence for each sensor's method."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, TooFewRowsError, listing
from ..arrays import Floats
from ..fillers.gaps import short_gaps
from ..fillers.gaussian import GaussianProcess
from ..fillers.masking import Masked
from ..fillers.sensor import DEFAULT, HELD, Readings, check_method
from ..frames import by_time, sensor_table
from .contract import Contract, learn_range
from .grid import Grid
from .modes import holds_words
from .prepare import bin_rows

_SIDES = (12, 12)
"""A file is complete, so unlike a model its filling need not wait for later readings."""
_TRIALS = 3_000
_COVERAGE = 0.95
_FEWEST_FOR_INTERVAL = 20
_MARKS = ("filled", "low", "high")


@dataclass
class SensorReport:
    method: str
    filled: int
    left_open: int
    """Rows in gaps that are too long, or at either end."""
    max_gap: pd.Timedelta
    errors: dict[str, float]
    """Each method's root mean squared error on masked readings, in the sensor's units."""


@dataclass
class FilledTable:
    frame: pd.DataFrame
    """The sensors, then for each `_filled`, and a filled value's 95% interval `_low` to `_high`."""
    step: pd.Timedelta
    sensors: dict[str, SensorReport]
    notices: list[str]


def fill_table(
    frame: pd.DataFrame,
    step: timedelta | str = "auto",
    max_gap: timedelta | str = "auto",
    method: str = "auto",
    seed: int = 0,
) -> FilledTable:
    """Put the rows on a grid, mask impossible values, and fill the short gaps."""
    check_method(method)
    text = [name for name in frame.columns if holds_words(frame[name])]
    frame = sensor_table(by_time(frame), [name for name in frame.columns if name not in text])
    _check(frame, step)
    grid = Grid.learn(frame, step)
    contract = Contract({name: learn_range(frame[name].to_numpy()) for name in frame.columns})
    rows = bin_rows(frame, contract, grid)
    longest = None if isinstance(max_gap, str) else grid.rows_in(max_gap)
    values = {}
    reports = {}
    notices = [f"Left out, as text is not filled: {listing(text)}."] if text else []
    marks: dict[str, Any] = {}
    for place, (name, terms) in enumerate(contract.terms.items()):
        column = rows.values[:, place]
        readings = Readings(column, np.ones(len(column), bool), longest, _SIDES)
        values[name], chosen, errors, interval = _fill_sensor(
            column, readings, HELD if terms.digital else method, seed
        )
        left_open = np.isnan(values[name])
        filled = np.isnan(column) & ~left_open
        if terms.digital:
            interval[:] = np.nan
        marks |= dict(zip(_mark_names(name), (filled, *interval), strict=True))
        reports[name] = SensorReport(
            chosen, int(filled.sum()), int(left_open.sum()), readings.max_gap * grid.step, errors
        )
        if count := rows.impossible[:, place].sum():
            notices.append(f"{name!r} had impossible values: masked in {count:,} of the rows.")
    table = pd.DataFrame(values | marks, rows.times.rename(frame.index.name or "time"))
    return FilledTable(table, grid.step, reports, notices)


def _mark_names(sensor: str) -> list[str]:
    return [f"{sensor}_{mark}" for mark in _MARKS]


def _check(frame: pd.DataFrame, step: timedelta | str) -> None:
    if step == "none":
        raise InputError("Filling needs a grid. Set `step` to a duration, or leave it at 'auto'.")
    if not frame.shape[1] or frame.count().max() < 2:
        raise TooFewRowsError("Too few rows: filling needs a sensor with at least two readings.")
    if taken := [mark for name in frame.columns for mark in _mark_names(name) if mark in frame]:
        raise InputError(
            f"The result needs the column names {listing(taken)}, which the data already has. "
            "Rename those columns, or leave them out with `ignore`."
        )


def _fill_sensor(
    column: Floats, readings: Readings, method: str, seed: int
) -> tuple[Floats, str, dict[str, float], Floats]:
    """The filled values, the method, every method's error, and the interval's two ends."""
    masked = readings.masked(_TRIALS, seed)
    fillings, errors = readings.compare(masked)
    chosen = masked.best(errors, DEFAULT) if method == "auto" else method
    values = fillings[chosen].fill(column)
    interval = np.full((2, len(column)), np.nan)
    gaps = short_gaps(readings.known, readings.max_gap)
    process = fillings["gaussian-process"].filler
    assert isinstance(process, GaussianProcess)
    if len(gaps.rows) and len(masked.truth) >= _FEWEST_FOR_INTERVAL:
        around = gaps.neighbours(readings.known, readings.values, readings.context)
        mean, deviation = np.hstack([process.predict(part) for part in around])
        margin = _margin(process, masked) * deviation
        interval[0, gaps.rows] = np.minimum(mean - margin, values[gaps.rows])
        interval[1, gaps.rows] = np.maximum(mean + margin, values[gaps.rows])
    sizes = {name: float(np.sqrt(np.mean(e**2))) for name, e in errors.items() if len(e)}
    return values, chosen, sizes, interval


def _margin(process: GaussianProcess, masked: Masked) -> float:
    """How many standard deviations hold 95% of the masked readings.

    It would be 1.96 if errors were Gaussian, but those of real sensors have other tails.
    """
    mean, deviation = np.hstack([process.predict(part) for part in masked.around])
    distance = np.abs(masked.truth - mean) / np.where(deviation, deviation, np.inf)
    return float(np.quantile(distance, _COVERAGE, method="higher"))
