"""How every asset stands, from three queries. It loads no model, and needs no MLflow."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ..infra.store import alarms, assets, tables
from ..infra.store.assets import AssetRecord
from ..infra.store.database import from_column
from ..infra.workspace import Workspace
from ..settings.severity import SEVERITIES

STATES = ("critical", "failing", "warning", "wearing", "info", "drifting", "ok")
"""From the worst to the best. Three are the severities of alarms."""


@dataclass
class AssetStatus:
    asset: str
    state: str
    open_alarms: int
    waiting_alarms: int
    """Those, open or not, that nobody has acknowledged, judged or shelved."""
    shelved_alarms: int
    severity: str | None
    """The highest among the alarms that wait, or are open and neither harmless nor shelved."""
    silent: bool
    """Whether its feed has stopped, even if someone has seen that."""
    last_data: datetime | None
    monitored_at: datetime | None
    champion: int | None
    challenger: int | None
    trained_until: datetime | None
    """The end of the data that the champion learnt from."""
    champion_age_days: float | None
    """From then to the last data."""
    drifting_since: datetime | None
    trend: dict[str, Any] | None
    error: str | None


def statuses(workspace: Workspace) -> list[AssetStatus]:
    """Worst first. Fleets' event logs are among them, without a champion."""
    with workspace.store.reading() as connection:
        return statuses_in(connection)


def statuses_in(connection: sa.Connection) -> list[AssetStatus]:
    counts, trained = _alarm_counts(connection), _champions_trained(connection)
    found = [
        _status(record, trained.get(record.name), *counts.get(record.name, (0, 0, 0, 0, None)))
        for record in assets.every(connection)
    ]
    return sorted(found, key=_rank)


def _alarm_counts(connection: sa.Connection) -> dict[str, tuple[Any, ...]]:
    table, waiting, shelved = tables.alarms, alarms.is_waiting(), alarms.is_shelved()
    harmless = sa.func.coalesce(table.c.verdict, "").in_(("false", "drift", "new-normal"))
    rank = sa.case({name: place for place, name in enumerate(SEVERITIES)}, value=table.c.severity)
    counted = table.c.open, waiting, shelved, table.c.open & (table.c.kind == "silence")
    query = (
        sa.select(
            table.c.asset,
            *(sa.func.count(sa.case((which, 1))) for which in counted),
            sa.func.max(sa.case((waiting | (table.c.open & ~harmless & ~shelved), rank))),
        )
        .where(tables.LIVE)
        .group_by(table.c.asset)
    )
    return {row[0]: tuple(row[1:]) for row in connection.execute(query)}


def _champions_trained(connection: sa.Connection) -> dict[str, datetime]:
    versions, table = tables.versions, tables.assets
    reigning = sa.and_(table.c.name == versions.c.asset, table.c.champion == versions.c.version)
    query = sa.select(versions.c.asset, versions.c.trained_at).join(table, reigning)
    return {row.asset: row.trained_at for row in connection.execute(query)}


def _status(
    record: AssetRecord,
    trained: datetime | None,
    going_on: int,
    waiting: int,
    shelved: int,
    silences: int,
    rank: int | None,
) -> AssetStatus:
    severity = None if rank is None else SEVERITIES[rank]
    trained = from_column(trained, record.zone)
    age = record.last_data - trained if record.last_data and trained else None
    holds = {
        severity or "ok": True,
        "failing": record.error is not None,
        "wearing": bool(record.trend and record.trend["wearing"]),
        "drifting": record.drifting_since is not None,
    }
    return AssetStatus(
        asset=record.name,
        state=next(state for state in STATES if holds.get(state)),
        open_alarms=going_on,
        waiting_alarms=waiting,
        shelved_alarms=shelved,
        severity=severity,
        silent=silences > 0,
        last_data=record.last_data,
        monitored_at=record.monitored_at,
        champion=record.champion,
        challenger=record.challenger,
        trained_until=trained,
        champion_age_days=None if age is None else round(age.total_seconds() / 86_400, 2),
        drifting_since=record.drifting_since,
        trend=record.trend,
        error=record.error,
    )


def _rank(status: AssetStatus) -> tuple[Any, ...]:
    worn = status.trend["level"] if status.trend else 0
    alarmed = -status.open_alarms, -status.waiting_alarms
    return STATES.index(status.state), *alarmed, -worn, status.asset
