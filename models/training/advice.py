"""What a training tells its user about the known failures."""

from collections.abc import Sequence

from ...errors import listing
from ...settings.values import roughly
from ..alarms.blame import unmapped_notices
from ..alarms.cost import Outcome
from .history import History


def failure_notices(history: History, outcomes: Sequence[Outcome]) -> list[str]:
    """How the failures were judged and priced, and what to try if none was caught."""
    known = sum(len(outcome.leads) for outcome in outcomes)
    all_missed = known and not any(outcome.caught for outcome in outcomes)
    return [
        *([_what_to_try(history, known)] if all_missed else []),
        *unmapped_notices(name for outcome in outcomes for name in outcome.unmapped),
        *_unpriced(history),
    ]


def _what_to_try(history: History, known: int) -> str:
    settings = history.settings
    remedies = []
    if not settings.conditions:
        remedies.append("name the sensors of load, speed and weather in `conditions`")
    if settings.components:
        remedies.append("check that `components` lists every sensor in which a failure shows")
    else:
        remedies.append("name each component's sensors in `components`")
    remedies.append("say in `margins` which side and how much of a change matters")
    if any(failure.begin_assumed for failure in history.failures):
        lead = roughly(history.lead)
        remedies.append(f"set a `lead` above {lead} if the first signs come earlier than that")
    if settings.threshold is None:
        remedies.append("allow more `false_alarms`, such as 1/7d")
    else:
        remedies.append("lower the `threshold`, or leave it to be tuned within `false_alarms`")
    remedies.append("try another `detector`, which `wheeltap compare` helps to choose")
    missed = f"none of the {known} known failures" if known > 1 else "no known failure"
    return (
        f"The model catches {missed}. What to try: "
        f"{'; '.join(remedies)}. Some failures show in no sensor."
    )


def _unpriced(history: History) -> list[str]:
    priced = {name.casefold() for name in history.settings.cost.components}
    failed = {failure.component for failure in history.failures if failure.component}
    if priced and (names := sorted(name for name in failed if name.casefold() not in priced)):
        miss = history.settings.cost.prices().miss
        return [f"`cost` has no prices for {listing(names)}, so a miss there costs {miss:g}."]
    return []
