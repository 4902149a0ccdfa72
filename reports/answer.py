"""What a report says first: was it worth it?"""

from dataclasses import dataclass, field
from statistics import median
from typing import Any

from ..errors import counted, listing
from ..models.alarms.blame import unmapped_notices
from ..models.periods import overlap
from ..models.review import AlarmCosts, Review
from ..settings import Cost
from ..settings.values import roughly
from .wording import cell_text, how_early

Tile = tuple[str, str, str]
"""A label, a figure and a note."""

_OUT_OF_REACH = 100
_PERIODS = {
    "held out": "In the {} held out from training and tuning",
    "monitored": "In {} of monitoring",
    "replayed": "In {} of replayed monitoring",
}


@dataclass
class Answer:
    """The sentence, the figures and the caveats at the top of a report."""

    sentence: str
    tiles: list[Tile] = field(default_factory=list)
    caveat: str = ""


def answer(review: Review, unseen: AlarmCosts | None, trained: AlarmCosts | None) -> Answer:
    """Sum up what the alarms were worth: on `unseen` rows, or else on those of training."""
    if (bill := unseen or trained) is None:
        if review.scores["score"].isna().all():
            return Answer("No row has a score yet.")
        return Answer(
            "Nothing is counted: every scored row lies in maintenance, in an alarm that is not "
            "known to be false, or in the window of a failure that struck outside this period."
        )
    outcome = bill.outcome
    prices = review.model.settings.cost
    thing = "call-out" if by_callout(prices) else "alarm row"
    span = roughly(outcome.end - outcome.start)
    period = _PERIODS[review.basis] if unseen else "In the {} of training history"
    false = counted(outcome.false_alarms, f"false {thing}")
    found = f"{outcome.caught} of {counted(len(outcome.leads), 'failure')} caught"
    sentence = f"{period.format(span)}: {found if outcome.leads else 'no known failure'}, {false}."
    if 0 < _OUT_OF_REACH * review.scores["score"].max() < review.scores["threshold"].min():
        sentence += (
            f" The threshold is over {_OUT_OF_REACH} times the highest score, so the model may "
            "never alarm."
        )
    if undecided := review.undecided():
        sentence += f" Not counted: {counted(undecided, 'alarm')} without a verdict."
    if going_on := int(review.alarms["open"].sum()):
        sentence += f" {counted(going_on, 'alarm')} {'is' if going_on == 1 else 'are'} still open."
    unjudged = f"; {counted(undecided, 'alarm')} not judged" if undecided else ""
    tiles = [
        *_failure_tiles(bill, review),
        (f"False {thing}s", f"{outcome.false_alarms:,}", f"in {span}{unjudged}"),
        _saving("never alarming", outcome.cost_never, outcome.cost),
    ]
    if bill.limits:
        limits = bill.limits.outcome
        label, figure, note = _saving("fixed limits", limits.cost, outcome.cost)
        caught = f"{limits.caught} caught, " if limits.leads else ""
        tiles.append((label, figure, f"{note} ({caught}{limits.false_alarms:,} false)"))
    caveats = [_prices(prices, thing), *_caveats(review, bill, independent=unseen is not None)]
    return Answer(sentence, tiles, " ".join(caveats))


def by_callout(prices: Cost) -> bool:
    return prices.per == "callout" and prices.tolerance is None


def _failure_tiles(bill: AlarmCosts, review: Review) -> list[Tile]:
    """Count the failures caught, and their lead time.

    A verdict says that an alarm was right, and not how early it came.
    """
    outcome = bill.outcome
    known = len(bill.outcome.leads)
    if not known:
        return [("Failures caught", "-", "none known in this period")]
    each = zip(bill.ledger.failures, outcome.leads, strict=True)
    leads: list[Any] = [lead for f, lead in each if lead is not None and f not in review.judged]
    late = sum(lead.value <= 0 for lead in leads)
    counts = {
        "in time": len(leads) - late,
        "late": late,
        "known from a verdict": outcome.caught - len(leads),
        "missed": known - outcome.caught,
    }
    note = ", ".join(f"{count} {words}" for words, count in counts.items() if count)
    tiles = [("Failures caught", f"{outcome.caught} of {known}", note)]
    if leads:
        spread = f"median; the least is {how_early(min(leads))}" if len(leads) > 1 else ""
        tiles.append(("Lead time", how_early(median(leads)), spread))
    return tiles


def _saving(rival: str, theirs: float, ours: float) -> Tile:
    figure = cell_text(float(abs(theirs - ours)))
    label = f"{'Saved' if theirs >= ours else 'Lost'} against {rival}"
    return label, figure, f"cost {cell_text(ours)} against {cell_text(theirs)}"


def _prices(prices: Cost, thing: str) -> str:
    general = prices.prices()
    false, late, miss = map(cell_text, (general.false_alarm, general.late, general.miss))
    usual = prices.model_dump() == Cost().model_dump()
    whose = "the default prices (the cost setting takes your own)" if usual else "your prices"
    if prices.components:
        whose = f"your prices for {listing(prices.components)}, and elsewhere by these"
    return (
        f"Costs and savings are by {whose}: {false} for a false {thing}, {late} "
        f"for a late alarm, {miss} for a missed failure."
    )


def _caveats(review: Review, bill: AlarmCosts, independent: bool) -> list[str]:
    said = unmapped_notices(bill.outcome.unmapped)
    if bill.limits:
        said.append("Fixed limits are a low and a high one for each sensor, tuned in training.")
    if bill.outcome.false_alarms and by_callout(review.model.settings.cost):
        said.append(
            f"The clock is cut into slots of {roughly(review.model.regroup)}, and each slot with "
            "an abnormal row outside every failure is one false call-out."
        )
    period = review.scores.index[0], review.scores.index[-1]
    if near := [f for f in review.neighbours if overlap(f.window, period)]:
        said.append(
            f"Left out, with the rows in the window: {counted(len(near), 'failure')} that struck "
            f"outside this period ({', '.join(cell_text(failure.time) for failure in near)})."
        )
    if judged := sum(failure in review.judged for failure in bill.ledger.failures):
        said.append(
            f"For {counted(judged, 'failure')} known only from a verdict, the lead time is "
            "unknown, and the alarm's end stands for when it struck."
        )
    if not independent:
        said.append("Nothing was held out, so these figures flatter the model (see --holdout).")
    worst = review.bill(unseen=independent, settled_only=False) if review.unsettled else None
    if worst and worst.outcome.cost > bill.outcome.cost:
        said.append(
            "Alarms that still wait for a verdict are left out. If they all prove false, the cost "
            f"is {cell_text(worst.outcome.cost)}."
        )
    return said
