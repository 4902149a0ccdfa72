"""Queries over many alarms that stay quick, however many the store holds."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from ...models.alarms.kinds import FEED_STOPPED
from ...models.alarms.meanings import HARMLESS
from ...settings.severity import SEVERITIES
from . import alarms, tables
from .alarms import AlarmRecord
from .database import Transaction

Show = Literal["waiting", "open", "shelved", "all"]


class AlarmCounts(NamedTuple):
    """How many alarms of one asset still matter."""

    open: int = 0
    waiting: int = 0
    shelved: int = 0
    silences: int = 0
    """The open ones that say that its feed has stopped."""
    severity: str | None = None
    """The highest among those that wait, or are open and neither harmless nor shelved."""


_alarms = tables.alarms.c
_LIVE = sa.text(f"({tables.LIVE.text})")


def newest(
    transaction: Transaction, show: Show, asset: str | None, offset: int, limit: int
) -> tuple[list[AlarmRecord], int]:
    """Return some of the alarms, the last raised first, and how many there are."""
    where = {
        "waiting": sa.and_(_LIVE, alarms.is_waiting()),
        "open": sa.and_(_LIVE, _alarms.open),
        "shelved": alarms.is_shelved(),
        "all": sa.true(),
    }[show] & (sa.true() if asset is None else _alarms.asset == asset)
    total = transaction.sql.scalar(
        sa.select(sa.func.count()).select_from(tables.alarms).where(where)
    )
    order = _alarms.raised_at.desc(), _alarms.id.desc()
    wanted = sa.select(_alarms.id).where(where).order_by(*order).offset(offset).limit(limit)
    found = alarms.find(transaction, _alarms.id.in_(transaction.sql.scalars(wanted).all()))
    return found[::-1], total or 0


def foremost(transaction: Transaction, assets: Sequence[str]) -> dict[str, AlarmRecord]:
    """Pick each asset's alarm to look at first: its latest open one, or else one that waits."""
    going_on = _alarms.open & ~alarms.is_shelved()
    latest = (
        sa.func.max(sa.case((which, _alarms.id))) for which in (going_on, alarms.is_waiting())
    )
    wanted = sa.select(sa.func.coalesce(*latest)).where(_LIVE, _alarms.asset.in_(assets))
    numbers = transaction.sql.scalars(wanted.group_by(_alarms.asset)).all()
    return {alarm.asset: alarm for alarm in alarms.find(transaction, _alarms.id.in_(numbers))}


def counts(transaction: Transaction) -> dict[str, AlarmCounts]:
    """Count the alarms that still matter, by asset, in one query."""
    waiting = alarms.is_waiting()
    shelved = alarms.is_shelved()
    silence = _alarms.open & _alarms.kind.in_(FEED_STOPPED)
    harmless = sa.func.coalesce(_alarms.verdict, "").in_(HARMLESS)
    pressing = waiting | (_alarms.open & ~harmless & ~shelved)
    rank = sa.case({name: place for place, name in enumerate(SEVERITIES)}, value=_alarms.severity)
    tallies = [
        sa.func.count(sa.case((which, 1))) for which in (_alarms.open, waiting, shelved, silence)
    ]
    query = sa.select(_alarms.asset, sa.func.max(sa.case((pressing, rank))), *tallies)
    rows: Any = transaction.sql.execute(query.where(tables.LIVE).group_by(_alarms.asset))
    found = {}
    for asset, highest, *numbers in rows:
        severity = None if highest is None else SEVERITIES[highest]
        found[asset] = AlarmCounts(*numbers)._replace(severity=severity)
    return found
