"""What to look at first in a fleet, and how each asset's components stand. It loads no model."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from ...infra.store import components, inbox
from ...infra.store.alarms import AlarmRecord
from ...infra.store.inbox import Trouble
from ...infra.workspace import Workspace
from ...models.alarms.kinds import traits_of
from ..published import Facts

Health = Literal["alarmed", "unread", "ended", "shelved", "wearing", "unknown", "ok"]
_WORST_FIRST: tuple[Health, ...] = get_args(Health)


@dataclass
class Component:
    """How one part of an asset stands."""

    name: str
    sensors: list[str]
    health: Health
    """`ended` is of an alarm that is over but still waits, and `unread` of a sensor's outage."""
    trouble: Trouble | None


@dataclass
class Overview:
    """Some assets at a glance."""

    foremost: dict[str, AlarmRecord]
    """The alarm that matters most in each asset that has one, from the one that matters most."""
    components: dict[str, list[Component]]
    """By asset, worst first."""


def overview(workspace: Workspace, statuses: Sequence[Facts]) -> Overview:
    """Sum up the assets with these statuses."""
    names = [status["asset"] for status in statuses]
    by_asset = defaultdict(list)
    with workspace.store.reading() as transaction:
        for trouble in inbox.troubles(transaction, names):
            by_asset[trouble.asset].append(trouble)
        leading = [found[0].id for found in by_asset.values() if not found[0].shelved]
        records = inbox.by_id(transaction, leading)
        parts = components.of(transaction, names)
    return Overview(
        {records[number].asset: records[number] for number in leading},
        {
            name: _components(status, parts.get(name, {}), by_asset[name])
            for name, status in zip(names, statuses, strict=True)
        },
    )


def _components(
    status: Facts, by_sensor: Mapping[str, str], troubles: Sequence[Trouble]
) -> list[Component]:
    members = defaultdict(list)
    for sensor, name in by_sensor.items():
        # A model that tells no components apart has one without a name.
        if name:
            members[name].append(sensor)
    worst: dict[str | None, Trouble] = {}
    for trouble in sorted(troubles, key=lambda one: _WORST_FIRST.index(_health_in(one))):
        worst.setdefault(by_sensor.get(trouble.sensor or ""), trouble)
    found = []
    for name, sensors in members.items():
        health = _health_in(worst[name]) if name in worst else _health_of(sensors, status)
        found.append(Component(name, sensors, health, worst.get(name)))
    return sorted(found, key=_place)


def _place(component: Component) -> tuple[int, bool, str]:
    """Order by health, with a sensor that belongs to no component after those that do."""
    alone = component.sensors == [component.name]
    return _WORST_FIRST.index(component.health), alone, component.name


def _health_in(trouble: Trouble) -> Health:
    if trouble.shelved:
        return "shelved"
    if not trouble.open:
        return "ended"
    return "unread" if traits_of(trouble.kind).outage else "alarmed"


def _health_of(sensors: Sequence[str], status: Facts) -> Health:
    """Judge a component that has no alarm. It is `ok` only while rows arrive and are judged."""
    blind = (status.get("coverage") or {}).get("blind")
    if blind or status["silent"] or status["error"] or not status["monitored_at"]:
        return "unknown"
    trends = [one for one in (status["trend"] or {}).get("sensors", []) if one["sensor"] in sensors]
    return "wearing" if any(one["latest"] or one["level"] >= 1 for one in trends) else "ok"
