"""The check of notifications that have not been delivered."""

from collections.abc import Iterator

from ...errors import listing
from ...infra.store import Transaction
from ...settings.notify import Notify
from ..notifications.undelivered import backlogs
from .checks import Finding


def check_outbox(transaction: Transaction, notify: Notify) -> Iterator[Finding]:
    """Find the notifications that are stuck, and those that were given up in the last week."""
    for backlog in backlogs(transaction, notify):
        message = (
            f"{len(backlog.titles):,} {'given up' if backlog.given_up else 'undelivered'} for "
            f"{backlog.place}, since {backlog.since:%Y-%m-%d %H:%M} UTC: "
            f"{backlog.error or 'no run has tried'}."
        )
        remedy = "Check [notify] with `wheeltap notify test`. "
        if backlog.given_up:
            remedy += f"Tell those concerned of {listing(backlog.titles, most=3)}."
        else:
            remedy += "A later run sends what waits."
        yield Finding("Outbox", "warning", message, remedy)
