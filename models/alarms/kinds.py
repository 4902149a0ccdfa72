"""The one table of the kinds of alarm, and of how each is treated once it is stored."""

from dataclasses import dataclass
from typing import Final, Literal

Kind = Literal["anomaly", "dead", "frozen", "silence", "overhaul", "events", "rule", "repair"]

ANOMALY: Final = "anomaly"
DEAD: Final = "dead"
FROZEN: Final = "frozen"
SILENCE: Final = "silence"
OVERHAUL: Final = "overhaul"
EVENTS: Final = "events"
RULE: Final = "rule"
REPAIR: Final = "repair"


@dataclass(frozen=True)
class Traits:
    """What sets one kind of alarm apart."""

    headline: str
    """The alarm in a few words. It may name `{sensor}` and any key of the alarm's details."""
    scored: bool = False
    """A model's score raised it, so it has Shapley values and can be compared with peers."""
    warns: bool = False
    """The model has found something wrong with the machine, so it can catch a failure."""
    outage: bool = False
    """It is about readings that are missing, and says nothing of the machine."""
    declared: bool = False
    """A user entered it as a record of work. It is no trouble, and waits for nobody."""
    feed_stopped: bool = False
    """While it is open, no rows arrive."""
    from_event_log: bool = False
    """It is about a fleet's event counts, and not about sensors."""
    peak_is_level: bool = False
    """Its peak is a share of the sensor's limit, and not a score."""


TRAITS: dict[Kind, Traits] = {
    ANOMALY: Traits("{sensor} is abnormal", scored=True, warns=True),
    DEAD: Traits("{sensor} gives no readings", outage=True),
    FROZEN: Traits("{sensor} is frozen at one value", outage=True),
    SILENCE: Traits("the feed is silent", outage=True, feed_stopped=True),
    OVERHAUL: Traits("overhauled", declared=True),
    EVENTS: Traits(
        "{sensor}, {count:,} events where {expected:,.1f} were expected", from_event_log=True
    ),
    RULE: Traits("{rule}"),
    REPAIR: Traits(
        "{sensor} is not back to normal after the repair", warns=True, peak_is_level=True
    ),
}
DECLARED = tuple(kind for kind, traits in TRAITS.items() if traits.declared)
OUTAGES = tuple(kind for kind, traits in TRAITS.items() if traits.outage)
FEED_STOPPED = tuple(kind for kind, traits in TRAITS.items() if traits.feed_stopped)
_OF_A_LATER_RELEASE = Traits("{sensor}")
_LATE = "late/"


def late_key(key: str) -> str:
    """The key of an alarm that was found in late readings. It is stored, and marks it for good."""
    return _LATE + key


def is_late(key: str) -> bool:
    """Say whether the alarm with this key was found in late readings.

    >>> is_late(late_key("anomaly/2024-01-01")), is_late("anomaly/2024-01-01")
    (True, False)
    """
    return key.startswith(_LATE)


def traits_of(kind: Kind) -> Traits:
    """Look a kind up. One that a later release has stored gets no special treatment.

    >>> traits_of(OVERHAUL).declared, traits_of(ANOMALY).declared
    (True, False)
    """
    return TRAITS.get(kind, _OF_A_LATER_RELEASE)
