"""The destinations that a config names, and which of them hear of a message."""

import hashlib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...errors import InputError
from ...settings.notify import Notify
from ...settings.severity import SEVERITIES
from ..secrets import from_environment
from ..threads import OverdueError, side_by_side, within
from . import apprise_services, webhooks
from .failures import DeliveryError

LONGEST_CALL = 45
"""Seconds. The libraries limit each wait, but not a server that answers a byte at a time."""


@dataclass(frozen=True, repr=False)
class Destination:
    """A webhook, or a service that Apprise knows."""

    kind: str
    url: str

    @property
    def key(self) -> str:
        """A name for the destination in the outbox, because the URL itself is a secret."""
        return hashlib.sha256(f"{self.kind} {self.url}".encode()).hexdigest()[:16]

    def __str__(self) -> str:
        """Show the scheme or the variable's name, and nothing more: the rest may be a secret."""
        variable = re.match(r"\$\{\w+\}", self.url)
        shown = variable[0] if variable else self.url.partition("://")[0][:12]
        return f"{self.kind} {shown} ({self.key[:6]})"

    def send(self, message: Mapping[str, Any], reached: set[str] | None = None) -> None:
        """Send a message, which has at least `id`, `event`, `severity`, `title` and `text`.

        Of a URL's several addressees, those in `reached` are left out, and those that take the
        message are added to it.
        """
        url = self._whole_url()
        if self.kind == "webhook":
            _in_time(partial(webhooks.post, url, message))
        else:
            _to_each_addressee(url, message, set() if reached is None else reached)

    def check(self) -> None:
        """Raise what `send` would for a URL that cannot work, and send nothing."""
        (webhooks if self.kind == "webhook" else apprise_services).check(self._whole_url())

    def _whole_url(self) -> str:
        try:
            return from_environment(self.url)
        except InputError as error:
            raise DeliveryError(str(error)) from None


def destinations(notify: Notify, severity: str = "critical") -> list[Destination]:
    """List the destinations that hear of this severity, each once.

    By default, that is all of them.
    """
    heard = SEVERITIES[: list[str](SEVERITIES).index(severity) + 1]
    found = [
        Destination(kind, url)
        for route in (notify, *notify.routes)
        if route.severity in heard
        for kind, urls in (("webhook", route.webhooks), ("apprise", route.apprise))
        for url in urls
    ]
    return list(dict.fromkeys(found))


def places_in(notify: Notify) -> dict[Destination, str]:
    """Say where the config first names each destination. That tells them apart safely."""
    places: dict[Destination, str] = {}
    for number, route in enumerate((notify, *notify.routes)):
        for kind, key in (("webhook", "webhooks"), ("apprise", "apprise")):
            for place, url in enumerate(getattr(route, key), start=1):
                table = f"route {number}" if number else "[notify]"
                places.setdefault(Destination(kind, url), f"{table}, {key} no. {place}")
    return places


def recipients(notify: Notify, message: Mapping[str, Any]) -> list[Destination]:
    """List the destinations of a message.

    The digest goes to the main destinations whatever their severity, as it was asked for.
    """
    if message["event"] == "digest":
        notify = notify.model_copy(update={"severity": "info"})
        return destinations(notify, "info") or destinations(notify)
    return destinations(notify, message["severity"])


def heartbeats(notify: Notify) -> list[Destination]:
    """List the webhooks that are called after each monitoring run."""
    return [Destination("webhook", url) for url in dict.fromkeys(notify.heartbeat)]


def _to_each_addressee(url: str, message: Mapping[str, Any], reached: set[str]) -> None:
    addressees = apprise_services.addressees(url)
    errors: dict[str, DeliveryError] = {}

    def send(name: str) -> None:
        try:
            _in_time(partial(apprise_services.send, url, message, addressees[name]))
            reached.add(name)
        except DeliveryError as error:
            errors[name] = error

    # One by one, as servers limit connections. Once one hangs, the rest share one wait.
    rest = [name for name in addressees if name not in reached]
    while rest and not any(error.timed_out for error in errors.values()):
        send(rest.pop(0))
    side_by_side(send, rest)
    if errors:
        name, worst = max(errors.items(), key=lambda failed: failed[1].timed_out)
        if len(addressees) == 1:
            raise worst
        which = f"for recipient {list(addressees).index(name) + 1} of {len(addressees)}"
        raise DeliveryError(f"{which}, {worst}", worst.failure, worst.timed_out)


def _in_time(call: Callable[[], None]) -> None:
    try:
        within(LONGEST_CALL, call)
    except OverdueError:
        message = f"no answer within {LONGEST_CALL} s"
        raise DeliveryError(message, "unanswered", timed_out=True) from None
