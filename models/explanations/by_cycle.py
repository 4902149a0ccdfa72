"""What is wrong with each sensor in some cycles."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Flags
from ..features.cycles import Cycles
from ..features.measures import Measure
from ..frames import nanoseconds, times_of
from .archive import Excerpt
from .quantities import SLIGHT, Feature, Finding, shares_of
from .wording import cycle_template


class ByCycle:
    """The cycles of some excerpts as one table, with a row for each moment that was judged."""

    def __init__(self, excerpts: list[Excerpt], units: Mapping[str, str]) -> None:
        self.model = excerpts[0].model
        self.units = units
        assert isinstance(self.model.detector, Cycles)
        self.cycles = self.model.detector
        columns = zip(*map(_columns, excerpts), strict=True)
        self.counts, self.score, self.actual, self.parts, self.overlong, learnt = (
            np.concatenate(column) for column in columns
        )
        self.healthy: Flags = learnt & (self.score <= self.model.threshold)
        self._features = [self._feature(*entry) for entry in enumerate(self.cycles.measures_)]

    def findings(self, rows: Flags, most: int) -> list[Finding]:
        """What is wrong with the sensors most to blame, in order, and any odd phase length."""
        shares = shares_of(self.parts[rows], self.parts[self.healthy])
        by_sensor: dict[str, list[Finding]] = {}
        for feature, share in zip(self._features, shares.tolist(), strict=True):
            finding = replace(Finding.at_worst(feature, rows), share=share)
            by_sensor.setdefault(feature.sensor, []).append(finding)
        found = [
            replace(max(findings, key=_merit), share=sum(f.share for f in findings))
            for findings in by_sensor.values()
        ]
        found.sort(key=lambda finding: -finding.share)
        found[0] = found[0].or_earlier(self.angles(found), rows, self.cycles.detector.memory)
        timing = [f for f in found[1:] if f.clear and f.feature.lasting]
        listed = [f for f in found[: most - len(timing)] if f.share >= SLIGHT * found[0].share]
        return listed + [f for f in timing if not any(f is other for other in listed)]

    def angles(self, findings: list[Finding]) -> Iterator[Feature]:
        """Every feature of the sensor most to blame."""
        return (f for f in self._features if f.sensor == findings[0].feature.sensor)

    def _feature(self, place: int, measure: Measure) -> Feature:
        sensor = self.cycles.sensors_of(measure)[0]
        usual = self.cycles.usual_[:, place]
        actual = self.actual[:, place]
        lasting = measure.sensor is None
        unit = "s" if lasting else self.units.get(sensor)
        if measure.statistic == "share":
            actual = 100 * actual
            usual = 100 * usual
            unit = "%"
        template = cycle_template(measure, sensor, self.cycles.cycle)
        feature = Feature(sensor, measure.name, unit, actual, usual, template)
        return replace(feature, lasting=True, unfinished=self.overlong) if lasting else feature


def _columns(excerpt: Excerpt) -> list[np.ndarray]:
    found = excerpt.cycles
    times = times_of(found.actual)
    keep = excerpt.own(times) & found.score.notna().to_numpy()
    tables = (found.score, found.actual, found.parts, found.overlong)
    learnt = np.full(keep.sum(), excerpt.learnt)
    return [nanoseconds(times)[keep], *(table.to_numpy()[keep] for table in tables), learnt]


def _merit(finding: Finding) -> tuple[bool, bool, bool, bool, float]:
    known = not np.isnan(finding.actual)
    timing = finding.clear and finding.feature.lasting
    return timing, finding.clear, bool(finding.direction), known, finding.share
