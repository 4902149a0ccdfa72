"""Choosing the threshold, and saying why."""

import math
from dataclasses import dataclass, field, replace

import pandas as pd

from ...errors import InputError
from ...settings import Settings
from ...settings.values import Rate, roughly
from ..detectors.base import Detector
from ..periods import Period
from .budget import budget_and_incidents
from .cost import Ledger, Stretch, slot_maxima

_CLEARANCE = 2


@dataclass
class Threshold:
    value: float
    reason: str
    notices: list[str] = field(default_factory=list)


def choose_threshold(
    detector: Detector,
    ledger: Ledger,
    healthy: pd.Series,
    settings: Settings,
    slot: pd.Timedelta,
    share: float = 1.0,
) -> Threshold:
    """Choose the threshold from out-of-sample scores: all in `ledger`, and the `healthy` ones.

    `share` is the part of the false-alarm budget that the detector may use.
    """
    if settings.threshold is not None:
        return Threshold(settings.threshold, "It was set by hand.")
    if isinstance(settings.false_alarms, str):
        if not ledger.failures:
            raise InputError(
                "With false_alarms 'none' the threshold is tuned on known failures, and the tuning "
                "period has none. Give a budget, such as 1/30d."
            )
        return _cheapest(ledger)
    if own := detector.own_threshold(healthy.to_numpy()):
        return Threshold(*own)
    budget = _within_budget(healthy, settings.false_alarms, slot, share)
    if not ledger.failures:
        return budget
    return _weigh(budget, ledger, float(healthy.std(ddof=0)))


def _weigh(budget: Threshold, ledger: Ledger, spread: float) -> Threshold:
    """Choose between the budget's threshold and the cheapest one on the known failures.

    With a few failures the optimum is partly luck, so it has to earn its place.
    """
    best = ledger.cheapest()
    count = len(ledger.failures)
    saving = float(ledger.cost(budget.value)) - best.cost
    # Halfway up to a gross failure would be as cheap, and blind to every lesser one.
    clear = min(middle(best, spread), best.low + _CLEARANCE * spread)
    if math.isfinite(best.high) and budget.value < clear:
        return replace(_cheapest(ledger), value=clear)
    if saving > ledger.cheapest_miss / 2 and budget.value >= best.high and math.isfinite(best.low):
        tuned = _cheapest(ledger)
        tuned.reason += f" That may exceed the false-alarm budget, but saves {saving:g}."
        return tuned
    verdict = "saves enough to leave that budget" if saving > 0 else "costs less"
    budget.reason += f" On {_failures(count)}, no other threshold {verdict}."
    return budget


def _cheapest(ledger: Ledger) -> Threshold:
    best = ledger.cheapest()
    count = len(ledger.failures)
    reason = f"It has the lowest cost ({best.cost:g}) on {_failures(count)}."
    return Threshold(middle(best, float(ledger.scores.std(ddof=0))), reason)


def middle(stretch: Stretch, spread: float) -> float:
    """A threshold well inside a stretch. Where that has no end, one `spread` from its edge."""
    low = stretch.low
    high = stretch.high
    margin = spread or 1.0
    if math.isinf(low) and math.isinf(high):
        return margin
    if math.isinf(low):
        return high - margin
    centre = low + margin if math.isinf(high) else (low + high) / 2
    return centre if centre < high else low


def _within_budget(healthy: pd.Series, rate: Rate, slot: pd.Timedelta, share: float) -> Threshold:
    call_outs = "call-out" if rate.times == 1 else "call-outs"
    reason = f"It aims at {rate.times:g} false {call_outs} in "
    level, incidents = budget_and_incidents(healthy, Rate(share * rate.times, rate.period), slot)
    threshold = Threshold(level, f"{reason}{roughly(rate.period)}.")
    threshold.notices += map(_unlogged, incidents)
    seen = len(slot_maxima(healthy, slot)) * slot
    if rate.within(seen) < 1:
        # The first and the last slot may be only partly covered.
        seen = min(seen, healthy.index[-1] - healthy.index[0])
        threshold.notices.append(
            f"{roughly(seen)} of healthy tuning data is too short to support a budget of {rate}: "
            "the threshold is extrapolated, and the real rate may differ."
        )
    return threshold


def _unlogged(period: Period) -> str:
    return (
        f"The rows from {period[0]} to {period[1]} look like a failure that is not in the log, and "
        "the threshold leaves them out. If they were one, log it, so that nothing learns from them."
    )


def _failures(count: int) -> str:
    return f"the {count} failures known in tuning" if count > 1 else "the failure known in tuning"
