"""Sending through Apprise, to mail, chat and paging services."""

import hashlib
import logging
import re
import sys
from collections.abc import Mapping
from contextvars import ContextVar
from typing import Any

from ...settings.severity import SEVERITIES
from .failures import DeliveryError, delivery_error

_RENDER_MARKDOWN = ("Mattermost", "Discord")
"""Apprise takes these for services of plain text, and so escapes nothing."""

_handled: ContextVar[list[BaseException]] = ContextVar("handled")


def check(url: str) -> None:
    """Raise an error for a URL that cannot work."""
    _sender_for(url)


def addressees(url: str) -> dict[str, Any]:
    """Map a name, which gives nothing away, to each address, number or channel of the URL.

    Apprise reports one failure for them all, so each is sent to by itself. Where they cannot be
    told apart, None stands for all of them.
    """
    service, *more = _sender_for(url)
    targets = vars(service).get("targets")
    # A service's length is the number of calls that it makes.
    if more or not isinstance(targets, list) or len(targets) != len(service):
        return {"all": None}
    if _is_mail(service):
        named = {address for _, address in targets}
        copies = sorted((service.cc | service.bcc) - named)
        targets = targets + [(False, address) for address in copies]
    named_targets = {hashlib.sha256(repr(one).encode()).hexdigest()[:8]: one for one in targets}
    return named_targets or {"all": None}


def send(url: str, message: Mapping[str, Any], addressee: Any) -> None:
    """Send a message as plain text, cut to the service's limit unless the URL sets `overflow`."""
    import apprise

    sender = _sender_for(url)
    service = sender[0]
    if addressee is not None:
        service.targets = [addressee]
    if addressee is not None and _is_mail(service):
        service.cc = set()
        service.bcc = set()
        service.headers["X-Wheeltap-Id"] = message["id"]
    if not _sets(url, "overflow"):
        service.overflow_mode = apprise.OverflowMode.TRUNCATE
    title = " ".join(message["title"].split())
    text = message["text"]
    if str(service.service_name) in _RENDER_MARKDOWN and not _sets(url, "format=markdown"):
        title = _literal(title)
        text = _literal(text)
    kinds = apprise.NotifyType.INFO, apprise.NotifyType.WARNING, apprise.NotifyType.FAILURE
    errors: list[BaseException] = []
    _handled.set(errors)
    # Declared as plain text, it is escaped for the services that show HTML or Markdown.
    delivered = sender.notify(
        title=title,
        body=text,
        body_format=apprise.NotifyFormat.TEXT,
        notify_type=kinds[SEVERITIES.index(message["severity"])],
    )
    if delivered:
        return
    if errors:
        raise delivery_error(errors[-1], "SSL_CERT_FILE and REQUESTS_CA_BUNDLE")
    raise DeliveryError("the service did not take it")


def _sender_for(url: str) -> Any:
    import apprise

    logger = logging.getLogger("apprise")
    logger.addFilter(_note_error)
    logger.setLevel(logging.DEBUG)
    # Without these, chat services are told to fetch Apprise's icons from its own site.
    asset = apprise.AppriseAsset(app_id="Wheeltap", image_url_mask="", image_url_logo="")
    sender = apprise.Apprise(asset=asset)
    if not sender.add(url):
        raise DeliveryError("Apprise does not know this kind of URL")
    return sender


def _note_error(_: logging.LogRecord) -> bool:
    """Keep the network error that Apprise is handling as it logs, for it passes none on.

    The line itself is dropped, as it may hold a secret.
    """
    if isinstance(error := sys.exception(), OSError):
        _handled.get([]).append(error)
    return False


def _is_mail(service: Any) -> bool:
    from apprise.plugins.email import NotifyEmail

    return isinstance(service, NotifyEmail)


def _sets(url: str, option: str) -> bool:
    return re.search(rf"(?i)[?&]{option}\b", url) is not None


def _literal(text: str) -> str:
    r"""Escape Markdown, and break up mentions with a space of no width.

    >>> print(ascii(_literal("*oil_1* @all")))
    '\\*oil\\_1\\* @\u200ball'
    """
    escaped = re.sub(r"[\\`*_~|\[\]<>#]", r"\\\g<0>", text)
    return re.sub(r"(?<!\w)@", "@\u200b", escaped)
