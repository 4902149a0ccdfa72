"""Sending a test message, which passes the outbox by."""

from dataclasses import dataclass

from ...infra.notifiers import DeliveryError, destinations, places_in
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
    attempts = []
    for destination in destinations(notify, severity):
        problem = None
        try:
            destination.send(message)
        except DeliveryError as error:
            problem = str(error)
        attempts.append(Attempt(str(destination), places[destination], problem is None, problem))
    return attempts
