"""Rules that tell when the score is high. AMRules proposes them, and the sample checks each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...settings import Settings
from ..arrays import Flags, Floats
from .learner import ROUND, Cut, Learner, coded
from .quantities import Feature, Finding
from .wording import amount_text, display_size, rounded

FEWEST_ROWS = 12
_LOCAL_ROUNDS = 6
_GLOBAL_ROUNDS = 20
_RARE_A_ROUND = 5
_SKIPPED = 5
"""Under-sampling shows the learner about one row in so many."""
_TIE = 0.15
"""Several sensors often show one fault equally well. This breaks the tie in the first round."""
_SLIP = 0.1
"""The share of normal rows in which a rule for high scores may hold, and the other way round."""
_ODD = 0.01
_NEARLY = 0.97
_MOST_CALM_RULES = 3


class Condition(NamedTuple):
    feature: Feature
    above: bool
    value: float


@dataclass
class Rule:
    conditions: list[Condition]
    holds: Flags


class Lesson:
    """Learns rules from a sample. Rows without a score count for nothing."""

    def __init__(self, score: Floats, threshold: float, healthy: Flags, settings: Settings) -> None:
        self.score = score
        self.threshold = threshold
        self.healthy = healthy
        self.settings = settings
        self.abnormal = score > threshold
        self.normal = score <= threshold
        self.scored = self.abnormal | self.normal

    def local(self, rows: Flags, findings: Sequence[Finding]) -> list[Rule]:
        """Rules that fire for an alarm, and hold mostly in abnormal rows and seldom in others."""

        def fits(rule: Rule) -> bool:
            return self.above(rule) and bool(rule.holds[self.normal].mean() <= _SLIP)

        return self._first(rows, findings, self.normal.astype(np.float64), fits)

    def run_up(self, rows: Flags, findings: Sequence[Finding]) -> list[Rule]:
        """Rules that fire for an alarm, and hold with raised scores and hardly ever in health.

        A fault that creeps in looks much the same just before the alarm as at it.
        """
        # Even a training period has its odd rows, such as those of a cold start.
        allowed = max(_ODD * self.healthy.sum(), 1)

        def fits(rule: Rule) -> bool:
            raised = self.score[rule.holds].mean() > np.quantile(self.score[self.healthy], 0.9)
            slips = rule.holds[self.healthy].sum()
            return bool(raised and slips <= allowed and slips < rule.holds.sum() / 2)

        return self._first(rows, findings, self.healthy / (allowed + 1), fits)

    def _first(
        self, rows: Flags, findings: Sequence[Finding], costs: Floats, fits: Callable[[Rule], bool]
    ) -> list[Rule]:
        """The first rules to fit that also say what was found wrong with the first suspect.

        `costs` says how bad it is that a rule holds in each other row.
        """
        own = rows & self.abnormal
        # A lesser suspect can part one row from the rest by chance, and name the wrong component.
        first = [
            f for f in findings if f.direction and f.feature.sensor == findings[0].feature.sensor
        ]
        signs = {(finding.feature.name, finding.direction == "high") for finding in first}
        if not (own.any() and signs):
            return []
        features = [finding.feature for finding in findings]
        gains = own - costs
        for proposed in self._proposals(features, [own], costs > 0, _LOCAL_ROUNDS):
            # Where one condition has claimed the usual rows, the rest are left to the default rule.
            proposed += [[c._replace(above=not c.above)] for c, *more in proposed if not more]
            firing = [conditions for conditions in proposed if self._holds(conditions)[own].any()]
            fitting = [
                rule
                for rule in (self._polished(conditions, gains) for conditions in firing)
                if rule.holds[own].mean() >= 0.5
                and signs & {(c.feature.name, c.above) for c in rule.conditions}
                and fits(rule)
            ]
            if fitting:
                return _distinct(fitting, self.abnormal)
        return []

    def overall(self, alarms: Sequence[tuple[Flags, Sequence[Finding]]]) -> list[Rule]:
        """Each alarm's rules, less repeats, and then the widest of those for normal scores."""
        high = [
            rule
            for rows, findings in alarms
            for rule in self.local(rows, findings) or self.local(self._worst(rows), findings)
        ]
        features = {f.feature.name: f.feature for _, findings in alarms for f in findings}
        rare = [rows & self.abnormal for rows, _ in alarms]
        rounds = self._proposals(list(features.values()), rare, self.normal, _GLOBAL_ROUNDS)
        gains = self.normal - self.abnormal / _SLIP
        proposed = {_key(rule): rule for rules in rounds for rule in rules}
        calm = [
            rule
            for rule in (self._polished(conditions, gains) for conditions in proposed.values())
            if rule.holds[self.normal].mean() > _SLIP and self.abnormal[rule.holds].mean() <= _SLIP
        ]
        # One fault can bring about another's symptom. Its own rule must not be lost to that.
        groups = [
            [r for r in high if _sensors(r) == kind] for kind in dict.fromkeys(map(_sensors, high))
        ]
        high = [rule for group in groups for rule in _distinct(group, self.abnormal)]
        high.sort(key=lambda rule: -rule.holds.sum())
        return high + _distinct(calm, self.normal)[:_MOST_CALM_RULES]

    def _worst(self, rows: Flags) -> Flags:
        """The abnormal ones of these rows that score at least their median.

        A score dies away slowly, so most of a short fault's alarm can come after the fault.
        """
        own = rows & self.abnormal
        return own & (self.score >= np.median(self.score[own])) if own.any() else own

    def above(self, rule: Rule) -> bool:
        return bool(self.abnormal[rule.holds].sum() > self.normal[rule.holds].sum())

    def described(self, rule: Rule) -> dict[str, Any]:
        """As JSON, in real units. Its figures are measured in the sample, not taken from river."""
        texts = [
            f"{feature.name} {'>' if above else '≤'} {amount_text(value, feature)}"
            for feature, above, value in rule.conditions
        ]
        return {
            "text": " and ".join(texts),
            "conditions": [
                {"sensor": f.sensor, "feature": f.name, "above": above, "value": v, "unit": f.unit}
                for f, above, v in rule.conditions
            ],
            "score": float(np.quantile(self.score[rule.holds], 0.5, method="lower")),
            "above_threshold": self.above(rule),
            "support": int(rule.holds.sum()),
            "abnormal": int((rule.holds & self.abnormal).sum()),
            "healthy": int((rule.holds & self.healthy).sum()),
            "sample": int(self.scored.sum()),
        }

    def _proposals(
        self, features: Sequence[Feature], alarms: Sequence[Flags], others: Flags, rounds: int
    ) -> Iterator[list[list[Condition]]]:
        """The rule set after each round of rows, drawn at random.

        In time order a new alarm would come last, after the last attempt to grow a rule. So each
        round has a few rows of one of the `alarms`, and there is no drift to look for.
        """
        from river.drift import NoDrift

        rare = [np.flatnonzero(r) for r in alarms if r.any()]
        common = np.flatnonzero(others)
        if len(common) < FEWEST_ROWS or not features:
            return
        features = features[::-1]  # In a tie, river takes the last.
        values = np.column_stack([feature.values for feature in features])
        codes = coded(values, values[common])
        targets = self._targets()
        seed = self.settings.seed
        learner = Learner(self.settings.rule_sampler, seed, tau=_TIE, drift_detector=NoDrift())

        def condition(cut: Cut) -> Condition:
            column, above, at = cut
            value = values[codes[:, column] <= at, column].max(initial=-np.inf)
            return Condition(features[column], above, float(value))

        rng = np.random.default_rng(seed)
        for number in range(rounds * (_SKIPPED if self.settings.rule_sampler == "under" else 1)):
            drawn = rng.choice(common, ROUND)
            if rare:
                drawn[:_RARE_A_ROUND] = rng.choice(rare[number % len(rare)], _RARE_A_ROUND)
            rng.shuffle(drawn)
            # river divides by the variance of a rule's targets.
            learner.learn(codes[drawn], (targets[drawn] + 1e-4 * rng.random(ROUND)).tolist())
            yield [[condition(cut) for cut in cuts] for cuts in learner]

    def _targets(self) -> Floats:
        """The score, squeezed far out and with a step at the threshold, which matters most."""
        usual = np.median(self.score[self.normal])
        steps = (self.score - usual) / max(self.threshold - usual, 1e-12)
        return np.tanh(steps / 2) + self.abnormal

    def _holds(self, conditions: Sequence[Condition]) -> Flags:
        holds = self.scored.copy()
        for feature, above, value in conditions:
            holds &= feature.values > value if above else feature.values <= value
        return holds

    def _polished(self, proposed: Sequence[Condition], gains: Floats) -> Rule:
        """With each value round and well placed, and without the conditions that add nothing.

        AMRules places a value after a hundred rows, and never loosens it. `gains` says what it is
        worth that the rule holds in each row of the whole sample.
        """
        conditions = list(proposed)
        for place in reversed(range(len(conditions))):
            others = conditions[:place] + conditions[place + 1 :]
            within = self._holds(others)
            best, gain = _placed(conditions[place], within, gains)
            useless = others and gains[within].sum() >= gain - (1 - _NEARLY) * abs(gain)
            conditions[place : place + 1] = [] if useless else [best]
        return Rule(conditions, self._holds(conditions))


def _placed(condition: Condition, within: Flags, gains: Floats) -> tuple[Condition, float]:
    """Move a condition to the roundest value that gains nearly the most, and give that gain."""
    values = condition.feature.values
    within = within & ~np.isnan(values) & (gains != 0)
    levels, which = np.unique(values[within], return_inverse=True)
    if len(levels) < 2:
        return condition, float(gains[within].sum())
    below = np.cumsum(np.bincount(which, gains[within]))
    gained = (below[-1] - below if condition.above else below)[:-1]
    best = int(gained.argmax())
    poor = np.flatnonzero(gained < gained[best] - (1 - _NEARLY) * abs(gained[best]))
    low = levels[poor[poor < best].max(initial=-1) + 1]
    high = levels[poor[poor > best].min(initial=len(gained))]
    size = display_size((low + high) / 2, condition.feature)
    value = rounded(low / size, high / size) * size
    return condition._replace(value=value), float(gained[best])


def _sensors(rule: Rule) -> frozenset[str]:
    return frozenset(condition.feature.sensor for condition in rule.conditions)


def _key(conditions: Sequence[Condition]) -> frozenset[tuple[str, bool]]:
    return frozenset((condition.feature.name, condition.above) for condition in conditions)


def _distinct(rules: Sequence[Rule], wanted: Flags) -> list[Rule]:
    """The rules, widest first, that each add a fair part of the `wanted` rows to those before."""
    kept = []
    left = wanted.copy()
    for rule in sorted(rules, key=lambda r: (-(r.holds & wanted).sum(), len(r.conditions))):
        if (rule.holds & left).sum() > 0.2 * (rule.holds & wanted).sum():
            kept.append(rule)
            left &= ~rule.holds
    return kept
