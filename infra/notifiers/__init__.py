"""Sending one notification to one destination: a webhook, or any service that Apprise knows."""

from .failures import DeliveryError, Failure
from .routing import Destination, destinations, heartbeats, places_in, recipients

__all__ = [
    "DeliveryError",
    "Destination",
    "Failure",
    "destinations",
    "heartbeats",
    "places_in",
    "recipients",
]
