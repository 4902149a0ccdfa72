"""Explanations in a workspace: made from the stored rows, and kept with their alarms."""

import json
import logging
from collections.abc import Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from ...errors import InputError, listing
from ...infra.store import alarms, tables
from ...infra.store.alarms import AlarmRecord
from ...infra.workspace import Workspace
from ...models.explanations.likeness import LEAST_LIKENESS, likeness

if TYPE_CHECKING:
    from ...models.alarms.episodes import Alarm
    from ...models.explanations.explainer import Explainer
    from ..asset import Asset, Champion

log = logging.getLogger(__name__)

Explanations = dict[str, dict[str, Any]]
"""By the alarm's key."""

_MOST_SIMILAR, _MOST_JUDGED = 3, 2
_MOST_SEARCHED = 500


def unstored(asset: "Asset", changed: Sequence["Alarm"]) -> list["Alarm"]:
    if not changed:
        return []
    with asset.store.reading() as connection:
        return [a for a in changed if not alarms.find(connection, asset=asset.name, key=a.key)]


def explain_alarms(asset: "Asset", champion: "Champion", new: Sequence["Alarm"]) -> Explanations:
    """An alarm that cannot be explained gets a sentence that says so."""
    from ...models.explanations.explainer import KINDS, unexplained

    explainer, found = cache(lambda: _explainer(asset, champion)), {}
    for notice in _notices(asset, champion):
        log.warning("%s: %s", asset.name, notice)
    for alarm in (alarm for alarm in new if alarm.kind in KINDS):
        try:
            # What the store could not take must fail here, and not in the alarm's transaction.
            found[alarm.key] = json.loads(json.dumps(explainer().explain(alarm), allow_nan=False))
        except Exception as error:
            # The alarm matters more than its explanation, and the next run would fail the same way.
            log.warning("Could not explain an alarm of %s: %s", asset.name, error)
            found[alarm.key] = unexplained(alarm)
    return found


def attach(connection: sa.Connection, raised: AlarmRecord, explained: Explanations) -> None:
    """Keep a new alarm's explanation in its row, and in `raised`."""
    if raised.key in explained:
        raised.details = raised.details | {"explanation": explained[raised.key]}
        alarms.update(connection, raised.id, details=raised.details)


def seen_before(connection: sa.Connection, alarm: AlarmRecord) -> list[dict[str, Any]]:
    """The earlier alarms most like this one, of any asset, and the next that someone judged."""
    if not (own := alarm.details.get("explanation")):
        return []
    found = []
    for other in _earlier(connection, alarm):
        if theirs := other.details.get("explanation"):
            alike = other.asset == alarm.asset if alarm.kind == "silence" else likeness(own, theirs)
            if alike >= LEAST_LIKENESS:
                found.append((round(float(alike), 2), other))
    found.sort(key=lambda pair: (pair[0], _looked_into(pair[1]), pair[1].asset == alarm.asset))
    found.reverse()
    judged = [pair for pair in found[_MOST_SIMILAR:] if _looked_into(pair[1])]
    facts = ("id", "asset", "start", "verdict", "judged_by", "note")
    return [
        {name: getattr(other, name) for name in facts}
        | {"similarity": alike, "sentence": other.details["explanation"]["sentence"]}
        for alike, other in found[:_MOST_SIMILAR] + judged[:_MOST_JUDGED]
    ]


def _earlier(connection: sa.Connection, alarm: AlarmRecord) -> list[AlarmRecord]:
    """A bounded search: the latest of its own asset, of the fleet, and of those with a verdict."""
    column = tables.alarms.c
    raised = connection.scalar(sa.select(column.raised_at).where(column.id == alarm.id))
    latest = (
        sa.select(column.id)
        .where(column.kind == alarm.kind, column.id != alarm.id, column.raised_at <= raised)
        .order_by(column.id.desc())
        .limit(_MOST_SEARCHED)
    )
    among = (column.asset == alarm.asset, sa.true(), column.judged_by == "user")
    return alarms.find(connection, sa.or_(*(column.id.in_(latest.where(one)) for one in among)))


def _looked_into(alarm: AlarmRecord) -> bool:
    return bool(alarm.note or (alarm.verdict and alarm.judged_by == "user"))


def shapley_values(workspace: Workspace, alarm: AlarmRecord) -> dict[str, Any]:
    """By the version that raised the alarm."""
    from ...models.explanations.explainer import Explainer

    if alarm.kind != "anomaly" or alarm.version is None:
        raise InputError(
            f"Shapley values share out a model's score, and alarm {alarm.id} has none: its kind is "
            f"{alarm.kind}. Leave out --shapley."
        )
    model = workspace.registry.load(alarm.asset, alarm.version)
    read = workspace.history(alarm.asset).read
    return Explainer(model, read, model.settings, {}).shapley(alarm.alarm())


def asset_rules(asset: "Asset") -> dict[str, Any]:
    """The champion's rule set, learnt from the stored rows up to the latest."""
    champion, span = asset.champion_now(), asset.history.span()
    until = span[1] if span else champion.model.trained_until
    found = _explainer(asset, champion).rules(asset.alarms(), until)
    about = {"asset": asset.name, "version": champion.version}
    return about | found | {"notices": _notices(asset, champion)}


def _explainer(asset: "Asset", champion: "Champion") -> "Explainer":
    from ...models.explanations.explainer import Explainer

    units = champion.reading.get("units", {})
    return Explainer(champion.model, asset.history.read, champion.settings, units)


def _notices(asset: "Asset", champion: "Champion") -> list[str]:
    """One table of components may serve a mixed fleet, so only a name that fits none is a slip."""
    from ...models.explanations.components import unmatched

    if unknown := unmatched(champion.settings.components, champion.model.sensors):
        with asset.store.reading() as connection:
            unknown = unmatched({"": unknown}, _sensors_of_fleet(connection))
    said = f"`components` names sensors that no asset has: {listing(unknown)}."
    return [said] if unknown else []


def _sensors_of_fleet(connection: sa.Connection) -> list[str]:
    versions, assets = tables.versions.c, tables.assets.c
    reigning = sa.and_(assets.name == versions.asset, assets.champion == versions.version)
    readings = connection.scalars(sa.select(versions.reading).join(tables.assets, reigning))
    return list({name for one in readings for name in one.get("dialect", {}).get("sensors") or ()})
