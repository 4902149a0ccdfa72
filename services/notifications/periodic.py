"""What is sent once a monitoring run, however many assets it had: reminders, digest, heartbeat."""

import logging
from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta

import sqlalchemy as sa

from ...infra.notifiers import DeliveryError, destinations, heartbeats
from ...infra.store import alarms, outbox, recurring, tables
from ...infra.store.database import to_column, wall_clock
from ...infra.workspace import Workspace
from ...settings.config import Config
from ...settings.notify import Notify
from ...settings.reading import parse_zone
from ...settings.windows import since_midnight
from ..status import statuses_in
from . import messages

log = logging.getLogger(__name__)


def finish_round(
    workspace: Workspace, config: Config, watched: Sequence[str] = (), failed: Sequence[str] = ()
) -> int:
    """Call it after the last asset. Returns how many notifications still wait.

    What is due is decided by the clock and the store, so overlapping runs send nothing twice.
    """
    notify, waiting = config.notify, 0
    if destinations(notify):
        with workspace.locked("the round"), workspace.store.writing() as connection:
            _remind(connection, notify)
            if _digest_due(connection, config):
                queue_digest(connection, notify)
        waiting = outbox.deliver(workspace, notify)
    # A heartbeat is not queued: one that came late would vouch for a scheduler that has died since.
    for destination in heartbeats(notify):
        try:
            destination.send(messages.heartbeat(len(watched), failed))
        except DeliveryError as error:
            log.warning("Could not send the heartbeat to %s: %s.", destination, error)
    return waiting


def _remind(connection: sa.Connection, notify: Notify) -> None:
    """One message a severity names all that wait, so that 60 assets don't send 60."""
    table, now = tables.alarms, wall_clock()
    due = table.c.shelved_until > table.c.notified_at
    if not isinstance(notify.remind, str):
        due |= table.c.notified_at <= now - notify.remind
    for severity in ("critical", "warning"):
        waiting = sa.and_(alarms.is_waiting(), table.c.severity == severity)
        if connection.scalar(sa.select(table.c.id).where(waiting, due).limit(1)):
            outbox.queue(connection, notify, messages.reminder(alarms.find(connection, waiting)))
            connection.execute(sa.update(table).where(waiting).values(notified_at=now))


def _digest_due(connection: sa.Connection, config: Config) -> bool:
    if config.notify.digest == "never":
        return False
    now = datetime.now(UTC).astimezone(parse_zone(config.schedule.timezone))
    today = datetime.combine(now.date(), time(), now.tzinfo) + since_midnight(config.notify.digest)
    latest = today if today <= now else today - timedelta(days=1)
    done = recurring.last(connection, "digest")
    return done is None or done.at < to_column(latest)


def queue_digest(connection: sa.Connection, notify: Notify) -> None:
    table, done = tables.alarms, recurring.last(connection, "digest")
    raised = sa.select(sa.func.count()).where(table.c.kind != "overhaul").select_from(table)
    total = connection.scalar(raised) or 0
    message = messages.digest(statuses_in(connection), total - (done.tally if done else 0))
    outbox.queue(connection, notify, message)
    recurring.note(connection, "digest", total)
