"""How every asset stands, from four queries. It loads no model, and needs no MLflow."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ..infra.store import Transaction, assets, inbox, outbox, versions
from ..infra.store.assets import AssetRecord
from ..infra.store.database import from_column
from ..infra.store.feeds import FeedRecord
from ..infra.workspace import Workspace
from .coverage import Coverage, coverage_of

STATES = ("critical", "failing", "warning", "blind", "wearing", "info", "drifting", "ok", "retired")
"""In the order of their need for attention. Three are the severities of alarms."""


@dataclass
class AssetStatus:
    """How one asset stands. The fields are the keys of `status --json`."""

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
    coverage: Coverage | None = None
    """What became of its readings, and why it is not fully watched."""
    notifications_given_up: int = 0
    """Those of the last week that were about this asset, or about all."""


def statuses(workspace: Workspace) -> list[AssetStatus]:
    """List every asset's status, worst first. Event logs are among them, without a champion."""
    with workspace.store.reading() as transaction:
        return statuses_in(transaction)


def check_store(workspace: Workspace) -> None:
    """Open the store and ask it something, which raises an error if it cannot be reached."""
    with workspace.store.reading() as transaction:
        assets.get(transaction, "")


def statuses_in(transaction: Transaction) -> list[AssetStatus]:
    """Do what `statuses` does, within the caller's transaction."""
    counts = inbox.counts(transaction)
    trained = versions.champions_trained_at(transaction)
    found = [
        _status(record, trained.get(record.name), counts.get(record.name, inbox.AlarmCounts()))
        for record in assets.every(transaction)
    ]
    lost = outbox.given_up(transaction)
    for status in found:
        status.notifications_given_up = sum(one.concerns(status.asset) for one in lost)
    return sorted(found, key=_rank)


def _status(
    record: AssetRecord, trained: datetime | None, counts: inbox.AlarmCounts
) -> AssetStatus:
    trained = from_column(trained, record.zone)
    age = record.last_data - trained if record.last_data and trained else None
    coverage = coverage_of(record)
    retired = FeedRecord.of(record.feed).retired
    holds = {
        counts.severity or "ok": True,
        "failing": record.error is not None,
        "blind": bool(coverage and coverage["blind"]),
        "wearing": bool(record.trend and record.trend["wearing"]),
        "drifting": record.drifting_since is not None,
    }
    return AssetStatus(
        asset=record.name,
        state="retired" if retired else next(state for state in STATES if holds.get(state)),
        open_alarms=counts.open,
        waiting_alarms=counts.waiting,
        shelved_alarms=counts.shelved,
        severity=counts.severity,
        silent=counts.silences > 0 and not retired,
        last_data=record.last_data,
        monitored_at=record.monitored_at,
        champion=record.champion,
        challenger=record.challenger,
        trained_until=trained,
        champion_age_days=None if age is None else round(age.total_seconds() / 86_400, 2),
        drifting_since=record.drifting_since,
        trend=record.trend,
        error=record.error,
        coverage=coverage,
    )


def _rank(status: AssetStatus) -> tuple[Any, ...]:
    worn = status.trend["level"] if status.trend else 0
    alarmed = -status.open_alarms, -status.waiting_alarms
    return STATES.index(status.state), *alarmed, -worn, status.asset
