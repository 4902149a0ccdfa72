"""The items behind the figures at a report's top, so that a reader can add them up."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..models.alarms.blame import sensors_of
from ..models.alarms.failures import Failure
from ..models.alarms.kinds import traits_of
from ..models.alarms.meanings import HARMLESS
from ..models.frames import from_nanoseconds, nanoseconds, times_of
from ..models.review import AlarmCosts, Review
from .answer import by_callout
from .wording import records

_MOST_SENSORS = 3


@dataclass
class Catch:
    """How one failure went."""

    failure: Failure
    period: str
    lead: pd.Timedelta | None
    """None for a miss."""
    alarm: dict[str, Any] | None
    """The alarm that was first to warn of it."""
    sensors: list[str]
    """The few that show it best."""
    price: float | None
    """What it adds to the cost. None where the cost is by rows, and not by failures."""
    by_limits: bool | None
    """Whether fixed limits caught it, if they were tried."""


@dataclass
class FalseAlarms:
    """False call-outs in consecutive slots of the clock, or false alarm rows that follow on."""

    start: pd.Timestamp
    end: pd.Timestamp
    sensors: list[str]
    count: int
    price: float


@dataclass
class Sum:
    """How the cost of one way of alarming comes about."""

    name: str
    false: int
    false_price: float
    late: int
    missed: int
    cost: float
    stretches: list[FalseAlarms]


def catches(review: Review, bills: Mapping[str, AlarmCosts]) -> list[Catch]:
    """List the failures of each period, each with the alarm that caught it."""
    model = review.model
    cost = model.settings.cost
    ranked = [model.sensors[place] for place in review.readings.ranking]
    found = []
    for period, bill in bills.items():
        rival = _leads(bill.limits) if bill.limits else {}
        for failure, lead in _leads(bill).items():
            prices = cost.prices(failure.component)
            price = prices.miss if lead is None else prices.late if lead.value <= 0 else 0.0
            alarm = None if lead is None else _catcher(review, failure, failure.time - lead)
            own = sensors_of(failure, model.settings.components, ranked) or []
            first = [alarm["sensor"]] if alarm and alarm["sensor"] else []
            sensors = list(dict.fromkeys(first + own))[:_MOST_SENSORS]
            charged = price if cost.tolerance is None else None
            by_limits = rival[failure] is not None if failure in rival else None
            found.append(Catch(failure, period, lead, alarm, sensors, charged, by_limits))
    return found


def _leads(bill: AlarmCosts) -> dict[Failure, pd.Timedelta | None]:
    return dict(zip(bill.ledger.failures, bill.outcome.leads, strict=True))


def _catcher(review: Review, failure: Failure, at: pd.Timestamp) -> dict[str, Any] | None:
    """Find the alarm that counts for the failure, and was going on at that time."""
    model = review.model
    sensors = sensors_of(failure, model.settings.components, model.sensors)
    going_on = [
        alarm
        for alarm in records(review.alarms)
        if alarm["start"] <= at <= alarm["end"]
        if traits_of(alarm["kind"]).warns and alarm["verdict"] not in HARMLESS
    ]
    return next((one for one in going_on if sensors is None or one["sensor"] in sensors), None)


def _false_alarms(review: Review, bill: AlarmCosts) -> list[FalseAlarms]:
    """List every false call-out or alarm row of the bill, with those that follow on joined."""
    model = review.model
    rows = bill.false_rows()
    if rows.empty:
        return []
    times = times_of(rows)
    starts = ends = nanoseconds(times)
    length = model.step.value
    if by_callout(model.settings.cost):
        length = model.regroup.value
        starts = starts // length * length
        ends = starts + length
    firsts = np.flatnonzero(np.append(True, np.diff(starts) > length))
    lasts = np.append(firsts[1:], len(rows)) - 1
    opened = from_nanoseconds(starts[firsts], times)
    closed = from_nanoseconds(ends[lasts], times)
    sensors = rows["sensor"].to_numpy()
    prices = np.add.reduceat(rows["price"].to_numpy(np.float64), firsts)
    return [
        FalseAlarms(
            start=opened[place],
            end=closed[place],
            sensors=[name for name in dict.fromkeys(sensors[first : last + 1]) if name],
            count=last + 1 - first,
            price=float(prices[place]),
        )
        for place, (first, last) in enumerate(zip(firsts.tolist(), lasts.tolist(), strict=True))
    ]


def sums(review: Review, bill: AlarmCosts) -> list[Sum]:
    """Split the cost of the model, of never alarming and of fixed limits into their parts."""
    failures = len(bill.outcome.leads)
    never = Sum("Never alarming", 0, 0.0, 0, failures, bill.outcome.cost_never, [])
    rival = [_sum("Fixed limits", review, bill.limits)] if bill.limits else []
    return [_sum("The model", review, bill), never, *rival]


def _sum(name: str, review: Review, bill: AlarmCosts) -> Sum:
    outcome = bill.outcome
    stretches = _false_alarms(review, bill)
    return Sum(
        name=name,
        false=outcome.false_alarms,
        false_price=sum(one.price for one in stretches),
        late=sum(lead is not None and lead.value <= 0 for lead in outcome.leads),
        missed=len(outcome.leads) - outcome.caught,
        cost=outcome.cost,
        stretches=stretches,
    )
