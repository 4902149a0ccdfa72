"""Sending one notification to one destination: a webhook, or any service that Apprise knows."""

import hashlib
import logging
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from ..errors import InputError, WheeltapError
from ..settings.notify import Notify
from ..settings.severity import SEVERITIES
from .secrets import from_environment

_TIMEOUT = 10


class DeliveryError(WheeltapError):
    """The destination did not take the notification. The message holds no part of its URL."""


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

    def send(self, message: Mapping[str, Any]) -> None:
        """Send a message, which has at least `id`, `event`, `severity`, `title` and `text`."""
        (_post if self.kind == "webhook" else _apprise)(self._whole_url(), message)

    def check(self) -> None:
        """Raise what `send` would for a URL that cannot work, and send nothing."""
        (_check_webhook if self.kind == "webhook" else _apprise_for)(self._whole_url())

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


def _check_webhook(url: str) -> None:
    with suppress(ValueError):
        if (parts := urlsplit(url)).scheme in ("http", "https") and parts.hostname:
            return
    raise DeliveryError("a webhook's URL must start with http:// or https://, and a host")


def _post(url: str, message: Mapping[str, Any]) -> None:
    import httpx

    # httpx logs each URL that it calls.
    logging.getLogger("httpx").setLevel(logging.WARNING)
    _check_webhook(url)
    try:
        headers = {"Idempotency-Key": message["id"]}
        answer = httpx.post(url, json=message, headers=headers, timeout=_TIMEOUT)
    except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
        raise DeliveryError(f"no answer ({type(error).__name__})") from None
    if not answer.is_success:
        raise DeliveryError(f"it answered {answer.status_code} {answer.reason_phrase}")


def _apprise_for(url: str) -> Any:
    import apprise

    logging.getLogger("apprise").setLevel(logging.CRITICAL)
    # Without these, chat services are told to fetch Apprise's icons from its own site.
    sender = apprise.Apprise(
        asset=apprise.AppriseAsset(app_id="Wheeltap", image_url_mask="", image_url_logo="")
    )
    if not sender.add(url):
        raise DeliveryError("Apprise does not know this kind of URL")
    return sender


def _apprise(url: str, message: Mapping[str, Any]) -> None:
    import apprise

    sender = _apprise_for(url)
    kinds = apprise.NotifyType.INFO, apprise.NotifyType.WARNING, apprise.NotifyType.FAILURE
    # Declared as plain text, it is escaped for the services that show HTML.
    delivered = sender.notify(
        title=" ".join(message["title"].split()),
        body=message["text"],
        body_format=apprise.NotifyFormat.TEXT,
        notify_type=kinds[SEVERITIES.index(message["severity"])],
    )
    if not delivered:
        raise DeliveryError("the service did not take it")
