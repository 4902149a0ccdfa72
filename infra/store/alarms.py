"""The statements about alarms. One that was raised is never deleted."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from ...errors import NotFoundError
from ...models.alarms.kinds import DECLARED, Kind, Traits, is_late, traits_of
from ...models.alarms.meanings import HARMLESS, Verdict
from .database import Transaction, from_column, to_column, wall_clock
from .tables import alarms, assets

if TYPE_CHECKING:
    from ...models.alarms.episodes import Alarm

_LARGEST_ID = 2**31 - 1
_BY_THE_WALL_CLOCK = ("verdict_at", "acknowledged_at", "shelved_until", "notified_at")
_OF_A_VERDICT = ("verdict", "judged_by", "repaired_at", "after_repair")
_STAMPED = (
    *("verdict", "judged_by", "verdict_at", "repaired_at", "acknowledged_at", "shelved_until"),
    *("note", "severity", "reopened"),
)


@dataclass
class AlarmRecord:
    """An `Alarm`, with what the store knows of it besides."""

    id: int
    asset: str
    key: str
    kind: Kind
    start: datetime
    raised_at: datetime
    end: datetime
    open: bool
    peak: float | None
    sensor: str | None
    version: int | None
    verdict: Verdict | None
    judged_by: str | None
    note: str | None
    details: dict[str, Any]
    severity: str
    rule: str | None
    repaired_at: datetime | None
    after_repair: float | None
    verdict_by: str | None
    verdict_at: datetime | None
    acknowledged_by: str | None
    acknowledged_at: datetime | None
    shelved_until: datetime | None
    notified_at: datetime
    """When it was stored, or last reminded of."""
    component: str | None = None
    reopened: int = 0
    readings: dict[str, dict[str, Any]] | None = None
    reopened_at: datetime | None = None

    @property
    def stamp(self) -> str:
        """A text that changes when it is handled, judged, rated or reopened, and only then."""
        state = [str(to_column(getattr(self, name))) for name in _STAMPED]
        return hashlib.sha256(repr(state).encode()).hexdigest()[:12]

    @property
    def traits(self) -> Traits:
        """How alarms of its kind are treated."""
        return traits_of(self.kind)

    @property
    def late(self) -> bool:
        """Whether it was found in readings that came late."""
        return is_late(self.key)

    @property
    def harmless(self) -> bool:
        """Whether its verdict says that the machine was fine."""
        return self.verdict in HARMLESS

    @property
    def judged_automatically(self) -> bool:
        """Whether it has a verdict that no user gave."""
        return bool(self.verdict) and self.judged_by == "auto"

    @property
    def shelved(self) -> bool:
        """Whether it is on the shelf now."""
        return self.shelved_until is not None and to_column(self.shelved_until) > wall_clock()

    @property
    def waiting(self) -> bool:
        """Whether nobody has acknowledged, judged or shelved it. See also `is_waiting`."""
        return not (self.acknowledged_at or self.verdict or self.shelved or self.traits.declared)

    def alarm(self) -> "Alarm":
        """Return it as `models` knows it."""
        import pandas as pd

        from ...models.alarms.episodes import Alarm

        values: dict[str, Any] = {field.name: getattr(self, field.name) for field in fields(Alarm)}
        values |= {name: pd.Timestamp(v) for name, v in values.items() if isinstance(v, datetime)}
        return Alarm(**values)


def is_shelved() -> sa.ColumnElement[bool]:
    """Return `AlarmRecord.shelved` as a condition for the store's queries."""
    return sa.and_(alarms.c.shelved_until.is_not(None), alarms.c.shelved_until > wall_clock())


def is_waiting() -> sa.ColumnElement[bool]:
    """Return `AlarmRecord.waiting` as a condition for the store's queries."""
    untouched = alarms.c.acknowledged_at.is_(None), alarms.c.verdict.is_(None)
    return sa.and_(*untouched, ~is_shelved(), alarms.c.kind.not_in(DECLARED))


def find(transaction: Transaction, *where: Any, **equal: Any) -> list[AlarmRecord]:
    """List the alarms that meet the conditions and have these values, oldest first."""
    query = (
        sa.select(alarms, assets.c.zone)
        .join(assets, assets.c.name == alarms.c.asset, isouter=True)
        .where(*where, *(alarms.c[name] == value for name, value in equal.items()))
        .order_by(alarms.c.raised_at, alarms.c.id)
    )
    return [_record(dict(row)) for row in transaction.sql.execute(query).mappings()]


def episodes(transaction: Transaction, asset: str, since: datetime | None = None) -> list["Alarm"]:
    """List an asset's alarms as `models` knows them, oldest first. It is quicker than `find`.

    With `since`, those that had ended before are left out, but not the records of users' work.
    """
    import pandas as pd

    from ...models.alarms.episodes import Alarm

    columns = [alarms.c[field.name] for field in fields(Alarm)]
    query = (
        sa.select(assets.c.zone, *columns)
        .outerjoin_from(alarms, assets, assets.c.name == alarms.c.asset)
        .where(alarms.c.asset == asset)
        .order_by(alarms.c.raised_at, alarms.c.id)
    )
    if since is not None:
        lasting = alarms.c.open | (alarms.c.end >= to_column(since))
        query = query.where(lasting | alarms.c.kind.in_(DECLARED))
    return [
        Alarm(*(pd.Timestamp(from_column(v, zone)) if isinstance(v, datetime) else v for v in row))
        for zone, *row in transaction.sql.execute(query)
    ]


def latest(transaction: Transaction, most: int, **equal: Any) -> list[AlarmRecord]:
    """List the last `most` of the alarms that have these values, oldest first."""
    newest_first = alarms.c.raised_at.desc(), alarms.c.id.desc()
    chosen = sa.select(alarms.c.id).filter_by(**equal).order_by(*newest_first).limit(most)
    return find(transaction, alarms.c.id.in_(chosen))


def _record(row: dict[str, Any]) -> AlarmRecord:
    zone = row.pop("zone")
    for name, value in row.items():
        if isinstance(value, datetime):
            row[name] = from_column(value, "UTC" if name in _BY_THE_WALL_CLOCK else zone)
    return AlarmRecord(**row)


def get(transaction: Transaction, number: int) -> AlarmRecord:
    """Return the alarm with this id, or raise `NotFoundError`."""
    if not (0 < number <= _LARGEST_ID and (found := find(transaction, id=number))):
        raise NotFoundError(f"There is no alarm {number}. `wheeltap alarms list` shows their ids.")
    return found[0]


def take(transaction: Transaction, numbers: Sequence[int]) -> list[AlarmRecord]:
    """Return the alarms with these ids, and keep other writers off them until the commit.

    In SQLite a writing transaction has the whole store to itself already.
    """
    for number in sorted(number for number in numbers if 0 < number <= _LARGEST_ID):
        transaction.sql.execute(sa.select(alarms.c.id).filter_by(id=number).with_for_update())
    return [get(transaction, number) for number in numbers]


def save(transaction: Transaction, asset: str, changed: Iterable["Alarm"]) -> list[AlarmRecord]:
    """Store alarms by their keys, and return those that are new.

    A verdict or a severity that a user has stored meanwhile stays. An alarm that comes back while
    its like is shelved is shelved too.
    """
    new = []
    for alarm in changed:
        values = {name: to_column(value) for name, value in vars(alarm).items()}
        if stored := find(transaction, asset=asset, key=alarm.key):
            _change(transaction, stored[0].id, values)
        else:
            shelf = _shelf(transaction, asset, values)
            transaction.sql.execute(
                sa.insert(alarms).values(asset=asset, shelved_until=shelf, **values)
            )
            new += find(transaction, asset=asset, key=alarm.key)
    return new


def _change(transaction: Transaction, number: int, values: dict[str, Any]) -> None:
    values.pop("severity", None)
    judged = {name: values.pop(name, None) for name in _OF_A_VERDICT}
    update(transaction, number, **values)
    row = sa.update(alarms).where(alarms.c.id == number)
    transaction.sql.execute(row.where(alarms.c.judged_by.is_distinct_from("user")), judged)
    if judged["after_repair"] is not None:
        same_repair = alarms.c.repaired_at == judged["repaired_at"]
        transaction.sql.execute(row.where(same_repair), {"after_repair": judged["after_repair"]})


def _shelf(transaction: Transaction, asset: str, values: dict[str, Any]) -> datetime | None:
    """Return the time until which an alarm like this one is shelved, if any is."""
    alike = [alarms.c[name] == values.get(name) for name in ("kind", "sensor", "rule")]
    query = sa.select(sa.func.max(alarms.c.shelved_until))
    until: datetime | None = transaction.sql.scalar(
        query.where(alarms.c.asset == asset, is_shelved(), *alike)
    )
    return until


def update(transaction: Transaction, number: int, **values: Any) -> None:
    """Set some columns of an alarm."""
    values = {name: to_column(value) for name, value in values.items()}
    transaction.sql.execute(sa.update(alarms).where(alarms.c.id == number).values(values))


def waiting(transaction: Transaction, **equal: Any) -> list[AlarmRecord]:
    """List the alarms that nobody has acknowledged, judged or shelved, oldest first."""
    return find(transaction, is_waiting(), **equal)


def shelved(transaction: Transaction) -> list[AlarmRecord]:
    """List the alarms that are on the shelf now, oldest first."""
    return find(transaction, is_shelved())


def add(transaction: Transaction, asset: str, key: str, **values: Any) -> AlarmRecord:
    """Store a new alarm from its columns' values."""
    values = {name: to_column(value) for name, value in values.items()}
    transaction.sql.execute(sa.insert(alarms).values(asset=asset, key=key, **values))
    return find(transaction, asset=asset, key=key)[0]


def count_raised(transaction: Transaction) -> int:
    """Count all the alarms so far, without the records of work that users entered."""
    query = sa.select(sa.func.count()).where(alarms.c.kind.not_in(DECLARED)).select_from(alarms)
    return transaction.sql.scalar(query) or 0


def earlier_of_its_kind(
    transaction: Transaction, alarm: AlarmRecord, most: int
) -> list[AlarmRecord]:
    """List the latest `most` of its own asset, of any asset, and of those that a user judged."""
    column = alarms.c
    raised = transaction.sql.scalar(sa.select(column.raised_at).where(column.id == alarm.id))
    latest = (
        sa.select(column.id)
        .where(column.kind == alarm.kind, column.id != alarm.id, column.raised_at <= raised)
        .order_by(column.id.desc())
        .limit(most)
    )
    groups = (column.asset == alarm.asset, sa.true(), column.judged_by == "user")
    return find(transaction, sa.or_(*(column.id.in_(latest.where(group)) for group in groups)))


def take_for_reminder(
    transaction: Transaction, severity: str, interval: timedelta | None, retired: Sequence[str] = ()
) -> list[AlarmRecord]:
    """Return all waiting alarms of a severity if a reminder of any is due, and note that reminder.

    One is due after `interval`, and when an alarm has come off the shelf.
    """
    now = wall_clock()
    due = alarms.c.shelved_until > alarms.c.notified_at
    if interval is not None:
        due |= alarms.c.notified_at <= now - interval
    unanswered = sa.and_(
        is_waiting(), alarms.c.severity == severity, alarms.c.asset.not_in(retired)
    )
    if not transaction.sql.scalar(sa.select(alarms.c.id).where(unanswered, due).limit(1)):
        return []
    found = find(transaction, unanswered)
    transaction.sql.execute(sa.update(alarms).where(unanswered).values(notified_at=now))
    return found
