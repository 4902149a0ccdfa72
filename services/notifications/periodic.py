"""What is sent once a monitoring run, however many assets it had: reminders, digest, heartbeat."""

import logging
from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta

from ...infra.notifiers import destinations, heartbeats
from ...infra.store import Transaction, alarms, recurring
from ...infra.store.database import to_column
from ...infra.workspace import Workspace
from ...settings.config import Config
from ...settings.notify import Notify
from ...settings.reading import parse_zone
from ...settings.windows import since_midnight
from ..retention import prune_if_due
from ..status import statuses_in
from . import delivery, messages
from .absences import note_absences
from .probe import send_to_each

_LOCK = "the round"

log = logging.getLogger(__name__)


def finish_round(
    workspace: Workspace, config: Config, watched: Sequence[str] = (), failed: Sequence[str] = ()
) -> int:
    """Send what is due after the last asset, and return how many notifications still wait.

    What is due is decided by the clock and the store, so overlapping runs send nothing twice.
    """
    note_absences(workspace, config, watched)
    notify = config.notify
    waiting = 0
    if destinations(notify):
        with workspace.locked(_LOCK), workspace.store.writing() as transaction:
            _remind(transaction, notify, config.retired)
            if _digest_due(transaction, config):
                _queue_digest(transaction, notify)
        # An asset that ran by itself has just tried again what waits.
        waiting = delivery.deliver(workspace, notify, retry=len(watched) != 1 or bool(failed))
    # A heartbeat is not queued: one that came late would vouch for a scheduler that has died since.
    heartbeat = messages.heartbeat(len(watched), failed)
    for destination, error in send_to_each(heartbeats(notify), heartbeat).items():
        if error:
            log.warning("Could not send the heartbeat to %s: %s.", destination, error)
    prune_if_due(workspace, config)
    return waiting


def _remind(transaction: Transaction, notify: Notify, retired: Sequence[str]) -> None:
    """Queue one reminder a severity for all that wait, so that 60 assets don't send 60."""
    interval = None if isinstance(notify.remind, str) else notify.remind
    for severity in ("critical", "warning"):
        if waiting := alarms.take_for_reminder(transaction, severity, interval, retired):
            delivery.queue(transaction, notify, messages.reminder(waiting))


def _digest_due(transaction: Transaction, config: Config) -> bool:
    if config.notify.digest == "never":
        return False
    now = datetime.now(UTC).astimezone(parse_zone(config.schedule.timezone))
    today = datetime.combine(now.date(), time(), now.tzinfo) + since_midnight(config.notify.digest)
    latest = today if today <= now else today - timedelta(days=1)
    done = recurring.last(transaction, "digest")
    return done is None or done.at < to_column(latest)


def send_digest(workspace: Workspace, notify: Notify) -> int:
    """Send the digest now, and return how many notifications still wait."""
    with workspace.locked(_LOCK), workspace.store.writing() as transaction:
        _queue_digest(transaction, notify)
    return delivery.deliver(workspace, notify)


def _queue_digest(transaction: Transaction, notify: Notify) -> None:
    done = recurring.last(transaction, "digest")
    total = alarms.count_raised(transaction)
    message = messages.digest(statuses_in(transaction), total - (done.tally if done else 0))
    delivery.queue(transaction, notify, message)
    recurring.note(transaction, "digest", total)
