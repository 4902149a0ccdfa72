"""Explanations in a workspace: made from the stored rows, and kept with their alarms."""

import json
import logging
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Any

from ...errors import InputError, listing
from ...infra.store import Transaction, alarms, versions
from ...infra.store.alarms import AlarmRecord
from ...infra.workspace import Workspace

if TYPE_CHECKING:
    from ...models.alarms.episodes import Alarm
    from ...models.explanations.explainer import Explainer
    from ..asset import Asset, Champion

log = logging.getLogger(__name__)

Explanations = dict[str, dict[str, Any]]
"""By the alarm's key."""


def explain_new(asset: "Asset", champion: "Champion", changed: Sequence["Alarm"]) -> Explanations:
    """Explain those of a step's alarms that are not stored yet, or have come back since."""
    if not changed:
        return {}
    with asset.store.reading() as transaction:
        new = [alarm for alarm in changed if _is_news(transaction, asset.name, alarm)]
    return _explain(asset, champion, new) if new else {}


def _is_news(transaction: Transaction, asset: str, alarm: "Alarm") -> bool:
    stored = alarms.find(transaction, asset=asset, key=alarm.key)
    return not stored or stored[0].reopened < alarm.reopened


def _explain(asset: "Asset", champion: "Champion", new: Sequence["Alarm"]) -> Explanations:
    """Explain each alarm. One that cannot be explained gets a sentence that says so."""
    from ...models.explanations.explainer import KINDS, unexplained

    explainer = cache(lambda: _explainer(asset, champion))
    found = {}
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


def attach(transaction: Transaction, raised: AlarmRecord, explained: Explanations) -> None:
    """Keep a new alarm's explanation in its row, and in `raised`."""
    if raised.key in explained:
        raised.details = raised.details | {"explanation": explained[raised.key]}
        alarms.update(transaction, raised.id, details=raised.details)


def attach_to_reopened(transaction: Transaction, asset: str, explained: Explanations) -> None:
    """Replace the explanation of each alarm that came back, if its return could be explained."""
    for key, explanation in explained.items():
        if "reopened" in explanation:
            (record,) = alarms.find(transaction, asset=asset, key=key)
            attach(transaction, record, explained)


def shapley_values(workspace: Workspace, alarm: AlarmRecord) -> dict[str, Any]:
    """Share an alarm's score out among the sensors, by the version that raised it."""
    from ...models.explanations.explainer import Explainer

    if not alarm.traits.scored or alarm.version is None:
        raise InputError(
            f"Shapley values share out a model's score, and alarm {alarm.id} has none: its kind is "
            f"{alarm.kind}. Leave out --shapley."
        )
    model = workspace.registry.load(alarm.asset, alarm.version)
    read = workspace.history(alarm.asset).read
    return Explainer(model, read, model.settings, {}).shapley(alarm.alarm())


def asset_rules(asset: "Asset") -> dict[str, Any]:
    """Learn the rules that describe when the champion's score is high, from the stored rows."""
    champion = asset.champion_now()
    span = asset.history.span()
    until = span[1] if span else champion.model.trained_until
    found = _explainer(asset, champion).rules(asset.alarms(), until)
    about = {"asset": asset.name, "version": champion.version}
    return about | found | {"notices": _notices(asset, champion)}


def _explainer(asset: "Asset", champion: "Champion") -> "Explainer":
    from ...models.explanations.explainer import Explainer

    units = champion.reading.get("units", {})
    return Explainer(champion.model, asset.history.read, champion.settings, units)


def _notices(asset: "Asset", champion: "Champion") -> list[str]:
    """Warn of names in `components` that fit no asset. One table may serve a mixed fleet."""
    from ...models.components import unmatched

    if unknown := unmatched(champion.settings.components, champion.model.sensors):
        sensors_of = _sensors_for_a_run if asset.job.in_fleet else _sensors_of_fleet
        unknown = unmatched({"": unknown}, sensors_of(asset.workspace))
    said = f"`components` names sensors that no asset has: {listing(unknown)}."
    return [said] if unknown else []


def _sensors_of_fleet(workspace: Workspace) -> list[str]:
    with workspace.store.reading() as transaction:
        readings = versions.champions_readings(transaction)
    dialects = (reading.get("dialect", {}) for reading in readings)
    return list({name for dialect in dialects for name in dialect.get("sensors") or ()})


_sensors_for_a_run = lru_cache(maxsize=1)(_sensors_of_fleet)
"""The assets of a fleet's run share one `Workspace`, so they are looked up once for all."""
