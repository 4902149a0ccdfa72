"""The gate: whether a challenger may replace the champion, and why."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError
from ...settings import Settings
from ..alarms.cost import Ledger, sustained
from ..alarms.episodes import Alarm
from ..alarms.failures import Failure, Period, inside
from ..alarms.verdicts import confirmed_failures, not_superseded, suspect_periods
from ..arrays import Flags
from ..frames import in_zone, times_of
from ..model import Assessment, Model
from ..training import Training
from .retraining import Read, in_service, judged_rows
from .sensitivity import sensitivity
from .watch import Request, equipment

_MOST_LOST = 0.05
_SHARE_TO_RELIEVE = 0.75
_MOST_FAILURES = 20
_OFTEN_MISSED = 0.05


@dataclass(frozen=True)
class Decision:
    passed: bool
    promote: bool
    """False although it passed, where promotion is manual or the champion was rolled back to."""
    reason: str


def gate(
    champion: Model,
    challenger: Model,
    training: Training,
    read: Read,
    alarms: Iterable[Alarm],
    failures: Sequence[Failure],
    settings: Settings,
    request: Request | None = None,
) -> Decision:
    """Set both models against the last block of `training`, known failures and injected faults.

    Without a `request`, the challenger was trained by hand, on any file.
    """
    alarms = not_superseded(alarms, equipment(champion)[1].pace.relearn)
    try:
        trial = _Trial(champion, challenger, training, alarms, settings, request)
    except InputError:
        passed, reason = (
            True,
            "The champion cannot score these rows: the sensors or the step differ.",
        )
    else:
        passed, reason = trial.run(read, failures)
    wanted = passed or settings.promotion == "always"
    if wanted and request and request.pinned:
        return Decision(passed, False, f"{reason} It is held, as the champion was rolled back to.")
    if wanted and not passed:
        return Decision(False, True, f"{reason} It is promoted, as promotion is set to always.")
    if passed and settings.promotion == "manual":
        return Decision(True, False, f"{reason} It is held, as promotion is manual.")
    return Decision(passed, passed, reason)


class _Trial:
    def __init__(
        self,
        champion: Model,
        challenger: Model,
        training: Training,
        alarms: list[Alarm],
        settings: Settings,
        request: Request | None,
    ) -> None:
        self.champion, self.challenger, self.alarms = champion, challenger, alarms
        self.settings, self.request = settings, request
        self.history = training.groundwork.history
        prepared = training.groundwork.prepared
        self.block = prepared.times[judged_rows(training)][0], prepared.times[-1]
        since = self.block[0] - max(champion.context, challenger.context)
        self.old = champion.assess(self.history.frame.loc[since:], explained=False)
        recent = prepared[int(prepared.times.searchsorted(since)) :]
        self.new = challenger.assess_prepared(recent, explained=False)
        self.suspect = [*self.history.excluded, *suspect_periods(alarms, champion.lead)]

    def run(self, read: Read, failures: Sequence[Failure]) -> tuple[bool, str]:
        said = []
        old, new = equipment(self.champion)[0], equipment(self.challenger)[0]
        renewed = self.request is not None and new.overhaul != old.overhaul
        corrected = not all(a.harmless for a in self.alarms if a.key in self._lessons())
        if not (renewed or corrected):
            if not self.settings.learn_alarms and (waiting := self._waiting()):
                return False, waiting
            cost, before = self._cost(self.new), self._cost(self.old)
            if cost > before:
                return False, f"It costs {cost:g} on the latest rows, and the champion {before:g}."
            said.append(f"costs {cost:g} on the latest rows (champion: {before:g})")
            lost, kept = self._failures(read, failures)
            if lost:
                return False, f"It misses the failure at {lost.time}, which the champion catches."
            said += ["still catches the known failures"] if kept else []
        caught, before, swamped = self._sensitivities()
        when = " when it was new" if swamped else ""
        last = f"catches {caught:.0%} of injected faults (champion: {before:.0%}{when})"
        # A champion that alarms throughout catches nothing now, but a blind challenger is no help.
        if caught < (_SHARE_TO_RELIEVE * before if swamped else before - _MOST_LOST) - 1e-9:
            return False, f"It only {last}."
        return True, f"It {', '.join(said)}{' and ' * bool(said)}{last}."

    def _lessons(self) -> set[str]:
        baseline, usual = equipment(self.champion)
        return {*usual.lessons, *baseline.excused}

    def _healthy(self, found: Assessment) -> Flags:
        times = found.prepared.times
        gone = self.suspect + [failure.window for failure in self.history.failures]
        return in_service(found.prepared) & (times >= self.block[0]) & ~inside(times, gone)

    def _waiting(self) -> str | None:
        """Why the latest rows allow no judgement, if they do not."""
        first = self.block[1] - equipment(self.champion)[1].pace.month / 14
        if self.request and self.request.since is not None:
            first = max(first, self.request.since)
        old, new = (
            found.alarm[(found.prepared.times >= first) & in_service(found.prepared)]
            for found in (self.old, self.new)
        )
        times = self.new.prepared.times[in_service(self.new.prepared)]
        unjudged = [a for a in self.alarms if a.kind == "anomaly" and not a.harmless]
        covered = inside(times[times >= first], [(a.start, a.end) for a in unjudged])
        if not len(old) or not len(new) or covered.mean() < 0.5:
            return None
        # It may still take over if it sees that trouble better, or as well if trained by hand.
        if new.mean() > old.mean() + (_OFTEN_MISSED if self.request else -_OFTEN_MISSED):
            return None
        begun = [a for a in unjudged if in_zone(a.start, times.tz) <= self.block[1]]
        alarm = max(begun, key=lambda a: a.end)
        state = "was judged a fault" if alarm.verdict else "waits for a verdict"
        return f"The latest rows lie in the alarm raised at {alarm.raised_at}, which {state}."

    def _cost(self, found: Assessment) -> float:
        times, failures = found.prepared.times, self.history.failures
        wanted = inside(times, [f.window for f in failures]) & (times >= self.block[0])
        scores = pd.Series(found.evidence.score, times)[self._healthy(found) | wanted]
        model = self.champion if found is self.old else self.challenger
        scores = sustained(scores, model.settings.persistence)
        ledger = Ledger(scores, failures, self.settings.cost, self.challenger.regroup)
        return float(ledger.cost(found.threshold))

    def _failures(self, read: Read, logged: Sequence[Failure]) -> tuple[Failure | None, int]:
        """A failure that only the champion catches, and how many both do."""
        known = {*logged, *self.history.failures, *confirmed_failures(self.alarms)}
        if self.request:
            known = {failure for failure in known if failure.begin <= self.request.at}
        # A champion that was alarming at the weather anyway has caught nothing.
        harmless = [(a.start, a.end) for a in self.alarms if a.kind == "anomaly" and a.harmless]
        context, kept = max(self.champion.context, self.challenger.context), 0
        for failure in sorted(known, key=lambda f: f.begin.value)[-_MOST_FAILURES:]:
            end = min(failure.end, self.request.at) if self.request else failure.end
            first = max(failure.begin, end - equipment(self.champion)[1].pace.month) - context
            rows = read(first, end)
            if not len(rows) and failure in self.history.failures:
                rows = self.history.frame.loc[first:end]
            if _catches(self.champion, rows, failure, harmless):
                if _catches(self.challenger, rows, failure, []) is False:
                    return failure, kept
                kept += 1
        return None, kept

    def _sensitivities(self) -> tuple[float, float, bool]:
        """The challenger's, the champion's, and whether that alarms too often here to measure."""
        old, new = equipment(self.champion)[1], equipment(self.challenger)[1]
        use, old_use = self._healthy(self.new), self._healthy(self.old)
        if not use.any() or not old_use.any():
            return new.sensitivity, old.sensitivity, False
        scale = new.scale.copy()
        shared = pd.Index(self.challenger.sensors).get_indexer(pd.Index(self.champion.sensors))
        before, spoilt = sensitivity(self.champion, self.old.prepared, old_use, old.scale)
        swamped = spoilt >= 0.5
        scale[shared] = np.maximum(old.scale, new.scale[shared]) if swamped else old.scale
        caught = sensitivity(self.challenger, self.new.prepared, use, scale)[0]
        return caught, old.sensitivity if swamped else min(before, old.sensitivity), swamped


def _catches(model: Model, rows: pd.DataFrame, failure: Failure, void: list[Period]) -> bool | None:
    """None if the model cannot score those rows."""
    try:
        scores = model.predict(rows)["score"] if len(rows) else pd.Series()
    except InputError:
        return None
    scores = sustained(scores, model.settings.persistence)
    if not len(scores):
        return None
    within = inside(times_of(scores), [failure.window]) & ~inside(times_of(scores), void)
    return bool((scores[within] > model.threshold).any()) if within.any() else None
