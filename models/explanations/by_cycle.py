"""What is wrong with each sensor in some cycles."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Flags
from ..features.cycles import Cycles
from ..features.measures import Measure
from ..frames import nanoseconds, times_of
from .features import Feature, Finding, shares_of
from .sample import Excerpt
from .wording import cycle_template


class ByCycle:
    """The cycles of some excerpts as one table, with a row for each moment that was judged."""

    def __init__(self, excerpts: list[Excerpt], units: Mapping[str, str]) -> None:
        self.model, self.units = excerpts[0].model, units
        assert isinstance(self.model.detector, Cycles)
        self.cycles = self.model.detector
        columns = zip(*map(_columns, excerpts), strict=True)
        self.counts, self.score, self.actual, self.parts, self.overlong, learnt = (
            np.concatenate(column) for column in columns
        )
        self.healthy: Flags = learnt & (self.score <= self.model.threshold)

    def findings(self, rows: Flags, most: int) -> list[Finding]:
        """For the sensors most to blame, in order. A phase of unusual length is always listed."""
        shares = shares_of(self.parts[rows], self.parts[self.healthy])
        by_sensor: dict[str, list[Finding]] = {}
        for place, measure in enumerate(self.cycles.measures_):
            finding = Finding.at_worst(self._feature(place, measure, rows), rows)
            finding.share = float(shares[place])
            by_sensor.setdefault(finding.feature.sensor, []).append(finding)
        found = []
        for findings in by_sensor.values():
            best = replace(max(findings, key=_merit), share=sum(f.share for f in findings))
            features = [f.feature for f in sorted(findings, key=lambda f: -f.share)]
            found.append(best.or_earlier(features, rows, self.cycles.detector.memory))
        found.sort(key=lambda finding: -finding.share)
        timing = [f for f in found[most - 1 :] if f.clear and f.feature.lasting]
        return [f for f in found if f.share > 0 or f.clear][: most - len(timing)] + timing

    def _feature(self, place: int, measure: Measure, rows: Flags) -> Feature:
        sensor, usual = self.cycles.sensors_of(measure)[0], self.cycles.usual_[:, place]
        actual, lasting = self.actual[:, place], measure.sensor is None
        unit = "s" if lasting else self.units.get(sensor)
        if measure.statistic == "share":
            actual, usual, unit = 100 * actual, 100 * usual, "%"
        unfinished = bool(self.overlong[rows].any())
        longer = bool((actual[rows] > usual[1]).any())
        template = cycle_template(measure, sensor, self.cycles.cycle, longer, unfinished)
        return Feature(sensor, measure.name, unit, actual, usual, template, lasting=lasting)


def _columns(excerpt: Excerpt) -> list[np.ndarray]:
    found = excerpt.cycles
    times = times_of(found.actual)
    keep = excerpt.own(times) & found.score.notna().to_numpy()
    tables = (found.score, found.actual, found.parts, found.overlong)
    learnt = np.full(keep.sum(), excerpt.learnt)
    return [nanoseconds(times)[keep], *(table.to_numpy()[keep] for table in tables), learnt]


def _merit(finding: Finding) -> tuple[bool, bool, bool, bool, float]:
    known, timing = not np.isnan(finding.actual), finding.clear and finding.feature.lasting
    return timing, finding.clear, bool(finding.direction), known, finding.share
