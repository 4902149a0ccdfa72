"""The one table of what each verdict means."""

from dataclasses import dataclass
from typing import Final, Literal

Verdict = Literal["fault", "false", "drift", "new-normal", "sensor-fault", "repaired"]

FAULT: Final = "fault"
FALSE: Final = "false"
DRIFT: Final = "drift"
NEW_NORMAL: Final = "new-normal"
SENSOR_FAULT: Final = "sensor-fault"
REPAIRED: Final = "repaired"


@dataclass(frozen=True)
class Meaning:
    harmless: bool = False
    """The alarm's rows may be learnt."""
    failure: bool = False
    """The alarm joins the failure log."""
    excuses: bool = False
    """Given by a user, it widens the limits so far that the same departure passes."""
    renews: bool = False
    """The levels that the sensors have now are learnt as normal."""
    masks: bool = False
    """The alarm's sensor is left out until it is replaced."""
    reopens: bool = False
    """If the trouble is soon back, that is the same alarm."""


MEANINGS: dict[Verdict | None, Meaning] = {
    None: Meaning(reopens=True),
    FAULT: Meaning(failure=True, reopens=True),
    REPAIRED: Meaning(failure=True),
    SENSOR_FAULT: Meaning(masks=True),
    FALSE: Meaning(harmless=True, excuses=True),
    DRIFT: Meaning(harmless=True, excuses=True),
    NEW_NORMAL: Meaning(harmless=True, renews=True),
}
HARMLESS = tuple(verdict for verdict, means in MEANINGS.items() if means.harmless)
FAILURES = tuple(verdict for verdict, means in MEANINGS.items() if means.failure)


def meaning(verdict: Verdict | None) -> Meaning:
    """What follows from a verdict, or from having none."""
    return MEANINGS[verdict]
