"""Storing what a step of monitoring found, together with its notifications."""

from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import pandas as pd

from ...infra.notifiers import destinations
from ...infra.store import Transaction, alarms, assets, components, outbox
from ...infra.store.alarms import AlarmRecord
from ...infra.store.database import wall_clock
from ...models.alarms.episodes import Alarm
from ...models.alarms.kinds import ANOMALY
from ...models.lifecycle import Step
from ...models.lifecycle.casework import components_of
from ...models.lifecycle.watch import reference_of
from ...models.model import Model
from ...models.wear import BACK_TO_NORMAL
from ...models.wear.trend import Trend, trend_of
from ...settings import Settings
from ...settings.severity import Severity
from ..alarms.explanations import Explanations, attach, attach_to_reopened
from ..asset import Asset, Champion
from ..notifications import delivery, messages

_QUIET = pd.Timedelta(weeks=2)
"""A range that comes and goes is told of again only after so long without one."""


def record_step(
    asset: Asset, champion: Champion, step: Step, explained: Explanations, before: Sequence[Alarm]
) -> list[AlarmRecord]:
    """Store a step's state, drifts, alarms and notifications: all of them, or none.

    `before` are the alarms that the step started from. Returns those that are new.
    """
    with asset.store.writing() as transaction:
        assets.save_watch(transaction, asset.name, step.watch)
        for drift in step.drifts:
            assets.add_drift(transaction, asset.name, drift)
        new = record_alarms(transaction, asset, champion.settings, step.alarms, explained, before)
        _record_health(transaction, asset, champion.model, step, before)
        parts = components_of(champion.model, champion.settings).items()
        components.note(transaction, asset.name, dict(compress(parts, champion.model.blamable)))
    return new


def record_alarms(
    transaction: Transaction,
    asset: Asset,
    settings: Settings,
    changed: Sequence[Alarm],
    explained: Explanations,
    before: Sequence[Alarm],
) -> list[AlarmRecord]:
    """Store and announce the `changed` alarms. `before` are those that the step got."""
    new = alarms.save(transaction, asset.name, changed)
    for raised in new:
        attach(transaction, raised, explained)
        if raised.rule in settings.rules:
            raised.details = raised.details | {"rule": str(settings.rules[raised.rule])}
            alarms.update(transaction, raised.id, details=raised.details)
        if not raised.shelved:
            delivery.queue(transaction, asset.notify, messages.alarm_raised(raised))
    attach_to_reopened(transaction, asset.name, explained)
    severities = {alarm.key: alarm.severity for alarm in before}
    for alarm in changed:
        if (earlier := severities.get(alarm.key, alarm.severity)) != alarm.severity:
            _escalate(transaction, asset, alarm, earlier)
    return new


def _escalate(transaction: Transaction, asset: Asset, alarm: Alarm, earlier: Severity) -> None:
    """Store a severity that an alarm has earned. It is news to those who had not heard of it."""
    (record,) = alarms.find(transaction, asset=asset.name, key=alarm.key)
    alarms.update(transaction, record.id, severity=alarm.severity)
    record.severity = alarm.severity
    if record.shelved or alarm.harmless:
        return
    told = destinations(asset.notify, earlier)
    for destination in destinations(asset.notify, alarm.severity):
        message = messages.escalated if destination in told else messages.alarm_raised
        outbox.add(transaction, destination.key, message(record))


def _record_health(
    transaction: Transaction, asset: Asset, champion: Model, step: Step, before: Sequence[Alarm]
) -> None:
    """Store what `status` shows, so that it needs no model. `before` are the step's old alarms."""
    _tell_of_repairs(transaction, asset, step.alarms, before)
    drift = step.watch.drift
    book = {alarm.key: alarm for alarm in [*before, *step.alarms]}
    noted: dict[str, object] = {"monitored_at": wall_clock()}
    # A drift keeps the start that it was reported with, although the estimate moves on.
    if drift is None or step.drifts:
        noted["drifting_since"] = drift and step.drifts[-1].since
    if not step.more:
        trend = trend_of(step.watch.wear, reference_of(champion), book.values(), step.watch.cursor)
        noted["trend"] = trend and _tell_of_wear(transaction, asset, trend, book.values())
    assets.update(transaction, asset.name, **noted)


def _tell_of_wear(
    transaction: Transaction, asset: Asset, found: Trend, known: Iterable[Alarm]
) -> dict[str, Any]:
    """Tell of new wear. The trend to store says when there last was any.

    The trend is taken over fewer days than slow evidence, and may pass a limit before any alarm.
    """
    trend = found.to_json()
    alarmed = any(one.kind == ANOMALY and one.end > found.at - _QUIET for one in known)
    worn = found.wearing or (found.sensors[0].level >= 1 and not alarmed)
    record = assets.get(transaction, asset.name)
    last = record.trend.get("last_wearing") if record and record.trend else None
    if worn and (last is None or found.at > pd.Timestamp(last) + _QUIET):
        delivery.queue(transaction, asset.notify, messages.wearing(asset.name, trend))
    return trend | {"last_wearing": trend["at"] if worn else last}


def _tell_of_repairs(
    transaction: Transaction, asset: Asset, changed: Sequence[Alarm], before: Sequence[Alarm]
) -> None:
    """Announce each good repair once, however many alarms it ended. A bad one has its own alarm."""
    known = {alarm.repaired_at for alarm in before if alarm.after_repair is not None}
    for alarm in sorted(changed, key=lambda alarm: not alarm.open):
        good = alarm.after_repair is not None and alarm.after_repair < BACK_TO_NORMAL
        if good and alarm.repaired_at not in known:
            known.add(alarm.repaired_at)
            (record,) = alarms.find(transaction, asset=asset.name, key=alarm.key)
            if record.repaired_at and record.after_repair is not None:
                delivery.queue(transaction, asset.notify, messages.repair_held(record))
