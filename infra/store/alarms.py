"""Alarms. One that was raised is never deleted."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from datetime import datetime
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from ...errors import InputError
from .database import from_column, to_column
from .tables import alarms, assets

if TYPE_CHECKING:
    from ...models.alarms.episodes import Alarm

_LARGEST_ID = 2**31 - 1


@dataclass
class AlarmRecord:
    """An `Alarm`, with what the store knows of it besides."""

    id: int
    asset: str
    key: str
    kind: str
    start: datetime
    raised_at: datetime
    end: datetime
    open: bool
    peak: float | None
    sensor: str | None
    version: int | None
    verdict: str | None
    judged_by: str | None
    note: str | None
    details: dict[str, Any]

    def alarm(self) -> "Alarm":
        import pandas as pd

        from ...models.alarms.episodes import Alarm

        values: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(Alarm)}
        times = {name: pd.Timestamp(values[name]) for name in ("start", "raised_at", "end")}
        return Alarm(**values | times)


def find(connection: sa.Connection, **equal: Any) -> list[AlarmRecord]:
    """The alarms whose columns have the given values, oldest first."""
    query = (
        sa.select(alarms, assets.c.zone)
        .join(assets, assets.c.name == alarms.c.asset, isouter=True)
        .where(*(alarms.c[name] == value for name, value in equal.items()))
        .order_by(alarms.c.raised_at, alarms.c.id)
    )
    return [
        AlarmRecord(**{name: from_column(row[name], row["zone"]) for name in alarms.c.keys()})  # noqa: SIM118
        for row in connection.execute(query).mappings()
    ]


def get(connection: sa.Connection, number: int) -> AlarmRecord:
    if not (0 < number <= _LARGEST_ID and (found := find(connection, id=number))):
        raise InputError(f"There is no alarm {number}. `wheeltap alarms list` shows their ids.")
    return found[0]


def save(connection: sa.Connection, asset: str, changed: Iterable["Alarm"]) -> list[AlarmRecord]:
    """Store alarms by their keys, and return those that are new.

    A verdict that a user has stored meanwhile stays.
    """
    new = []
    for alarm in changed:
        values = {name: to_column(value) for name, value in vars(alarm).items()}
        if stored := find(connection, asset=asset, key=alarm.key):
            judged = {name: values.pop(name) for name in ("verdict", "judged_by")}
            update(connection, stored[0].id, **values)
            by_user = alarms.c.judged_by.is_distinct_from("user")
            connection.execute(
                sa.update(alarms).where(alarms.c.id == stored[0].id, by_user), judged
            )
        else:
            connection.execute(sa.insert(alarms).values(asset=asset, **values))
            new += find(connection, asset=asset, key=alarm.key)
    return new


def update(connection: sa.Connection, number: int, **values: Any) -> None:
    connection.execute(sa.update(alarms).where(alarms.c.id == number).values(values))
