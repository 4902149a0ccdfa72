"""Turning the evidence in a stretch of rows into cases, block by block."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...settings import Settings
from ..alarms.cases import WHOLE, latched
from ..alarms.episodes import Alarm, Book, Episodes, Grouping
from ..alarms.kinds import ANOMALY
from ..alarms.meanings import DRIFT
from ..alarms.severity import earned_severity, higher
from ..arrays import Flags, Floats, Ints
from ..explanations.floors import floored
from ..model import Assessment, Model
from ..normal.departures import slow_score
from .automatic_verdicts import explained_by_conditions
from .watch import Watch, profile_of

_REOPEN = pd.Timedelta(days=3)
HOLDS = 0.75
"""An open alarm goes on while a sensor is beyond this share of its limit."""


def components_of(model: Model, settings: Settings) -> dict[str, str]:
    """Each sensor's component. Without safeguards, or of release 0.1.0, a model has just one."""
    if model.normal is None or model.settings.learn_alarms:
        return dict.fromkeys(model.sensors, WHOLE)
    return dict(zip(model.sensors, model.normal.roles.components(settings.components), strict=True))


class Casework:
    """Writes what the rows of one assessment mean for the cases into `watch` and `book`."""

    def __init__(
        self,
        watch: Watch,
        book: Book,
        champion: Model,
        components: dict[str, str],
        found: Assessment,
        doubted: list[str],
    ) -> None:
        """The alarms with the keys `doubted` go on whatever the rows say."""
        self.watch = watch
        self.book = book
        self.champion = champion
        self.found = found
        self.doubted = doubted
        self.times = found.prepared.times
        self.names = sorted(set(components.values()))
        labels = np.array(list(components.values()))
        self.members = [np.flatnonzero(labels == name) for name in self.names]
        self.strain = np.where(np.isnan(found.strain), 0, found.strain)
        self.worst = np.column_stack([self.strain[:, own].max(axis=1) for own in self.members])
        holds = np.zeros(self.strain.shape, bool)
        if found.comparison and found.guarded:
            holds = found.comparison.may_go_on(HOLDS)
        self.holds = np.column_stack([holds[:, own].any(axis=1) for own in self.members])
        self.detection = np.full(len(self.times), -1)
        self.detection[found.detections.places] = np.arange(len(found.detections.places))
        # Where scores can be negative, only what a part has above the row's least one counts.
        parts = found.detections.parts
        self.parts = parts - parts.min(axis=1, keepdims=True).clip(max=0)
        self.parts = np.where(champion.blamable, self.parts, -1.0)
        self.shares = np.column_stack([self.parts[:, own].max(axis=1) for own in self.members])
        self.explained = explained_by_conditions(champion, found)
        regroup = max(champion.regroup // champion.step, 1)
        self.rule = Grouping(ANOMALY, watch.version, champion.settings.persistence, regroup)

    def feed(self, places: Ints) -> None:
        """Take the judged rows at these places, which lie in one block."""
        cases = self.watch.casebook
        detection = self.detection[places]
        shares = self.shares[detection[detection >= 0]]
        assigned = cases.assign(detection >= 0, shares, self.names, self.rule.regroup)
        busy = self.worst[places].max(axis=0, initial=0) > 1
        busy[assigned[assigned >= 0]] = True
        for number, name in enumerate(self.names):
            if busy[number] or name in cases.episodes:
                episode = cases.episodes.setdefault(name, Episodes())
                detected = assigned == number
                cut = self._end_of_alarm(episode, number, places)
                self._feed(episode, number, places[:cut], detected[:cut])
                if cut < len(places):
                    episode.close(self.book)
                    self._feed(episode, number, places[cut:], detected[cut:])
                if episode.idle:
                    del cases.episodes[name]

    def _end_of_alarm(self, episode: Episodes, number: int, places: Ints) -> int:
        """How many of the rows can still belong to the open alarm."""
        alarm = self.book.get(episode.key or "")
        over = np.zeros(len(places), bool)
        if alarm and alarm.repaired_at:
            # What outlasts a repair, and the model's memory of the fault, is a new alarm.
            over = (
                self.times[places] > alarm.repaired_at + self.champion.memory * self.champion.step
            )
        elif alarm and alarm.verdict == DRIFT and alarm.judged_by == "auto":
            # A fault that sets in under cover of drift gets an alarm of its own.
            over = self._beyond_limit(number, places)
        return int(over.argmax()) if over.any() else len(places)

    def _beyond_limit(self, number: int, places: Ints) -> Flags:
        if self.found.comparison:
            strain = self.found.comparison.strain[np.ix_(places, self.members[number])]
        else:
            assert self.champion.baseline is not None
            strain = self.champion.baseline.objections(self.found.prepared.rows())[places]
        return np.asarray((strain > 1).any(axis=1))

    def _feed(self, episode: Episodes, number: int, places: Ints, detected: Flags) -> None:
        if not len(places):
            return
        members = self.members[number]
        name = self.names[number]
        threshold = self.found.threshold
        strain = self.worst[places, number]
        before = self.book.get(episode.key or "")
        score = slow_score(strain, threshold)
        blamed = members[self.strain[np.ix_(places, members)].argmax(axis=1)]
        detection = self.detection[places[detected]]
        louder = self.found.detections.score[detection] >= score[detected]
        rows = np.flatnonzero(detected)[louder]
        detection = detection[louder]
        score[rows] = self.found.detections.score[detection]
        blamed[rows] = members[self.parts[np.ix_(detection, members)].argmax(axis=1)]
        going_on = episode.streak > 0 or (before is not None and not episode.quiet)
        abnormal = latched(detected | (strain > 1), self.holds[places, number], going_on)
        abnormal |= episode.key in self.doubted
        rule = (
            self.rule if name == WHOLE else replace(self.rule, component=name, recent=self._recent)
        )
        blame = score, np.array(self.champion.sensors, object)[blamed]
        earlier = dict(self.book) if abnormal.any() else {}
        for key, part in episode.feed(self.book, rule, self.times[places], abnormal, blame):
            self.watch.cases.note(key, self.explained[places[part]])
            alarm = self._with_readings(self.book[key], places[part], blamed[part])
            self.book[key] = self._rated(alarm, earlier.get(key))

    def _recent(self, alarm: Alarm) -> bool:
        """Whether the machine has run for under three days since, or six after a long alarm."""
        wear = self.watch.wear
        assert wear.block is not None
        first = wear.first_from(alarm.end)
        run = (len(wear.numbers) - first) * wear.block
        known = first > 0 or not wear.trimmed or self.watch.cursor - alarm.end <= _REOPEN
        return known and run <= _REOPEN + min(alarm.end - alarm.start, _REOPEN)

    def _rated(self, alarm: Alarm, before: Alarm | None) -> Alarm:
        """Raise an alarm's severity when it earns a higher one. What a user set stays till then."""
        if alarm.component is None:
            return alarm
        block = profile_of(self.champion).pace.block
        threshold = self.found.threshold
        earned = earned_severity(alarm, threshold, block)
        if before is None:
            return replace(alarm, severity=earned)
        if earned == earned_severity(before, threshold, block):
            return alarm
        return replace(alarm, severity=higher(alarm.severity, earned))

    def _with_readings(self, alarm: Alarm, places: Ints, blamed: Ints) -> Alarm:
        """The alarm with its first, worst and latest reading, given the rows that it has gained."""
        if (comparison := self.found.comparison) is None:
            return alarm
        observed = comparison.rows.observed
        errors = comparison.rows.values[places, blamed] - comparison.expected[places, blamed]
        sizes = np.abs(errors) / comparison.normal.spread[blamed]
        known = np.flatnonzero(observed[places, blamed] & ~np.isnan(sizes))
        if not len(known):
            return alarm
        first = known[0]
        worst = known[sizes[known].argmax()]
        last = known[-1]
        readings = dict(alarm.readings or {})
        readings.setdefault("first", self._reading(places[first], blamed[first]))
        candidate = self._reading(places[worst], blamed[worst])
        if "worst" not in readings or candidate["spreads"] > readings["worst"]["spreads"]:
            readings["worst"] = candidate
        sensors = self.champion.sensors
        named = sensors.index(alarm.sensor) if alarm.sensor in sensors else blamed[last]
        readings["latest"] = self._reading(
            places[last], named if observed[places[last], named] else blamed[last]
        )
        return replace(alarm, readings=readings)

    def _reading(self, row: int, sensor: int) -> dict[str, Any]:
        comparison = self.found.comparison
        assert comparison is not None
        value = comparison.rows.values[row, sensor]
        expected = comparison.expected[row, sensor]
        band = np.array(
            [comparison.band[0][row, sensor], expected, comparison.band[1][row, sensor]]
        )
        low, middle, high = floored(band, value, self.champion, sensor)
        numbers: dict[str, Floats] = {
            "value": value,
            "expected": middle,
            "low": low,
            "high": high,
            "spreads": np.abs(value - expected) / comparison.normal.spread[sensor],
        }
        if not np.isnan(offset := comparison.offsets[comparison.at[row], sensor]):
            numbers["offset"] = offset
        when = {"time": self.times[row].isoformat(), "sensor": self.champion.sensors[sensor]}
        return when | {name: float(f"{number:.7g}") for name, number in numbers.items()}
