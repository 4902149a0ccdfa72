"""An asset's sensors over time, beside what its models expected of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .alarms.failures import Failure
from .arrays import Flags, Floats, Ints, centre_and_scale, cover, evenly, runs
from .components import Components, component_of
from .detectors.graphical import Graphical
from .features.wrapper import innermost
from .frames import nanoseconds, times_of
from .model import Model
from .normal.departures import compare
from .periods import inside
from .preparation.derived import with_signals
from .preparation.prepare import Prepared

_MOST_CELLS = 1_000_000
_MOST_ROWS = 30_000
_FEWEST_ROWS = 2_000
_PEAKS = 4
_SAMPLE = 20_000
_BAND = 0.99


@dataclass
class Readings:
    """An asset's prepared rows, with what its models made of them.

    Tables have a row for each time of the grid, and a column for each sensor.
    """

    prepared: Prepared
    abnormal: Flags
    healthy: Flags
    assessed: Ints
    """The rows that `expected` and `parts` are about."""
    expected: Floats
    """NaN where the detector gives no expected value."""
    parts: Floats
    widths: Floats
    """Of the model's own band on either side. NaN where it has none."""

    @cached_property
    def sample(self) -> Floats:
        """Readings from healthy rows, or from any if there are none."""
        places = np.flatnonzero(self.healthy if self.healthy.any() else ~self.healthy)
        places = places[evenly(len(places), _SAMPLE)]
        return np.where(self.prepared.observed[places], self.prepared.values[places], np.nan)

    @cached_property
    def usual(self) -> tuple[Floats, Floats]:
        """Each sensor's mean and standard deviation."""
        return centre_and_scale(self.sample)

    def standardised(self, sensor: int) -> Floats:
        centre, scale = self.usual
        found: Floats = (self.prepared.values[:, sensor] - centre[sensor]) / scale[sensor]
        return found

    def band(self, sensor: int) -> tuple[Floats, Floats]:
        """The model's own, or else what holds 99% of the healthy readings."""
        low, high = np.full((2, len(self.healthy)), np.nan)
        expected = self.expected[:, sensor]
        values = self.prepared.values[self.assessed, sensor]
        errors = np.abs(values - expected)[self.healthy[self.assessed]]
        width = self.widths[:, sensor]
        errors = errors[np.isfinite(errors)]
        if len(errors) or np.isfinite(expected + width).any():
            width = np.where(
                np.isnan(width), np.quantile(errors, _BAND) if len(errors) else 0, width
            )
            low[self.assessed] = expected - width
            high[self.assessed] = expected + width
        elif len(known := self.sample[np.isfinite(self.sample[:, sensor]), sensor]):
            low[:], high[:] = np.quantile(known, [(1 - _BAND) / 2, (1 + _BAND) / 2])
        return low, high

    def shares(self, within: Flags | None = None) -> Floats:
        """Each sensor's mean share of the abnormal rows' scores. All zero if there are none."""
        wanted = self.abnormal if within is None else self.abnormal & within
        parts = self.parts[wanted[self.assessed]]
        parts = parts[np.isfinite(parts).all(axis=1)]
        # Where scores can be negative, only what a part has above the row's least one counts.
        parts = parts - parts.min(axis=1, keepdims=True).clip(max=0)
        shares = (parts / parts.sum(axis=1, keepdims=True).clip(min=1e-300)).sum(axis=0)
        found: Floats = shares / max(shares.sum(), 1e-300)
        return found

    @cached_property
    def ranking(self) -> list[int]:
        """The sensors: most at fault first, then those that strayed furthest."""
        sensors = range(len(self.prepared.sensors))
        reach = [np.fmax.reduce(np.abs(self.standardised(s)), initial=0) for s in sensors]
        shares = self.shares().round(2)
        return sorted(sensors, key=lambda sensor: (-shares[sensor], -reach[sensor]))

    def most_at_fault(self, times: pd.DatetimeIndex) -> NDArray[Any]:
        """By time, a sensor's name. It is empty for rows that were not assessed."""
        names = np.full(len(self.healthy) + 1, "", object)
        top = np.nan_to_num(self.parts, nan=-np.inf).argmax(axis=1)
        known = np.isfinite(self.parts).any(axis=1)
        names[self.assessed[known]] = np.array(self.prepared.sensors, object)[top[known]]
        return names[self.prepared.times.get_indexer(times)]

    def autocorrelation(self, sensor: int, lags: int) -> Floats:
        """From lag 0 on, over the pairs of healthy readings. Empty for a constant sensor."""
        span = slice(-max(20 * lags, 100_000), None)
        known = (self.healthy & self.prepared.observed[:, sensor])[span]
        values = self.prepared.values[span, sensor]
        if known.sum() < 3 or not np.ptp(values[known]):
            return np.empty(0)
        centred = np.where(known, values - values[known].mean(), 0)
        size = 1 << (len(known) + lags).bit_length()
        products, pairs = (
            np.fft.irfft(np.abs(np.fft.rfft(series, size)) ** 2)[: lags + 1]
            for series in (centred, known.astype(float))
        )
        covariance = products / np.where(pairs > 2.5, pairs, np.nan)
        found: Floats = (covariance / covariance[0]).clip(-1, 1)
        return found

    def dependencies(self, model: Model, most: int) -> list[dict[str, Any]]:
        """The model's own graph if it has one, or else one of the first `most` sensors."""
        if isinstance(detector := innermost(model.core), Graphical):
            return detector.dependencies()
        table = pd.DataFrame(self.sample, columns=self.prepared.sensors).iloc[:, self.ranking]
        table = table.loc[:, table.nunique() > 1].iloc[:, :most]
        if table.shape[1] < 2 or len(table) < 10:
            return []
        return Graphical(directions=0, penalty=0.1).fit(table).dependencies()


def readings_of(
    prepared: Prepared,
    scores: pd.DataFrame,
    models: Mapping[int, Model],
    failures: Sequence[Failure] = (),
    period: slice = slice(None),
) -> Readings:
    """Set the prepared rows beside what the models expected of them.

    Each row is assessed by the `version` that `scores` names for it, or else by the first. The rows
    before the `period`, which is a slice of them, serve only as its context.

    Of a long history, only the latest rows and those around the worst peaks are assessed, so that
    this costs little beside the scoring.
    """
    scores = scores.reindex(prepared.times)
    excess = (scores["score"] - scores["threshold"]).to_numpy(np.float64)
    failing = inside(prepared.times, [failure.window for failure in failures])
    healthy = ~(excess > 0) & ~failing & ~prepared.off & ~prepared.warming
    version = scores.get("version", pd.Series(np.nan, scores.index))
    versions = version.ffill().bfill().fillna(min(models)).to_numpy(int)
    chosen = np.zeros(len(excess), bool)
    chosen[period] = _worth_assessing(excess[period], len(prepared.sensors))
    assessed = np.flatnonzero(chosen)
    expected, parts, widths = np.full((3, len(assessed), len(prepared.sensors)), np.nan)
    for first, last in zip(*runs(chosen), strict=True):
        changes = first + 1 + np.flatnonzero(np.diff(versions[first:last]))
        for start, stop in pairwise([first, *changes, last]):
            model = models.get(versions[start])
            if model is None or model.sensors != prepared.sensors:
                continue
            context = min(model.memory, start)
            assessment = model.assess_prepared(prepared[start - context : stop])
            found = assessment.evidence
            own = slice(*assessed.searchsorted([start, stop]))
            parts[own] = found.parts[context:]
            if found.expected is not None:
                expected[own] = found.expected[context:]
            if assessment.comparison and model.has_inputs:
                widths[own] = assessment.comparison.widths[context:]
    assessed -= period.start or 0
    abnormal = excess[period] > 0
    return Readings(prepared[period], abnormal, healthy[period], assessed, expected, parts, widths)


def _worth_assessing(excess: Floats, sensors: int) -> Flags:
    most = int(np.clip(_MOST_CELLS // sensors, _FEWEST_ROWS, _MOST_ROWS))
    chosen = np.arange(len(excess)) >= len(excess) - most
    left = np.nan_to_num(excess)
    for _ in range(_PEAKS):
        left[chosen] = 0
        if left.max(initial=0) > 0:
            peak = np.array([left.argmax()])
            chosen |= cover(len(excess), peak - most // 16, peak + most // 16)
    return chosen


def values_as_read(model: Model, rows: pd.DataFrame, sensors: Sequence[str]) -> pd.DataFrame:
    """Pick these sensors from stored rows, as numbers. Impossible values are left out."""
    preparation = model.preparation
    numbers = preparation.columns(rows.reindex(columns=rows.columns.union(model.sensors)))
    if preparation.signals.keys() & set(sensors):
        numbers = with_signals(numbers, preparation.signals)
    table = numbers.reindex(columns=list(sensors))
    for name in sensors:
        values = pd.to_numeric(table[name], errors="coerce").to_numpy(np.float64)
        terms = preparation.contract.terms.get(name)
        wrong = terms.impossible(values) if terms else np.isinf(values)
        table[name] = np.where(wrong, np.nan, values)
    return table


def expectations(
    model: Model, rows: pd.DataFrame, sensors: Sequence[str]
) -> tuple[Floats, Floats, Flags]:
    """Say what the model expected of these sensors in each stored row.

    Returns the expected values, the band's half widths, and whether the machine was stopped or
    warming up. A row gets those of its step of the grid. A sensor that is not watched gets NaN.
    """
    prepared = model.preparation(rows.reindex(columns=rows.columns.union(model.sensors)))
    labels = model.preparation.grid.labels(nanoseconds(times_of(rows)))
    steps = nanoseconds(prepared.times).searchsorted(labels)
    expected, widths = np.full((2, len(rows), len(sensors)), np.nan)
    if model.normal is not None:
        comparison = compare(model.normal, prepared.rows())
        for column, name in enumerate(sensors):
            if name in model.sensors:
                place = model.sensors.index(name)
                expected[:, column] = comparison.expected[steps, place]
                widths[:, column] = comparison.widths[steps, place]
    return expected, widths, (prepared.off | prepared.warming)[steps]


def components_of(model: Model, named: Components) -> dict[str, str]:
    """Map each watched sensor to its component: the `named` one, the inferred one, or itself."""
    if model.normal is None:
        return {sensor: component_of(sensor, named) or sensor for sensor in model.sensors}
    each = zip(model.sensors, model.normal.roles.components(named), model.blamable, strict=True)
    return {sensor: component for sensor, component, watched in each if watched}
