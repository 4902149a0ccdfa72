"""Sending a test message or a heartbeat, which pass the outbox by."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...infra.notifiers import DeliveryError, Destination, destinations, places_in
from ...infra.threads import side_by_side
from ...settings.notify import Notify
from . import messages


@dataclass
class Attempt:
    """How sending to one destination went."""

    destination: str
    place: str
    """Where the config names it."""
    delivered: bool
    error: str | None


def send_test_message(notify: Notify, severity: str) -> list[Attempt]:
    """Send a test message to each destination that hears of this severity."""
    message = messages.test_message(severity)
    places = places_in(notify)
    errors = send_to_each(destinations(notify, severity), message)
    return [Attempt(str(one), places[one], error is None, error) for one, error in errors.items()]


def send_to_each(
    targets: Sequence[Destination], message: messages.Message
) -> dict[Destination, str | None]:
    """Send a message to all at once. Return why each did not take it, or None if it did."""

    def send(destination: Destination) -> str | None:
        try:
            destination.send(message)
        except DeliveryError as error:
            return str(error)
        return None

    return dict(zip(targets, side_by_side(send, targets), strict=True))
