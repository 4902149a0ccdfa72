"""The ways in which sending fails, which decide how soon and how often it is tried again."""

import ssl
from smtplib import SMTPRecipientsRefused, SMTPResponseException
from typing import Literal

from ...errors import WheeltapError

Failure = Literal["refused", "unanswered", "redirected"]
"""A message that was refused has not arrived. In the other two cases it may have."""

_AFTER_CONNECTING = {
    *("ReadTimeout", "ReadError", "RemoteProtocolError"),
    *("RemoteDisconnected", "SMTPServerDisconnected"),
}
"""The classes by which httpx, requests and smtplib say that a server took the call and no more."""


class DeliveryError(WheeltapError):
    """The destination did not take the notification. The message holds no part of its URL."""

    def __init__(self, message: str, failure: Failure = "refused", timed_out: bool = False) -> None:
        super().__init__(message)
        self.timed_out = timed_out
        self.failure: Failure = failure


def delivery_error(error: BaseException, trust: str = "SSL_CERT_FILE") -> DeliveryError:
    """Word a library's error without its text, which may hold the URL.

    `trust` names the variables from which that library takes certificate authorities.
    """
    chain = [error]
    # httpx hides the cause with `from None`.
    while (behind := chain[-1].__cause__ or chain[-1].__context__) and behind not in chain:
        chain.append(behind)
    for cause in chain:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return DeliveryError(
                "its certificate is not trusted. If your company signed it, name the "
                f"authority's PEM file in {trust}"
            )
        if isinstance(cause, SMTPRecipientsRefused):
            code, _ = next(iter(cause.recipients.values()))
            return DeliveryError(f"the mail server answered {code} to the address")
        if isinstance(cause, SMTPResponseException):
            return DeliveryError(f"the mail server answered {cause.smtp_code}")
    connected = any(type(cause).__name__ in _AFTER_CONNECTING for cause in chain)
    failure: Failure = "unanswered" if connected else "refused"
    timed_out = any(isinstance(cause, TimeoutError) for cause in chain)
    return DeliveryError(f"no answer ({type(error).__name__})", failure, timed_out)
