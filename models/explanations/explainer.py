"""Explaining one model's alarms, as plain data that is stored and shown as it is."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, counted
from ...settings import Settings
from ..alarms.episodes import Alarm, in_order
from ..alarms.kinds import ANOMALY, OUTAGES, traits_of
from ..arrays import Flags, runs
from ..components import component_of
from ..features.cycles import Cycles
from ..model import Model
from .archive import Archive, Excerpt, Read
from .by_cycle import ByCycle
from .by_row import ByRow
from .learnt_rules import FEWEST_ROWS, Lesson, Rule
from .outages import outage_text
from .quantities import Feature, Finding
from .shapley import sensor_values
from .wording import capitalised, finding_text, moment_text

FORMAT = 1
KINDS = (ANOMALY, *OUTAGES)
"""The kinds of alarm that get an explanation. The others explain themselves."""

Explanation = dict[str, Any]
Table = ByRow | ByCycle

_MOST_SENSORS = 8
_MOST_PLAYERS = 6
_MOST_ALARMS = 12
_FEATURES_AN_ALARM = 3
_WORTH_A_WORD = 0.15
"""A second sensor with this share of the blame is in the sentence too."""


def bare(sentence: str, **known: Any) -> Explanation:
    empty: Explanation = {"component": None, "sensors": [], "rules": [], "no_rule": None}
    return {"format": FORMAT, "sentence": sentence} | empty | known


def unexplained(alarm: Alarm) -> Explanation:
    """The headline alone, for an alarm of one of the `KINDS` that could not be explained."""
    headline = traits_of(alarm.kind).headline
    what = (headline[0].upper() + headline[1:]).format(sensor=alarm.sensor)
    return bare(f"{what}, since {moment_text(alarm.start)}. No more could be worked out.")


class Explainer:
    """Explains the alarms of one model.

    It keeps what it has read of the training period, so use one for all alarms of a run.
    """

    def __init__(
        self, model: Model, read: Read, settings: Settings, units: Mapping[str, str]
    ) -> None:
        self.model = model
        self.settings = settings
        self.units = units
        self.archive = Archive(model, read)

    def explain(self, alarm: Alarm) -> Explanation:
        """Explain an alarm from the rows up to when it was raised or last came back."""
        if alarm.kind != ANOMALY:
            return self._outage(alarm)
        if alarm.reopened_at is None:
            return self._anomaly(alarm)
        since = alarm.reopened_at - (self.model.settings.persistence - 1) * self.model.step
        found = self._anomaly(replace(alarm, start=since, raised_at=alarm.reopened_at))
        returns = counted(alarm.reopened, "time")
        past = f"It began at {moment_text(alarm.start)}, and came back {returns}."
        return found | {"sentence": f"{found['sentence']} {past}", "reopened": alarm.reopened}

    def _anomaly(self, alarm: Alarm) -> Explanation:
        table, rows = self._table(self._lead_up(alarm), alarm)
        plain = findings = table.findings(rows, _MOST_SENSORS)
        if isinstance(table, ByRow) and self.model.normal:
            findings = table.findings(rows, _MOST_SENSORS, self._members(alarm))
        sensors = [self._entry(finding) for finding in findings]
        same = plain[0].feature.sensor == findings[0].feature.sensor
        rules, no_rule = self._local_rules(table, rows, plain if same else findings)
        return bare(
            _sentence(findings, sensors, alarm.start),
            component=sensors[0]["component"],
            sensors=sensors,
            rules=rules,
            no_rule=no_rule,
            units={name: self.units[name] for name in self._members(alarm) if self.units.get(name)},
        )

    def _members(self, alarm: Alarm) -> list[str]:
        """The sensors of the alarm's component. Another's trouble may be louder at the time."""
        if self.model.normal is None or alarm.component is None:
            return self.model.sensors
        components = self.model.normal.roles.components(self.settings.components)
        pairs = zip(self.model.sensors, components, strict=True)
        return [name for name, own in pairs if own == alarm.component] or self.model.sensors

    def shapley(self, alarm: Alarm) -> dict[str, Any]:
        """Shapley values of the highest score up to the moment that the alarm was raised."""
        if not traits_of(alarm.kind).scored:
            raise InputError(
                f"Shapley values share out a score, and a {alarm.kind} alarm has none."
            )
        recent = self._lead_up(alarm)
        table = ByRow([recent, *self.archive.usual], self.units)
        _drop_repeats(table)
        rows = _rows_of(table, alarm.start, alarm.raised_at)
        row = int(np.where(rows, table.score, -np.inf).argmax())
        calm = table.score[table.healthy] if table.healthy.any() else table.score
        usual = min(float(np.nanmedian(calm)), self.model.threshold)
        ranked = [self.model.sensors[p] for p in np.argsort(-table.shares(rows), kind="stable")]
        named = ranked[: _MOST_PLAYERS + (len(ranked) == _MOST_PLAYERS + 1)]
        groups = [[name] for name in named]
        if rest := ranked[len(named) :]:
            groups.append(rest)
        values = sensor_values(self.model, recent.found.prepared, row, groups, usual).tolist()
        pairs = sorted(zip([*named, None], values, strict=False), key=lambda pair: -pair[1])
        return {
            "usual": usual,
            "score": float(table.score[row]),
            "values": [{"sensor": sensor, "value": value} for sensor, value in pairs],
        }

    def rules(self, alarms: Iterable[Alarm], until: pd.Timestamp) -> dict[str, Any]:
        """The rule set, from the training period, the latest rows and the latest alarms."""
        archive = self.archive
        length = self.archive.length
        chosen = [a for a in in_order(alarms) if a.kind == ANOMALY and not a.harmless]
        spans = [(a.start, min(a.end, a.start + length)) for a in chosen[-_MOST_ALARMS:]]
        latest = archive.after_training(until - 2 * length), until
        # An alarm from before this model's time was left out of its training, but is stored.
        excerpts = archive.excerpts([*spans, latest] if latest[0] <= until else spans)
        excerpts += archive.usual
        if not excerpts:
            raise InputError("There are no stored rows to learn rules from.")
        by_cycle = isinstance(self.model.detector, Cycles)
        table = (ByCycle if by_cycle else ByRow)(excerpts, self.units)
        _drop_repeats(table)
        abnormal = table.score > self.model.threshold
        episodes = [
            abnormal & (table.counts >= a.value) & (table.counts <= b.value) for a, b in spans
        ]
        episodes = [rows for rows in episodes if rows.any()] or _highest(table)
        lesson = Lesson(table.score, self.model.threshold, table.healthy, self.settings)
        found = lesson.overall([(r, _telling(table.findings(r, _MOST_SENSORS))) for r in episodes])
        return {
            "threshold": self.model.threshold,
            "of": "cycles" if by_cycle else "rows",
            "sample": int((~np.isnan(table.score)).sum()),
            "abnormal": int(abnormal.sum()),
            "rules": [self._rule(lesson, rule) for rule in found],
        }

    def _lead_up(self, alarm: Alarm) -> Excerpt:
        earliest = alarm.raised_at - self.archive.length
        since = max(min(self.archive.after_training(earliest), alarm.start), earliest)
        if not (found := self.archive.excerpts([(since, alarm.raised_at)])):
            raise InputError(f"The rows up to {moment_text(alarm.raised_at)} are not stored.")
        return found[0]

    def _table(self, recent: Excerpt, alarm: Alarm) -> tuple[Table, Flags]:
        """The sample, and the alarm's rows in it."""
        excerpts = [recent, *self.archive.usual]
        if isinstance(self.model.detector, Cycles):
            cycles = ByCycle(excerpts, self.units)
            _drop_repeats(cycles)
            # A row has the score of the last cycle before it, unless slow evidence overruled that.
            first = cycles.counts[cycles.counts <= alarm.start.value].max(initial=0)
            rows = (cycles.counts >= first) & (cycles.counts <= alarm.raised_at.value)
            if (rows := rows & (cycles.score > self.model.threshold)).any():
                return cycles, rows
        table = ByRow(excerpts, self.units)
        _drop_repeats(table)
        return table, _rows_of(table, alarm.start, alarm.raised_at)

    def _local_rules(
        self, table: Table, rows: Flags, findings: Sequence[Finding]
    ) -> tuple[list[dict[str, Any]], str | None]:
        lesson = Lesson(table.score, self.model.threshold, table.healthy, self.settings)
        if lesson.normal.sum() < FEWEST_ROWS:
            return [], "No rule fits: too few healthy rows are stored to learn one from."
        telling = _telling(findings)
        if not (found := lesson.local(rows, telling)):
            angles = [Finding.at_worst(feature, rows) for feature in table.angles(list(findings))]
            angles = [angle for angle in angles if angle.clear]
            found = (
                lesson.local(rows, angles)
                or lesson.run_up(rows, telling)
                or lesson.run_up(rows, angles)
            )
        if found:
            return [self._rule(lesson, rule) for rule in found], None
        return [], "No rule fits: no simple condition sets this alarm apart from healthy rows."

    def _entry(self, finding: Finding) -> dict[str, Any]:
        feature = finding.feature
        low, expected, high = finding.expected
        numbers = {"actual": finding.actual, "expected": expected, "low": low, "high": high}
        return {
            "sensor": feature.sensor,
            "component": self._component(feature),
            "share": round(finding.share, 4),
            "feature": feature.name,
            **{name: _stored(number) for name, number in numbers.items()},
            "unit": feature.unit,
            "direction": finding.direction,
            "text": finding_text(finding),
        }

    def _rule(self, lesson: Lesson, rule: Rule) -> dict[str, Any]:
        features = [condition.feature for condition in rule.conditions]
        components = dict.fromkeys(filter(None, map(self._component, features)))
        return lesson.described(rule) | {"components": list(components)}

    def _component(self, feature: Feature) -> str | None:
        # A switch that reports a long run is not the part that causes it.
        if feature.lasting and self.model.preparation.contract.terms[feature.sensor].digital:
            return None
        return component_of(feature.sensor, self.settings.components)

    def _outage(self, alarm: Alarm) -> Explanation:
        unit = self.units.get(alarm.sensor or "")
        text, value = outage_text(alarm, self.model, self.archive.read, unit)
        if alarm.sensor is None:
            return bare(f"{text}.")
        component = component_of(alarm.sensor, self.settings.components)
        entry = {"sensor": alarm.sensor, "component": component, "share": 1.0}
        entry |= {"feature": alarm.sensor, "actual": _stored(value)}
        entry |= dict.fromkeys(("expected", "low", "high"))
        entry |= {"unit": unit, "direction": None, "text": text}
        sentence = f"{_opening(component, text)}. Check the sensor and its wiring."
        return bare(sentence, component=component, sensors=[entry])


def _rows_of(table: ByRow, since: pd.Timestamp, until: pd.Timestamp) -> Flags:
    rows = (table.counts >= since.value) & (table.counts <= until.value) & ~np.isnan(table.score)
    if not rows.any():
        raise InputError(f"The rows up to {moment_text(until)} are not stored.")
    return np.asarray(rows)


def _drop_repeats(table: Table) -> None:
    """Where excerpts overlap, blank a row in all but the first."""
    scored = np.flatnonzero(~np.isnan(table.score))
    repeats = np.delete(scored, np.unique(table.counts[scored], return_index=True)[1])
    table.score[repeats] = np.nan
    table.healthy[repeats] = False


def _highest(table: Table) -> list[Flags]:
    """In place of alarms, the stretches with the highest scores."""
    score = np.nan_to_num(table.score, nan=-np.inf)
    starts, stops = runs(~np.isnan(table.score) & (score >= np.sort(score)[-_MOST_ALARMS:][:1]))
    places = np.arange(len(score))
    return [(places >= start) & (places < stop) for start, stop in zip(starts, stops, strict=True)]


def _telling(findings: Sequence[Finding]) -> list[Finding]:
    """The findings that a rule may speak of. A slight one could part the rows by mere chance."""
    others = [f for f in findings[1:] if f.clear and f.share >= findings[0].share / 4]
    return [findings[0], *others][:_FEATURES_AN_ALARM]


def _opening(component: str | None, text: str) -> str:
    return f"{component}: {text}" if component else capitalised(text)


def _sentence(findings: list[Finding], entries: list[dict[str, Any]], since: pd.Timestamp) -> str:
    first = entries[0]
    when = moment_text(since)
    text = f"{first['text']}, since {when}."
    if findings[0].direction is None and None not in (first["actual"], first["low"]):
        text = f"{first['sensor']} departs most from the usual pattern, since {when}. "
        text += f"No single reading shows it: {first['text']}."
    pairs = zip(findings[1:], entries[1:], strict=True)
    more = [
        (finding.feature.lasting, entry["text"])
        for finding, entry in pairs
        if finding.clear and (finding.share >= _WORTH_A_WORD or finding.feature.lasting)
    ]
    if more:
        timing = not findings[0].feature.lasting
        text += f" Also, {max(more, key=lambda pair: pair[0] == timing)[1]}."
    return _opening(first["component"], text)


def _stored(number: float) -> float | None:
    return float(f"{number:.9g}") if math.isfinite(number) else None
