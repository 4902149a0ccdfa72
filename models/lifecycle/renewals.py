"""The only ways in which a level or a limit is learnt anew: a verdict, or a logged repair."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...settings import Settings
from ..alarms.episodes import Alarm, alarm_key
from ..alarms.failures import Failure
from ..alarms.kinds import ANOMALY, OVERHAUL
from ..alarms.meanings import meaning
from ..arrays import Flags, Floats, centre_and_scale
from ..block_means import block_means
from ..model import Model
from ..normal.behaviour import NormalBehaviour, Renewal
from ..normal.departures import Comparison, compare
from ..normal.tightening import tightening
from .watch import profile_of, reference_of

Read = Callable[[pd.Timestamp, pd.Timestamp], pd.DataFrame]
"""Gives the asset's stored raw rows from one time to another, ends included."""

_MOST_EXCUSES = 20
_ROOM = 1.25
"""An excused departure may come again this much larger."""
_JUMP = 0.75
"""A level has jumped if it has moved by this share of its limit."""
_NOISIER = 1.2
_WORK = re.compile(r"\b(repaired|replaced|overhauled|renewed|exchanged|rebuilt)", re.IGNORECASE)
_NOT_DONE = re.compile(r"\b(not|never|no|needs?|be|yet)\b|n't", re.IGNORECASE)


@dataclass(frozen=True)
class RenewalCause:
    """Something after which the machine may read differently and be healthy."""

    key: str
    at: pd.Timestamp
    alarm: Alarm | None = None
    """The one that was judged `new-normal`, or the record of an overhaul."""
    failure: Failure | None = None
    """Or else the entry of the failure log."""


def renewal_causes(
    alarms: Iterable[Alarm], failures: Sequence[Failure], model: Model, until: pd.Timestamp
) -> list[RenewalCause]:
    """The causes of renewal after the model's first history and up to `until`, in order.

    Many entries of a failure log are only sightings, and count only if they say that work was done.
    """
    after = model.normal.last if model.normal else reference_of(model).first
    found = [RenewalCause(a.key, a.start, alarm=a) for a in alarms if meaning(a.verdict).renews]
    if not model.settings.learn_alarms:
        found += [
            RenewalCause(f"{alarm_key('repair', f.time, f.component)}/log", f.end, failure=f)
            for f in failures
            if f.component and (f.only_repair or _says_work_was_done(f.description))
        ]
    return sorted((one for one in found if after <= one.at <= until), key=lambda one: one.at)


def _follows(later: RenewalCause, cause: RenewalCause) -> bool:
    """Whether new levels may have come since. Work on another component brings none."""
    parts = {one.failure.component.casefold() for one in (later, cause) if one.failure}
    return later.at > cause.at and len(parts) < 2


def renewal_keys(model: Model) -> list[str]:
    """The keys of the causes that the model has learnt."""
    if model.normal:
        return [renewal.key for renewal in model.normal.renewals]
    old = model.baseline
    return [old.overhaul] if old and old.overhaul and old.earlier else []


def excuse_keys(model: Model) -> list[str]:
    """The keys of the harmless alarms that have widened the model's limits."""
    return list(model.normal.excuses if model.normal else getattr(model.baseline, "excused", ()))


def has_learnt(model: Model, record: Alarm) -> bool:
    """Whether the model knows the machine as it is after that overhaul."""
    first = model.normal.last if model.normal else reference_of(model).first
    return record.start < first or record.key in renewal_keys(model)


class Renewer:
    """Measures new levels and limits on an asset's stored rows, up to the time `now`."""

    def __init__(
        self,
        champion: Model,
        read: Read,
        alarms: list[Alarm],
        settings: Settings,
        now: pd.Timestamp,
    ) -> None:
        self.champion = champion
        self.read = read
        self.alarms = alarms
        self.settings = settings
        self.now = now
        self.pace = profile_of(champion).pace

    def renewed(self, normal: NormalBehaviour, wanted: list[RenewalCause]) -> NormalBehaviour:
        """Give `normal` a renewal for each cause that enough rows have followed, and for no other.

        One that was measured on less than four weeks is measured again.
        """
        kept = {renewal.key: renewal for renewal in normal.renewals}
        normal = replace(normal, renewals=[])
        for place, cause in enumerate(wanted):
            renewal = kept.get(cause.key)
            if renewal is None or (renewal.offsets.any() and not renewal.final):
                following = [one.at for one in wanted[place + 1 :] if _follows(one, cause)]
                renewal = self._measure(normal, cause, renewal, following[:1]) or renewal
            if renewal:
                normal = replace(normal, renewals=[*normal.renewals, renewal])
        return normal

    def excused(self, normal: NormalBehaviour) -> NormalBehaviour:
        """Give `normal` the limits that let pass just what a user now holds harmless."""
        cleared = [
            alarm
            for alarm in sorted(self.alarms, key=lambda alarm: alarm.start)
            if alarm.kind == ANOMALY and alarm.judged_by == "user" and alarm.end > normal.last
            if meaning(alarm.verdict).excuses
        ]
        bare = replace(normal, excuses={})
        excuses = {}
        for alarm in cleared:
            limits = normal.excuses.get(alarm.key)
            settled = alarm.end < self.champion.trained_until and self.champion.normal is not None
            known = limits is not None or alarm.key in profile_of(self.champion).lessons
            if not (settled and (known or alarm.end < self.champion.trained_from)):
                limits = self._limits_for(bare, alarm)
            if limits is not None:
                excuses[alarm.key] = limits
        return replace(normal, excuses=dict(list(excuses.items())[-_MOST_EXCUSES:]))

    def _limits_for(self, normal: NormalBehaviour, alarm: Alarm) -> Floats | None:
        since = max(alarm.start, alarm.end - self.pace.month)
        if (found := self._compare(normal, since, alarm.end)) is None:
            return None
        offsets = np.nan_to_num(found.offsets[np.unique(found.at[_times(found) >= since])])
        offsets *= self._component(normal, alarm)
        limits = _ROOM * np.stack([-offsets.min(axis=0, initial=0), offsets.max(axis=0, initial=0)])
        return limits if (limits > normal.limits).any() else None

    def _compare(
        self, normal: NormalBehaviour, since: pd.Timestamp, until: pd.Timestamp
    ) -> Comparison | None:
        context = self.champion.preparation.context + normal.memory * normal.step
        rows = self.read(since - context, min(until, self.now))
        return compare(normal, self.champion.preparation(rows).rows()) if len(rows) else None

    def _component(self, normal: NormalBehaviour, alarm: Alarm) -> Flags:
        """The sensors that an alarm is about."""
        components = np.array(normal.roles.components(self.settings.components))
        if alarm.component is None or alarm.sensor not in normal.roles.sensors:
            return normal.watched
        return np.asarray(components == components[normal.roles.sensors.index(alarm.sensor)])

    def _measure(
        self,
        normal: NormalBehaviour,
        cause: RenewalCause,
        earlier: Renewal | None,
        following: list[pd.Timestamp],
    ) -> Renewal | None:
        """Measure the new levels after a cause. None while too few rows have followed."""
        since = earlier.since if earlier else self._level_from(normal, cause)
        found = self._compare(
            normal, since, min([self.now, since + 3 * self.pace.month, *following])
        )
        errors = np.empty((0, 0)) if found is None else found.errors[_times(found) > since]
        read = np.flatnonzero(~np.isnan(errors).all(axis=1))
        most = self.pace.month // normal.step
        least = self.pace.relearn / 2 // normal.step
        nothing = np.zeros(len(normal.centre))
        over = bool(following)
        over |= self.now >= since + 3 * self.pace.month
        if len(read) < least or self.now < since + self.pace.relearn:
            return Renewal(cause.key, since, nothing, nothing + 1, True) if over else None
        errors = errors[read[:most]]
        final = over or self.now >= since + self.pace.month
        after = self._level(normal, errors)
        noise = centre_and_scale(errors)[1] / normal.spread
        factors = np.where(noise > _NOISIER, noise, 1)
        if earlier:
            offsets = _offsets(normal, after - earlier.kept, earlier.offsets != 0)
            mixing = self._mixing(normal, errors, offsets)
            return replace(earlier, offsets=offsets, factors=factors, final=final, mixing=mixing)
        before = self._level_before(normal, cause)
        anew, shifted = self._sensors(normal, cause, since, before, after)
        kept = np.where(shifted & ~anew, before, 0)
        offsets = _offsets(normal, after - kept, anew | shifted)
        logged = cause.failure is not None
        mixing = self._mixing(normal, errors, offsets)
        return Renewal(cause.key, since, offsets, factors, final, kept, logged, mixing)

    def _mixing(self, normal: NormalBehaviour, errors: Floats, offsets: Floats) -> Floats | None:
        """What makes the renewed sensors' errors no looser than at the end of the first history."""
        own = offsets != 0
        if not (own.any() and normal.roles.conditions and normal.watched[own].all()):
            return None
        first = self._compare(normal, normal.last - self.pace.month, normal.last)
        return None if first is None else tightening(first.errors[:, own], errors[:, own])

    def _level(self, normal: NormalBehaviour, errors: Floats) -> Floats:
        """The median of block means, as slow evidence takes it."""
        means = block_means(errors, np.arange(0, len(errors), normal.window.block // normal.step))
        return np.asarray(pd.DataFrame(means).median().to_numpy())

    def _level_before(self, normal: NormalBehaviour, cause: RenewalCause) -> Floats:
        """The levels before a cause. For an alarm that is a window earlier: slow evidence lags."""
        length = normal.window.length
        alarm = cause.alarm
        failure = cause.failure
        until = failure.time if failure else cause.at
        until -= length if alarm and alarm.kind == ANOMALY else 0 * length
        if (found := self._compare(normal, until - 3 * length, until)) is None:
            return np.zeros(len(normal.centre))
        errors = found.errors[~np.isnan(found.errors).all(axis=1)]
        return np.nan_to_num(self._level(normal, errors[-(length // normal.step) :]))

    def _level_from(self, normal: NormalBehaviour, cause: RenewalCause) -> pd.Timestamp:
        """When the new levels began.

        One alarm may hold a fault and the overhaul that ended it, or a slow rise. Only its latest
        stretch is normal, from its last jump on.
        """
        if (alarm := cause.alarm) is None or alarm.kind != ANOMALY:
            return cause.at
        since = max(alarm.start, alarm.end - self.pace.month / 2)
        if (found := self._compare(normal, since, alarm.end)) is None:
            return since
        starts = _times(found)[found.firsts]
        levels = pd.DataFrame(found.means / normal.learnt_limits.min(axis=0))
        changes = (
            levels.rolling(3).median().diff(3).abs()[starts >= since + 6 * normal.window.block]
        )
        jumps = changes.index[(changes > np.maximum(1, 6 * changes.median())).any(axis=1)]
        return starts[jumps[-1] - 1] if len(jumps) else since

    def _sensors(
        self,
        normal: NormalBehaviour,
        cause: RenewalCause,
        since: pd.Timestamp,
        before: Floats,
        after: Floats,
    ) -> tuple[Flags, Flags]:
        """The sensors that are as new, and those that only moved with them and keep their wear."""
        limit = normal.learnt_limits.min(axis=0)
        nobody = np.zeros(len(after), bool)
        jumped = _jumps(normal, before, after) > _JUMP * limit
        if cause.failure:
            return self._repaired(normal, cause.failure, before, after), nobody
        alarm = cause.alarm
        assert alarm is not None
        if alarm.kind == OVERHAUL and alarm.sensor in normal.roles.inputs:
            return np.array(normal.roles.sensors) == alarm.sensor, normal.watched
        if alarm.kind == OVERHAUL and alarm.sensor:
            return np.array(normal.roles.sensors) == alarm.sensor, nobody
        # Another component's trouble, which began at another time, is not forgiven.
        for other in [a for a in self.alarms if a.kind == ANOMALY and a.component]:
            apart = min(abs(other.start - at) for at in (alarm.start, since))
            if not other.harmless and other.end >= since and apart > normal.window.length:
                jumped &= ~self._component(normal, other)
        return self._component(normal, alarm), jumped

    def _repaired(
        self,
        normal: NormalBehaviour,
        failure: Failure,
        before: Floats,
        after: Floats,
    ) -> Flags:
        """The sensors that a logged failure has renewed.

        If no sensor belongs to its component, those that the user gave to no other are renewed
        where their levels jumped.
        """
        components = np.array(normal.roles.components(self.settings.components))
        # A generator goes with its bearings, and "Gear" is how the sensors name a gearbox.
        failed = failure.component.casefold()
        named = self.settings.components
        own = np.array(
            [
                name.casefold().startswith(failed)
                if name in named
                else failed.startswith(name.casefold())
                for name in components.tolist()
            ]
        )
        if own.any():
            return np.asarray(own & normal.watched)
        limit = np.maximum(normal.learnt_limits, normal.margins).min(axis=0)
        jumped = _jumps(normal, before, after) > 2 * _JUMP * limit
        jumped &= normal.watched & ~np.isin(components, list(named))
        return np.isin(components, components[jumped]) & normal.watched


def _says_work_was_done(description: str) -> bool:
    """Whether a clause reports a repair, and does not deny it or ask for it.

    >>> [_says_work_was_done(text) for text in ("Hot. Fan replaced", "has not been replaced")]
    [True, False]
    """
    found = [(clause, _WORK.search(clause)) for clause in re.split("[.;,]", description)]
    return any(verb and not _NOT_DONE.search(clause[: verb.start()]) for clause, verb in found)


def _offsets(normal: NormalBehaviour, levels: Floats, renewed: Flags) -> Floats:
    """The levels of the `renewed` sensors, less what the others show to be the weather."""
    weather = normal.shared.agreeing(levels, renewed)
    return np.nan_to_num(np.where(renewed, levels - weather, 0))


def _jumps(normal: NormalBehaviour, before: Floats, after: Floats) -> Floats:
    """How far each level has moved by itself."""
    moves = (after - before)[None]
    return np.asarray(np.abs(moves - normal.shared(moves))[0])


def _times(comparison: Comparison) -> pd.DatetimeIndex:
    assert comparison.rows.times is not None
    return comparison.rows.times
