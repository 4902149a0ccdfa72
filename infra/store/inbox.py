"""Queries over many alarms that stay quick, however many the store holds."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from ...models.alarms.kinds import FEED_STOPPED, Kind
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


class Trouble(NamedTuple):
    """An alarm that still matters, without its details."""

    id: int
    asset: str
    kind: Kind
    component: str | None
    sensor: str | None
    severity: str
    open: bool
    shelved: bool


_alarms = tables.alarms.c
_LIVE = sa.text(f"({tables.LIVE.text})")
_HARMLESS = sa.func.coalesce(_alarms.verdict, "").in_(HARMLESS)
_RANK = sa.case({name: place for place, name in enumerate(SEVERITIES)}, value=_alarms.severity)


def newest(
    transaction: Transaction,
    show: Show,
    asset: str | None,
    severity: str | None,
    offset: int,
    limit: int,
) -> tuple[list[AlarmRecord], int]:
    """Return some of the alarms, the last raised first, and how many there are."""
    where = {
        "waiting": sa.and_(_LIVE, alarms.is_waiting()),
        "open": sa.and_(_LIVE, _alarms.open),
        "shelved": alarms.is_shelved(),
        "all": sa.true(),
    }[show]
    for column, value in ((_alarms.asset, asset), (_alarms.severity, severity)):
        if value is not None:
            where &= column == value
    total = transaction.sql.scalar(
        sa.select(sa.func.count()).select_from(tables.alarms).where(where)
    )
    order = _alarms.raised_at.desc(), _alarms.id.desc()
    wanted = sa.select(_alarms.id).where(where).order_by(*order).offset(offset).limit(limit)
    found = alarms.find(transaction, _alarms.id.in_(transaction.sql.scalars(wanted).all()))
    return found[::-1], total or 0


def troubles(transaction: Transaction, assets: Sequence[str]) -> list[Trouble]:
    """List what presses or is shelved in these assets, from what matters most.

    What is not shelved comes first, then the more severe, then what has gone on since it was raised
    and still does, then the longer. Of several about one thing that stand alike, only the first is
    listed.
    """
    shelved = alarms.is_shelved()
    lasted = sa.extract("epoch", _alarms.end) - sa.extract("epoch", _alarms.start)
    going_on = _alarms.open & (_alarms.end > _alarms.raised_at)
    weights = [sa.case((shelved, 0), else_=1), _RANK, sa.case((going_on, 1), else_=0), lasted]
    order = [weight.desc() for weight in (*weights, _alarms.id)]
    alike = [_alarms.asset, _alarms.kind, _alarms.component, _alarms.sensor, _alarms.open, shelved]
    ranked = (
        sa.select(
            *(_alarms[name] for name in Trouble._fields[:-1]),
            shelved.label("shelved"),
            sa.func.row_number().over(order_by=order).label("place"),
            sa.func.row_number().over(partition_by=alike, order_by=order).label("among_alike"),
        )
        .where(_LIVE, _alarms.asset.in_(assets), _is_pressing() | (shelved & ~_HARMLESS))
        .subquery()
    )
    query = sa.select(*(ranked.c[name] for name in Trouble._fields))
    rows = transaction.sql.execute(query.where(ranked.c.among_alike == 1).order_by(ranked.c.place))
    return [Trouble(*row) for row in rows]


def by_id(transaction: Transaction, numbers: Sequence[int]) -> dict[int, AlarmRecord]:
    """Return the alarms with these ids, in one query."""
    return {alarm.id: alarm for alarm in alarms.find(transaction, _alarms.id.in_(numbers))}


def _is_pressing() -> sa.ColumnElement[bool]:
    """Return the condition for alarms that wait, or are open and neither harmless nor shelved."""
    return alarms.is_waiting() | (_alarms.open & ~_HARMLESS & ~alarms.is_shelved())


def counts(transaction: Transaction) -> dict[str, AlarmCounts]:
    """Count the alarms that still matter, by asset, in one query."""
    waiting = alarms.is_waiting()
    shelved = alarms.is_shelved()
    silence = _alarms.open & _alarms.kind.in_(FEED_STOPPED)
    tallies = [
        sa.func.count(sa.case((which, 1))) for which in (_alarms.open, waiting, shelved, silence)
    ]
    query = sa.select(_alarms.asset, sa.func.max(sa.case((_is_pressing(), _RANK))), *tallies)
    rows: Any = transaction.sql.execute(query.where(tables.LIVE).group_by(_alarms.asset))
    found = {}
    for asset, highest, *numbers in rows:
        severity = None if highest is None else SEVERITIES[highest]
        found[asset] = AlarmCounts(*numbers)._replace(severity=severity)
    return found
