"""Alarms a page at a time, however many the store holds."""

from collections.abc import Sequence
from typing import Literal

import sqlalchemy as sa

from . import alarms, tables
from .alarms import AlarmRecord

Show = Literal["waiting", "open", "shelved", "all"]

_alarms = tables.alarms.c
_LIVE = sa.text(f"({tables.LIVE.text})")


def newest(
    connection: sa.Connection, show: Show, asset: str | None, offset: int, limit: int
) -> tuple[list[AlarmRecord], int]:
    """Some of the alarms, the last raised first, and how many there are."""
    where = {
        "waiting": sa.and_(_LIVE, alarms.is_waiting()),
        "open": sa.and_(_LIVE, _alarms.open),
        "shelved": alarms.is_shelved(),
        "all": sa.true(),
    }[show] & (sa.true() if asset is None else _alarms.asset == asset)
    total = connection.scalar(sa.select(sa.func.count()).select_from(tables.alarms).where(where))
    order = _alarms.raised_at.desc(), _alarms.id.desc()
    wanted = sa.select(_alarms.id).where(where).order_by(*order).offset(offset).limit(limit)
    found = alarms.find(connection, _alarms.id.in_(connection.scalars(wanted).all()))
    return found[::-1], total or 0


def foremost(connection: sa.Connection, assets: Sequence[str]) -> dict[str, AlarmRecord]:
    """For each asset, the alarm to look at first: its latest open one, or else one that waits."""
    going_on = _alarms.open & ~alarms.is_shelved()
    latest = (
        sa.func.max(sa.case((which, _alarms.id))) for which in (going_on, alarms.is_waiting())
    )
    wanted = sa.select(sa.func.coalesce(*latest)).where(_LIVE, _alarms.asset.in_(assets))
    numbers = connection.scalars(wanted.group_by(_alarms.asset)).all()
    return {alarm.asset: alarm for alarm in alarms.find(connection, _alarms.id.in_(numbers))}
