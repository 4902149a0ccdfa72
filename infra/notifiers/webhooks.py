"""Posting a notification as JSON."""

import logging
from collections.abc import Mapping
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from .failures import DeliveryError, delivery_error

TIMEOUT = 10


def check(url: str) -> None:
    """Raise an error for a URL that cannot work."""
    with suppress(ValueError):
        if (parts := urlsplit(url)).scheme in ("http", "https") and parts.hostname:
            return
    raise DeliveryError("a webhook's URL must start with http:// or https://, and a host")


def post(url: str, message: Mapping[str, Any]) -> None:
    """Post a message. Only the status of the answer is read, and a redirect is not followed."""
    import httpx

    # httpx logs each URL that it calls.
    logging.getLogger("httpx").setLevel(logging.WARNING)
    check(url)
    headers = {"Idempotency-Key": message["id"]}
    try:
        with httpx.stream("POST", url, json=message, headers=headers, timeout=TIMEOUT) as answer:
            said = f"it answered {answer.status_code} {answer.reason_phrase}"
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, OSError) as error:
        raise delivery_error(error) from None
    if answer.status_code in (httpx.codes.FOUND, httpx.codes.SEE_OTHER):
        # Some services answer so when they have taken the message, and a login page does too.
        raise DeliveryError(f"{said}, so it may or may not have taken the message", "redirected")
    if not answer.is_success:
        raise DeliveryError(said)
