"""A fleet's findings in the alarm store, where they take verdicts like any other alarm."""

import hashlib
import json
import math
from datetime import datetime
from typing import Any

from ...infra.store import Transaction, alarms, assets
from ...infra.store.alarms import AlarmRecord
from ...infra.store.database import to_column, wall_clock
from ...infra.workspace import Workspace
from ...models.alarms.kinds import EVENTS
from ...models.events.episodes import Spell, continued, spells
from ...models.events.survey import Survey
from ...models.events.verdicts import WHOLE_FLEET, Episode
from ...settings.event_job import asset_of
from ..asset import Asset
from ..notifications import delivery, messages

_MOST_NOTIFICATIONS = 10


def episodes(workspace: Workspace, fleet: str) -> list[Episode]:
    """Read the fleet's alarms so far, with their verdicts."""
    with workspace.store.reading() as transaction:
        return list(map(_episode, alarms.find(transaction, asset=asset_of(fleet), kind=EVENTS)))


def raise_alarms(asset: Asset, found: Survey, version: int, now: datetime) -> list[AlarmRecord]:
    """Store the spells that are new and queue their notifications, all or nothing.

    A spell that overlaps or follows on from a stored alarm extends it, so repeating a run changes
    nothing. `now` is the time of the log's last event.
    """
    counts = found.counts
    # One that reached the last finished period is not over until the running one is.
    recent = counts.starts[-1] if counts.unfinished else counts.ends[-1]
    with asset.store.writing() as transaction:
        records = alarms.find(transaction, asset=asset.name, kind=EVENTS)
        known = [_episode(record) for record in records]
        new = []
        for spell in spells(found, known):
            if (place := continued(spell.episode, known)) is None:
                new.append(_insert(transaction, asset.name, spell, version, now, recent))
            else:
                _extend(transaction, records[place], spell)
        for record in records:
            if record.open != (record.end >= recent):
                alarms.update(transaction, record.id, open=not record.open)
        assets.update(transaction, asset.name, last_data=now, monitored_at=wall_clock())
        for message in _messages(new):
            delivery.queue(transaction, asset.notify, message)
    return new


def _episode(record: AlarmRecord) -> Episode:
    said = record.details
    unit = said["unit"] or WHOLE_FLEET
    code = said["code"]
    return Episode(
        unit, code, record.start, record.end, said["direction"], said["whole_range"], record.verdict
    )


def _figures(spell: Spell) -> dict[str, Any]:
    episode = spell.episode
    details = {
        "unit": episode.unit or None,
        "code": episode.code,
        "direction": episode.direction,
        "whole_range": episode.whole_range,
        **{name: getattr(spell, name) for name in ("count", "expected", "low", "high", "against")},
    }
    return {"peak": spell.score if math.isfinite(spell.score) else None, "details": details}


def _insert(
    transaction: Transaction,
    asset: str,
    spell: Spell,
    version: int,
    now: datetime,
    recent: datetime,
) -> AlarmRecord:
    episode = spell.episode
    key = f"{EVENTS}-{hashlib.sha256(json.dumps(episode, default=str).encode()).hexdigest()[:16]}"
    return alarms.add(
        transaction,
        asset,
        key,
        kind=EVENTS,
        start=episode.start,
        raised_at=now,
        end=episode.end,
        open=episode.end >= recent,
        sensor=f"{episode.unit or 'most units'}: {episode.code}",
        version=version,
        **_figures(spell),
    )


def _extend(transaction: Transaction, record: AlarmRecord, spell: Spell) -> None:
    """Let a stored alarm grow.

    It never shrinks: what was raised stays, whatever is learnt later.
    """
    if spell.episode.whole_range != record.details["whole_range"]:
        return
    changes = _figures(spell) if spell.score > (record.peak or math.inf) else {}
    if spell.episode.end > record.end:
        record.end = changes["end"] = to_column(spell.episode.end)
    if changes:
        record.peak = changes.get("peak", record.peak)
        alarms.update(transaction, record.id, **changes)


def _messages(new: list[AlarmRecord]) -> list[messages.Message]:
    """Write messages for the worst new alarms, and one for all the rest.

    The first run over a long log must not page anyone a hundred times.
    """
    ranked = sorted(new, key=lambda alarm: (not alarm.open, -(alarm.peak or math.inf)))
    told = [messages.alarm_raised(alarm) for alarm in ranked[:_MOST_NOTIFICATIONS]]
    if rest := ranked[_MOST_NOTIFICATIONS:]:
        told.append(messages.more_alarms(rest))
    return told
