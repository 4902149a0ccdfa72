"""When a notification that failed is tried again, and when it is given up."""

from dataclasses import dataclass
from datetime import timedelta

from ...infra.notifiers import Failure

WEEK = timedelta(days=7)
_HOUR = timedelta(hours=1)
_MINUTE = timedelta(minutes=1)


@dataclass(frozen=True)
class Patience:
    """How one kind of failure is borne. Each pause is as long as the message has waited so far."""

    prompt_tries: int
    """So many tries are made in one run after another, with no pause."""
    shortest: timedelta
    longest: timedelta
    lifetime: timedelta


# The likelier it is that a message has arrived after all, the less often it is repeated.
PATIENCE: dict[Failure, Patience] = {
    "refused": Patience(6, 5 * _MINUTE, _HOUR, WEEK),
    "unanswered": Patience(3, 5 * _MINUTE, 12 * _HOUR, WEEK),
    "redirected": Patience(1, 30 * _MINUTE, _HOUR, _HOUR),
}


def pause_after(failure: Failure, tries: int, waited: timedelta) -> timedelta | None:
    """Return the time until the next try, or None to give up.

    >>> print(pause_after("refused", 1, _MINUTE), pause_after("refused", 9, 20 * _MINUTE))
    0:00:00 0:20:00
    >>> print(pause_after("refused", 99, WEEK))
    None
    """
    patience = PATIENCE[failure]
    if tries < patience.prompt_tries:
        return timedelta(0)
    if waited >= patience.lifetime:
        return None
    return min(max(waited, patience.shortest), patience.longest)
