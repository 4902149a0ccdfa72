"""What is wrong with each sensor in some rows, whichever detector scored them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Flags, Floats, runs, trailing_sum
from ..detectors.auto.phases import two_levels
from ..detectors.parts.standin import StandIn
from ..frames import nanoseconds
from ..preparation.derived import inputs_of
from .archive import WINDOWS, Excerpt
from .floors import floored
from .quantities import CLEARLY, SLIGHT, Feature, Finding, shares_of, usual_range
from .wording import lasting_template, rounded, time_text, with_unit

_RARE_READING, _RARE_DERIVED = 0.001, 0.005
"""One odd reading spoils a dozen means, so the ranges of derived features leave out more."""
_FEWEST_RUNS = 5
_ROWS_A_PREDICTOR = 3


class ByRow:
    """Excerpts as one table, with a blank row after each. Filled values do not count."""

    def __init__(self, excerpts: list[Excerpt], units: Mapping[str, str]) -> None:
        self.model = excerpts[0].model
        self.units = units
        columns = zip(*map(_columns, excerpts), strict=True)
        self.counts, self.score, self.values, self.parts, self.expected, learnt, *normal = (
            np.concatenate(column) for column in columns
        )
        self.widths, self.offsets, self.strain = normal
        self.healthy: Flags = learnt & (self.score <= self.model.threshold)
        self._relations: dict[int, tuple[Floats, StandIn]] = {}

    def shares(self, rows: Flags) -> Floats:
        """Each sensor's share of the blame for the rows."""
        return shares_of(self.parts[rows], self.parts[self.healthy])

    def findings(self, rows: Flags, most: int, among: Sequence[str] = ()) -> list[Finding]:
        """What is wrong with the sensors that are most to blame, in order.

        For an alarm's sentence, `among` are its component's sensors, and one of them comes first.
        """
        shares = self.shares(rows)
        suspects = np.argsort(-shares, kind="stable")[:most].tolist()
        suspects = [place for place in suspects if shares[place] >= SLIGHT * shares.max()]
        strain = np.nan_to_num(self.strain[rows]).max(axis=0)
        if among and self.model.sensors[suspects[0]] not in among:
            own = np.flatnonzero(np.isin(self.model.sensors, list(among)))
            first = int(own[(strain if strain[own].max() > 1 else shares)[own].argmax()])
            suspects = [first, *(place for place in suspects if place != first)][:most]
        # A sensor at fault must not say what the others should read. The weather may, however hot.
        distrusted = {
            place
            for place in suspects
            if Finding.at_worst(self._level(place), rows).clear
            and self.model.sensors[place] not in self.model.settings.conditions
        }
        found: list[Finding] = []
        for place in suspects:
            finding = _plainest(self._features(place, distrusted), rows)
            # A rule is best in the sensor's own readings, and a sentence in the model's terms.
            if among or not finding.clear:
                finding = self._against_normal(place, rows, strain[place] > 1) or finding
            if not found:
                memory = min(self.model.memory, WINDOWS[0])
                finding = finding.or_earlier(self._features(place, distrusted), rows, memory)
            if finding.feature.base is not None:
                stated = floored(finding.expected, finding.actual, self.model, place)
                finding = replace(finding, stated=stated)
            found.append(replace(finding, share=float(shares[place])))
            if finding.clear:
                distrusted.add(place)
        return found

    def _against_normal(self, place: int, rows: Flags, slow: bool) -> Finding | None:
        """What the model's own band or limit shows, if it shows anything."""
        if (normal := self.model.normal) is None:
            return None
        sensor = self.model.sensors[place]
        unit = self.units.get(self.model.sensors[place])
        if slow:
            span = time_text(normal.window.length.total_seconds())
            worst = rows & (self.strain[:, place] > 1)
            limit = np.min(np.abs(self.offsets[worst, place]) / self.strain[worst, place])
            template = f"{{sensor}} ran {{actual}} from its expected value over {span}"
            template += ", where {range} is normal"
            name = f"{sensor} minus expected over {span}"
            usual = np.array([-limit, 0, limit])
            return Finding.at_worst(
                Feature(sensor, name, unit, self.offsets[:, place], usual, template), worst
            )
        if not normal.regressions:
            return None
        beyond = np.abs(self.values[:, place] - self.expected[:, place]) / self.widths[:, place]
        row = int(np.where(rows, np.nan_to_num(beyond), 0).argmax())
        if not (rows[row] and beyond[row] > 1):
            return None
        usual = self.widths[row, place] * np.array([-1, 0, 1])
        name = f"{sensor} minus expected"
        feature = Feature(
            sensor, name, unit, self.values[:, place], usual, base=self.expected[:, place]
        )
        return Finding.at_worst(feature, np.arange(len(rows)) == row)

    def angles(self, findings: list[Finding]) -> Iterator[Feature]:
        """Every feature of the sensor most to blame."""
        return self._features(self.model.sensors.index(findings[0].feature.sensor), set())

    def _features(self, place: int, distrusted: set[int]) -> Iterator[Feature]:
        """A sensor's features, from the simplest to put into words."""
        yield from self._durations(place)
        yield (level := self._level(place))
        expected = self.expected[:, place]
        low, _, high = level.usual
        plausible = (expected >= low) & (expected <= high) & ~np.isnan(level.actual)
        expected = np.where(plausible, expected, np.nan)
        for window in (1, *WINDOWS):
            mean = self._averaged(level, window)
            if window > 1:
                yield self._learnt(mean)
            base = self._given_others(place, distrusted, window)
            yield self._relative(mean, base, "given the other sensors")
            # What a detector expects of a sound sensor is thrown off by a faulty one.
            if distrusted <= {place}:
                yield self._relative(mean, _running_mean(expected, window), "by the model")
            if window > 1:
                yield self._movement(level, window)

    def _relative(self, feature: Feature, base: Floats, why: str) -> Feature:
        name = f"{feature.name} minus expected {why}"
        template = f"{feature.template} {why}"
        return self._learnt(replace(feature, name=name, template=template, base=base))

    def _learnt(self, feature: Feature) -> Feature:
        return replace(feature, usual=usual_range(feature.values[self.healthy], _RARE_DERIVED))

    def _level(self, place: int) -> Feature:
        sensor = self.model.sensors[place]
        values = self.values[:, place]
        usual = usual_range(values[self.healthy], _RARE_READING)
        if self.model.usual:
            # The model remembers all of its training, of which the sample may have missed a part.
            extent = self.model.usual.extent
            usual[0] = np.minimum(usual[0], extent.low[place])
            usual[2] = np.maximum(usual[2], extent.high[place])
        return Feature(sensor, sensor, self.units.get(sensor), values, usual)

    def _given_others(self, place: int, distrusted: set[int], window: int) -> Floats:
        hidden = sorted({place, *distrusted, *self._kin(place)})
        width = self.values.shape[1]
        if len(hidden) == width or self.healthy.sum() < _ROWS_A_PREDICTOR * width * window**0.5:
            return np.full(len(self.values), np.nan)
        if window not in self._relations:
            means = _running_mean(self.values, window)
            self._relations[window] = means, StandIn(means[self.healthy])
        means, standin = self._relations[window]
        others = means.copy()
        others[:, hidden] = np.nan
        return standin.complete(others)[:, place].copy()

    def _kin(self, place: int) -> list[int]:
        """The sensors that would give this one away: derived signals, and a signal's own inputs."""
        names = self.model.sensors
        signals = self.model.preparation.signals
        kin = {*signals, *inputs_of([names[place]], signals)}
        return [other for other, name in enumerate(names) if name in kin]

    def _averaged(self, level: Feature, window: int) -> Feature:
        if window == 1:
            return level
        span = time_text(window * self.model.step.total_seconds())
        template = f"{{sensor}} averaged {{actual}} over {span}, expected {{range}}"
        name = f"{level.name} mean over {span}"
        means = _running_mean(level.actual, window)
        return replace(level, name=name, template=template, actual=means)

    def _movement(self, level: Feature, window: int) -> Feature:
        span = time_text(window * self.model.step.total_seconds())
        moves = _running_mean(np.abs(np.diff(level.actual, prepend=np.nan)), window)
        template = f"{{sensor}} moved by {{actual}} a row over {span}, expected {{range}}"
        name = f"{level.name} movement over {span}"
        return self._learnt(replace(level, name=name, template=template, actual=moves))

    def _durations(self, place: int) -> Iterator[Feature]:
        """For a sensor that is either on or off, how long it has been so."""
        sensor = self.model.sensors[place]
        values = self.values[:, place]
        if not (levels := two_levels(values[self.healthy])):
            return
        gap = levels[1] - levels[0]
        unit = self.units.get(sensor)
        split = rounded(levels[0] + 0.4 * gap, levels[1] - 0.4 * gap)
        places = np.arange(len(values))
        step = self.model.step.total_seconds()
        for holds, side in ((values > split, "above"), (values <= split, "below")):
            starts, stops = runs(holds)
            whole = ~np.isnan(values[starts - 1] + values[stops]) & self.healthy[stops - 1]
            if whole.sum() < _FEWEST_RUNS:
                continue
            lasted = places - np.maximum.accumulate(np.where(holds, -1, places))
            state = f"{side} {with_unit(f'{split:g}', unit)}"
            yield Feature(
                sensor,
                f"time of {sensor} {state}",
                "s",
                np.where(np.isnan(values), np.nan, lasted * step),
                np.quantile((stops - starts)[whole], [0, 0.5, 1]) * step,
                lasting_template(sensor, unit, state, high=side == "above"),
                lasting=True,
                growing=True,
                unfinished=holds,
            )


def _columns(excerpt: Excerpt) -> Iterator[np.ndarray]:
    prepared = excerpt.found.prepared
    evidence = excerpt.found.evidence
    rows = prepared.rows()
    judged = excerpt.own(prepared.times) & rows.observed.any(axis=1)
    blank = np.full((1, len(rows.names)), np.nan)
    expected = blank.repeat(len(rows), axis=0) if evidence.expected is None else evidence.expected
    yield np.append(nanoseconds(prepared.times), 0)
    yield np.append(np.where(judged, evidence.score, np.nan), np.nan)
    for table in (np.where(rows.observed, rows.values, np.nan), evidence.parts, expected):
        yield np.vstack([table, blank])
    yield np.full(len(rows) + 1, excerpt.learnt)
    if (comparison := excerpt.found.comparison) is None:
        yield from [blank.repeat(len(rows) + 1, axis=0)] * 3
        return
    for table in (comparison.widths, comparison.offsets[comparison.at], excerpt.found.strain):
        yield np.vstack([table, blank])


def _running_mean(values: Floats, window: int) -> Floats:
    if window == 1:
        return values
    counts = trailing_sum(1.0 - np.isnan(values), window)
    total = trailing_sum(np.nan_to_num(values), window)
    return np.where(counts > 0.7 * window, total / np.maximum(counts, 1), np.nan)


def _plainest(features: Iterator[Feature], rows: Flags) -> Finding:
    """The first that is clearly unusual, or else the most unusual, or else the reading itself."""
    tried = []
    for feature in features:
        tried.append(Finding.at_worst(feature, rows))
        if tried[-1].clear:
            return tried[-1]
    strangest = max(tried, key=lambda finding: finding.strangeness)
    if strangest.strangeness > CLEARLY / 4:
        return strangest
    return next(finding for finding in tried if not finding.feature.lasting)
