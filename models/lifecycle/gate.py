"""The gate: whether a challenger may replace the champion, and why."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from ...settings import Settings
from ...settings.values import roughly
from ..alarms.blame import sensors_of
from ..alarms.cost import Ledger, sustained
from ..alarms.episodes import Alarm
from ..alarms.failures import Failure
from ..alarms.kinds import ANOMALY
from ..alarms.verdicts import confirmed_failures, not_superseded, suspect_periods
from ..arrays import Flags
from ..frames import nanoseconds, times_of
from ..model import Assessment, Model
from ..periods import Period, inside
from ..preparation.modes import holds_words
from ..preparation.prepare import Prepared
from ..training import Training
from .casework import HOLDS, components_of
from .profiling import in_service, judged_rows
from .renewals import Read, excuse_keys, renewal_keys
from .sensitivity import detector_rows, sensitivity
from .watch import Request, profile_of

_MOST_LOST = 0.05
_SHARE_TO_RELIEVE = 0.75
_MOST_FAILURES = 20
_OFTEN_MISSED = 0.05


@dataclass(frozen=True)
class Decision:
    """What the gate made of a challenger."""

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

    Without a `request`, the challenger was trained by hand, on any file. One with other sensors or
    another step passes untried if that keeps the champion from scoring its rows. Any other trial
    that cannot be run is no pass.
    """
    alarms = not_superseded(alarms, profile_of(champion).pace.relearn)
    figures: dict[str, float] = {}
    try:
        rows = _latest_rows(champion, challenger, training)
        if difference := _why_incomparable(champion, challenger, rows):
            passed = True
            reason = f"The champion cannot score these rows: {difference}."
        else:
            trial = _Trial(champion, challenger, training, alarms, settings, request)
            passed, reason = trial.run(read, failures)
            figures = trial.figures
    except InputError as error:
        passed = False
        reason = f"It could not be tried against the champion. {error}"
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


def _block(training: Training) -> Period:
    """The latest stretch of the history, on which the two models are compared."""
    times = training.training_set.prepared.times
    return times[judged_rows(training)][0], times[-1]


def _context_from(champion: Model, challenger: Model, training: Training) -> pd.Timestamp:
    """The earliest time that either model's scores in the block can depend on."""
    first, _ = _block(training)
    return first - max(champion.context, challenger.context)


def _latest_rows(champion: Model, challenger: Model, training: Training) -> pd.DataFrame:
    """The raw rows of the block, with their context."""
    return training.training_set.history.frame.loc[_context_from(champion, challenger, training) :]


def _why_incomparable(model: Model, other: Model, rows: pd.DataFrame) -> str | None:
    """How the two models differ, if that keeps `model` from scoring rows that suit the `other`."""
    table = model.preparation.columns(rows)
    if lacking := [name for name in model.sensors if name not in table]:
        return f"the sensors differ, and they lack {listing(lacking)}"
    modes = [name for name in model.sensors if name in other.preparation.contract.modes]
    if words := [name for name in modes if holds_words(table[name])]:
        return f"the sensors differ, and they have modes in place of numbers for {listing(words)}"
    counts = np.sort(nanoseconds(times_of(table)))
    if model.step != other.step and not model.preparation.grid.holds(counts, len(model.sensors)):
        return f"the step differs, and they are too far apart for one of {roughly(model.step)}"
    return None


class _Trial:
    """The tests of a challenger against the champion, in the order of docs/lifecycle.md."""

    def __init__(
        self,
        champion: Model,
        challenger: Model,
        training: Training,
        alarms: list[Alarm],
        settings: Settings,
        request: Request | None,
    ) -> None:
        self.champion = champion
        self.challenger = challenger
        self.alarms = alarms
        self.settings = settings
        self.request = request
        self.figures: dict[str, float] = {}
        self.history = training.training_set.history
        self.first, self.last = _block(training)
        self.prepared_alike = challenger.preparation is champion.preparation
        self.lately = self.last - profile_of(champion).pace.month / 14
        self.suspect = [*self.history.excluded, *suspect_periods(alarms, champion.lead)]
        prepared = training.training_set.prepared
        start = int(prepared.times.searchsorted(_context_from(champion, challenger, training)))
        rows = _latest_rows(champion, challenger, training)
        new = prepared[start:]
        old = new if self.prepared_alike else champion.preparation(rows)
        since = min(self.first, self.lately)
        self.old = champion.assess_prepared(old, explained=False, since=since)
        self.new = challenger.assess_prepared(new, explained=False, since=since)

    def run(self, read: Read, failures: Sequence[Failure]) -> tuple[bool, str]:
        """Whether the challenger passes, and the sentence that says why."""
        merits = []
        renewed = self.request is not None and _renewed(self.champion) != _renewed(self.challenger)
        corrected = not all(a.harmless for a in self.alarms if a.key in self._lessons())
        if not (renewed or corrected):
            if not self.settings.learn_alarms and (waiting := self._waiting()):
                return False, waiting
            cost = self._cost(self.new)
            before = self._cost(self.old)
            self.figures |= {"cost": cost, "champion_cost": before}
            if cost > before:
                return False, f"It costs {cost:g} on the latest rows, and the champion {before:g}."
            if self.request is None and (share := self._share_in_alarm()) >= 0.5:
                return False, (
                    f"It alarms on {share:.0%} of its own latest rows, which are unlike this "
                    "asset's normal. If the machine was overhauled, record that first."
                )
            merits.append(f"costs {cost:g} on the latest rows (champion: {before:g})")
            lost, kept = self._failures(read, failures)
            if lost:
                return False, f"It misses the failure at {lost.time}, which the champion catches."
            if kept:
                merits.append("still catches the known failures")
        if self.history.keep_detector:
            return True, _sentence([*merits, "keeps the champion's detector"])
        caught, before, swamped = self._sensitivities()
        self.figures |= {"sensitivity": caught, "champion_sensitivity": before}
        when = " when it was new" if swamped else ""
        catches = f"catches {caught:.0%} of injected faults (champion: {before:.0%}{when})"
        # A champion that alarms throughout catches nothing now, but a blind challenger is no help.
        needed = _SHARE_TO_RELIEVE * before if swamped else before - _MOST_LOST
        if caught < needed - 1e-9:
            return False, f"It only {catches}."
        return True, _sentence([*merits, catches])

    def _lessons(self) -> set[str]:
        return {*profile_of(self.champion).lessons, *excuse_keys(self.champion)}

    def _healthy(self, found: Assessment) -> Flags:
        times = found.prepared.times
        gone = self.suspect + [failure.window for failure in self.history.failures]
        return in_service(found.prepared) & (times >= self.first) & ~inside(times, gone)

    def _share_in_alarm(self) -> float:
        """The share of the latest rows, of those taken for healthy, that the challenger flags."""
        healthy = self._healthy(self.new)
        return float(self.new.alarm[healthy].mean()) if healthy.any() else 0.0

    def _waiting(self) -> str | None:
        """Why an alarm that fills the latest rows holds the challenger, if one does.

        With conditions to learn, an alarm holds none unless it is about all that is watched.
        Without, its rows are lost to every sensor, and a challenger has nothing new to show. A
        model that was trained by hand is held if it would silence the alarm.
        """
        components = np.array(list(components_of(self.champion, self.settings).values()))
        whole = len(set(components[self.champion.blamable])) == 1 or not self.champion.has_inputs
        for alarm in [a for a in self.alarms if a.kind == ANOMALY and not a.harmless]:
            period = (alarm.start, alarm.end)
            if self.request:
                holds = whole and _share(self.old, self.lately, period) >= 0.5
            else:
                old, new = (_share(found, self.lately, period) for found in (self.old, self.new))
                holds = old >= 0.5 and new < old - _OFTEN_MISSED
            if holds:
                state = "was judged a fault" if alarm.verdict else "waits for a verdict"
                return (
                    f"The latest rows lie in the alarm raised at {alarm.raised_at}, which {state}."
                )
        return None

    def _cost(self, found: Assessment) -> float:
        times = found.prepared.times
        failures = self.history.failures
        wanted = inside(times, [f.window for f in failures]) & (times >= self.first)
        scores = pd.Series(found.evidence.score, times)[self._healthy(found) | wanted]
        model = self.champion if found is self.old else self.challenger
        if (scores := sustained(scores, model.settings.persistence)).empty:
            return 0.0
        ledger = Ledger(scores, failures, self.settings.cost, self.challenger.regroup)
        return float(ledger.cost(found.threshold))

    def _failures(self, read: Read, logged: Sequence[Failure]) -> tuple[Failure | None, bool]:
        """A failure that only the champion catches, and whether there is any that both do."""
        known = {*logged, *self.history.failures, *confirmed_failures(self.alarms)}
        if self.request:
            known = {failure for failure in known if failure.begin <= self.request.at}
        # A champion that was alarming at the weather anyway has caught nothing.
        harmless = [(a.start, a.end) for a in self.alarms if a.kind == ANOMALY and a.harmless]
        context = max(self.champion.context, self.challenger.context)
        kept = False
        for failure in sorted(known, key=lambda f: f.begin.value)[-_MOST_FAILURES:]:
            sensors = sensors_of(failure, self.settings.components, self.champion.sensors)
            if (span := self._span(failure, sensors)) is None:
                continue
            start, end = span
            rows = read(start - context, end)
            if not len(rows) and failure in self.history.failures:
                rows = self.history.frame.loc[start - context : end]
            if not len(rows):
                continue
            catches = partial(_catches, likeliest=start, failure=failure, sensors=sensors)
            try:
                prepared = self.champion.preparation(rows)
            except InputError:
                # Only what the champion catches is asked of the challenger.
                continue
            # Once one is known to be kept, all that matters is whether any is lost.
            if kept and self.prepared_alike and catches(self.challenger, prepared):
                continue
            try:
                to_catch = catches(self.champion, prepared, void=harmless, strain=1)
            except InputError:
                continue
            if not to_catch or _why_incomparable(self.challenger, self.champion, rows):
                continue
            if not self.prepared_alike:
                prepared = self.challenger.preparation(rows)
            if (caught := catches(self.challenger, prepared)) is False:
                return failure, kept
            kept |= bool(caught)
        return None, kept

    def _span(self, failure: Failure, sensors: list[str] | None) -> Period | None:
        """The part of a failure's window to try the models on. None if it was missed then."""
        pace = profile_of(self.champion).pace
        reference = self.champion.normal
        end = min(failure.end, self.request.at) if self.request else failure.end
        if self.request is None or reference is None or failure.begin <= reference.last:
            return max(failure.begin, end - pace.month), end
        catches = [
            min(alarm.end, end)
            for alarm in self.alarms
            if alarm.kind == ANOMALY and not alarm.harmless
            if alarm.start <= end and alarm.end >= failure.begin
            if sensors is None or alarm.sensor in sensors
        ]
        return (max(failure.begin, max(catches) - pace.relearn), max(catches)) if catches else None

    def _sensitivities(self) -> tuple[float, float, bool]:
        """The shares of injected faults that the challenger and the champion catch.

        The flag says that the champion alarms too often here, so that its share is from when new.
        """
        old = profile_of(self.champion)
        new = profile_of(self.challenger)
        use = self._healthy(self.new)
        old_use = self._healthy(self.old)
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


def _sentence(merits: list[str]) -> str:
    *earlier, last = merits
    return f"It {', '.join(earlier)} and {last}." if earlier else f"It {last}."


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
    prepared: Prepared,
    likeliest: pd.Timestamp,
    failure: Failure,
    sensors: list[str] | None,
    void: Sequence[Period] = (),
    strain: float = HOLDS,
) -> bool | None:
    """Whether the model alarms during the failure, about one of the `sensors` if any are given.

    None if no row of it has a score. Slow evidence counts from this `strain` on. The rows from
    `likeliest` on are tried first, which mostly saves scoring the others.
    """
    own = np.isin(model.sensors, sensors or model.sensors)

    def alarms_from(since: pd.Timestamp | None) -> bool | None:
        found = model.assess_prepared(prepared, explained=False, since=since)
        named = found.named(strain)[:, own].any(axis=1)
        scored = np.where(np.isnan(found.evidence.score), np.nan, named)
        alarms = sustained(pd.Series(scored, found.prepared.times), model.settings.persistence)
        within = inside(times_of(alarms), [failure.window]) & ~inside(times_of(alarms), void)
        return bool(alarms[within].any()) if within.any() else None

    return alarms_from(likeliest) or alarms_from(None)
