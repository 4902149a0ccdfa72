"""The gate: whether a challenger may replace the champion, and why."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...errors import InputError
from ...settings import Settings
from ..alarms.blame import sensors_of
from ..alarms.cost import Ledger, sustained
from ..alarms.episodes import Alarm
from ..alarms.failures import Failure, Period, inside
from ..alarms.verdicts import confirmed_failures, not_superseded, suspect_periods
from ..arrays import Flags
from ..frames import times_of
from ..model import Assessment, Model
from ..training import Training
from .casework import HOLDS, components_of
from .equipping import in_service, judged_rows
from .renewals import Read, excuse_keys, renewal_keys
from .sensitivity import detector_rows, sensitivity
from .watch import Request, usual_of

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
    figures: dict[str, float] = field(default_factory=dict, compare=False)
    """What the trial measured, as far as it went."""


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
    alarms = not_superseded(alarms, usual_of(champion).pace.relearn)
    figures: dict[str, float] = {}
    try:
        trial = _Trial(champion, challenger, training, alarms, settings, request)
    except InputError:
        passed, reason = (
            True,
            "The champion cannot score these rows: the sensors or the step differ.",
        )
    else:
        passed, reason = trial.run(read, failures)
        figures = trial.figures
    wanted = passed or settings.promotion == "always"
    if wanted and request and request.pinned:
        reason += " It is held, as the champion was rolled back to."
        return Decision(passed, False, reason, figures)
    if wanted and not passed:
        return Decision(
            False, True, f"{reason} It is promoted, as promotion is set to always.", figures
        )
    if passed and settings.promotion == "manual":
        return Decision(True, False, f"{reason} It is held, as promotion is manual.", figures)
    return Decision(passed, passed, reason, figures)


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
        self.figures: dict[str, float] = {}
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
        renewed = self.request is not None and _renewed(self.champion) != _renewed(self.challenger)
        corrected = not all(a.harmless for a in self.alarms if a.key in self._lessons())
        if not (renewed or corrected):
            if not self.settings.learn_alarms and (waiting := self._waiting()):
                return False, waiting
            cost, before = self._cost(self.new), self._cost(self.old)
            self.figures |= {"cost": cost, "champion_cost": before}
            if cost > before:
                return False, f"It costs {cost:g} on the latest rows, and the champion {before:g}."
            said.append(f"costs {cost:g} on the latest rows (champion: {before:g})")
            lost, kept = self._failures(read, failures)
            if lost:
                return False, f"It misses the failure at {lost.time}, which the champion catches."
            said += ["still catches the known failures"] if kept else []
        if self.history.keep_detector:
            last = "keeps the champion's detector"
            return True, f"It {', '.join(said)}{' and ' * bool(said)}{last}."
        caught, before, swamped = self._sensitivities()
        self.figures |= {"sensitivity": caught, "champion_sensitivity": before}
        when = " when it was new" if swamped else ""
        last = f"catches {caught:.0%} of injected faults (champion: {before:.0%}{when})"
        # A champion that alarms throughout catches nothing now, but a blind challenger is no help.
        if caught < (_SHARE_TO_RELIEVE * before if swamped else before - _MOST_LOST) - 1e-9:
            return False, f"It only {last}."
        return True, f"It {', '.join(said)}{' and ' * bool(said)}{last}."

    def _lessons(self) -> set[str]:
        return {*usual_of(self.champion).lessons, *excuse_keys(self.champion)}

    def _healthy(self, found: Assessment) -> Flags:
        times = found.prepared.times
        gone = self.suspect + [failure.window for failure in self.history.failures]
        return in_service(found.prepared) & (times >= self.block[0]) & ~inside(times, gone)

    def _waiting(self) -> str | None:
        """Why an alarm that fills the latest rows holds the challenger, if one does.

        With conditions to learn, an alarm holds none unless it is about all that is watched.
        Without, its rows are lost to every sensor, and a challenger has nothing new to show. A
        model that was trained by hand is held if it would silence the alarm.
        """
        first = self.block[1] - usual_of(self.champion).pace.month / 14
        components = np.array(list(components_of(self.champion, self.settings).values()))
        whole = len(set(components[self.champion.blamable])) == 1 or not self.champion.has_inputs
        for alarm in [a for a in self.alarms if a.kind == "anomaly" and not a.harmless]:
            period = (alarm.start, alarm.end)
            if self.request:
                holds = whole and _share(self.old, first, period) >= 0.5
            else:
                old, new = (_share(found, first, period) for found in (self.old, self.new))
                holds = old >= 0.5 and new < old - _OFTEN_MISSED
            if holds:
                state = "was judged a fault" if alarm.verdict else "waits for a verdict"
                return (
                    f"The latest rows lie in the alarm raised at {alarm.raised_at}, which {state}."
                )
        return None

    def _cost(self, found: Assessment) -> float:
        times, failures = found.prepared.times, self.history.failures
        wanted = inside(times, [f.window for f in failures]) & (times >= self.block[0])
        scores = pd.Series(found.evidence.score, times)[self._healthy(found) | wanted]
        model = self.champion if found is self.old else self.challenger
        if (scores := sustained(scores, model.settings.persistence)).empty:
            return 0.0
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
            sensors = sensors_of(failure, self.settings.components, self.champion.sensors)
            if (span := self._span(failure, sensors)) is None:
                continue
            first, end = span[0] - context, span[1]
            rows = read(first, end)
            if not len(rows) and failure in self.history.failures:
                rows = self.history.frame.loc[first:end]
            if _catches(self.champion, rows, failure, sensors, harmless, 1):
                if _catches(self.challenger, rows, failure, sensors, [], HOLDS) is False:
                    return failure, kept
                kept += 1
        return None, kept

    def _span(self, failure: Failure, sensors: list[str] | None) -> Period | None:
        """The part of a failure's window to try the models on. None if it was missed then."""
        pace, reference = usual_of(self.champion).pace, self.champion.normal
        end = min(failure.end, self.request.at) if self.request else failure.end
        if self.request is None or reference is None or failure.begin <= reference.last:
            return max(failure.begin, end - pace.month), end
        catches = [
            min(alarm.end, end)
            for alarm in self.alarms
            if alarm.kind == "anomaly" and not alarm.harmless
            if alarm.start <= end and alarm.end >= failure.begin
            if sensors is None or alarm.sensor in sensors
        ]
        return (max(failure.begin, max(catches) - pace.relearn), max(catches)) if catches else None

    def _sensitivities(self) -> tuple[float, float, bool]:
        """The challenger's, the champion's, and whether that alarms too often here to measure."""
        old, new = usual_of(self.champion), usual_of(self.challenger)
        use, old_use = self._healthy(self.new), self._healthy(self.old)
        if not use.any() or not old_use.any():
            return new.sensitivity, old.sensitivity, False
        scale = new.scale.copy()
        shared = pd.Index(self.challenger.sensors).get_indexer(pd.Index(self.champion.sensors))
        rows = detector_rows(self.champion, self.old)
        before, spoilt = sensitivity(self.champion, rows, old_use, old.scale)
        swamped = spoilt >= 0.5
        scale[shared] = np.maximum(old.scale, new.scale[shared]) if swamped else old.scale
        rows = detector_rows(self.challenger, self.new)
        caught = sensitivity(self.challenger, rows, use, scale)[0]
        return caught, old.sensitivity if swamped else min(before, old.sensitivity), swamped


def _share(found: Assessment, first: pd.Timestamp, period: Period) -> float:
    """The share of the rows from `first` on that lie in the period and alarm."""
    times = found.prepared.times
    latest = in_service(found.prepared) & (times >= first)
    return float((found.alarm & latest & inside(times, [period])).sum() / max(latest.sum(), 1))


def _renewed(model: Model) -> set[str]:
    """The renewals of a model that have changed a level."""
    if model.normal is None:
        return set(renewal_keys(model))
    return {renewal.key for renewal in model.normal.renewals if renewal.offsets.any()}


def _catches(
    model: Model,
    rows: pd.DataFrame,
    failure: Failure,
    sensors: list[str] | None,
    void: list[Period],
    strain: float,
) -> bool | None:
    """Whether it alarms about one of the `sensors`, or any. None if it cannot score those rows.

    Slow evidence counts from this `strain` on.
    """
    try:
        found = model.assess(rows, explained=False) if len(rows) else None
    except InputError:
        return None
    if found is None:
        return None
    times, own = found.prepared.times, np.isin(model.sensors, sensors or model.sensors)
    named = np.where(
        np.isnan(found.evidence.score), np.nan, found.named(strain)[:, own].any(axis=1)
    )
    alarms = sustained(pd.Series(named, times), model.settings.persistence)
    within = inside(times_of(alarms), [failure.window]) & ~inside(times_of(alarms), void)
    return bool(alarms[within].any()) if within.any() else None
