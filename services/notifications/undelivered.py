"""Notifications that did not get through: passing them on, and showing what is left."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from ...infra.notifiers import destinations, places_in, recipients
from ...infra.store import Transaction, outbox
from ...infra.store.database import wall_clock
from ...infra.store.outbox import Queued
from ...settings.notify import Notify
from .retries import WEEK

_OVERDUE = timedelta(hours=1)
_GONE = "a destination that has left the config"


@dataclass
class Backlog:
    """The notifications that are stuck for one destination, or were given up there."""

    place: str
    """Where the config names the destination."""
    given_up: bool
    titles: list[str]
    since: datetime
    error: str | None


def stranded(transaction: Transaction, notify: Notify) -> list[Queued]:
    """List what is stuck for destinations that the config no longer names."""
    keys = [destination.key for destination in destinations(notify)]
    return list(filter(_is_stuck, outbox.stranded(transaction, keys, wall_clock() - WEEK)))


def pass_on(transaction: Transaction, notify: Notify) -> None:
    """Queue what is stranded for the destinations of today, unless they have had it.

    To the outbox, a corrected URL is a new destination. The first row stays, and is still sent if
    its own destination comes back, as when a command was run with another config.
    """
    if not (found := stranded(transaction, notify)):
        return
    now = wall_clock()
    had = outbox.ever_queued(transaction, now - WEEK)
    for queued in found:
        if now - queued.queued_at > WEEK:
            outbox.update(transaction, queued, given_up_at=queued.given_up_at or now)
        elif heirs := recipients(notify, queued.message):
            for heir in heirs:
                if (pair := (heir.key, queued.message["id"])) not in had:
                    outbox.add(transaction, heir.key, queued.message, queued.cause, queued.reached)
                    had.add(pair)
            outbox.update(transaction, queued, passed_on_at=now)


def backlogs(transaction: Transaction, notify: Notify) -> list[Backlog]:
    """Sum up, by destination, what has failed, has waited for an hour, or was given up."""
    places = {destination.key: place for destination, place in places_in(notify).items()}
    stuck = [one for key in places for one in outbox.waiting(transaction, key) if _is_stuck(one)]
    stuck += [one for one in stranded(transaction, notify) if not one.given_up_at]
    found: dict[tuple[str, bool], Backlog] = {}
    for queued in stuck + outbox.given_up(transaction):
        key = places.get(queued.destination, _GONE), queued.given_up_at is not None
        backlog = found.setdefault(key, Backlog(*key, [], queued.queued_at, None))
        backlog.titles.append(queued.message.get("title", ""))
        backlog.error = queued.error or backlog.error
    return list(found.values())


def _is_stuck(queued: Queued) -> bool:
    return queued.attempts > 0 or wall_clock() - queued.queued_at > _OVERDUE
