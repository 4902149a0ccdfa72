"""How a model is prepared, trained and tuned."""

import re
from collections.abc import Iterator
from datetime import timedelta
from statistics import fmean
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainSerializer,
    SerializationInfo,
    ValidationInfo,
)

from .base import Strict
from .prices import ComponentCost, Prices, is_price_table, parse_component_costs
from .suites import SuitePath
from .values import (
    AS_TEXT,
    AutoDuration,
    Moment,
    Pairs,
    Rate,
    or_word,
    parse_pairs,
    parse_rate,
    parse_short_period,
)

OBJECT = "stored_object"
"""The option that holds a detector which was given as an object, where others cannot say it all."""


class Cost(Strict):
    """What mistakes cost, in any one currency."""

    false_alarm: float = Field(default=1.0, ge=0, le=1e15)
    """A false call-out, or a false alarm row when `per` is "row"."""

    miss: float = Field(default=10.0, ge=0, le=1e15)
    """A failure without an alarm."""

    late: float = Field(default=5.0, ge=0, le=1e15)
    """A failure first alarmed when it had already struck."""

    per: Literal["callout", "row"] = "callout"
    """Count false alarms by "callout", once for each `regroup` period, or by "row"."""

    tolerance: int | None = Field(default=None, ge=0, le=100_000)
    """Judge row by row instead: an alarm and a faulty row this many rows apart still match."""

    components: Annotated[dict[str, ComponentCost], BeforeValidator(parse_component_costs)] = Field(
        default_factory=dict
    )
    """Each component's own false_alarm, miss and late: a table, or the path of a CSV file."""

    def prices(self, component: str = "") -> Prices:
        """The prices on that component, whatever the case of its name, or else the general ones.

        The defaults are in no currency, so beside components' prices a general one that is not
        set is their mean, and a late alarm with no price costs half a miss.

        >>> cost = Cost.parse({"components": {"A": {"miss": 100}, "B": {"miss": 300}}})
        >>> cost.prices("a"), cost.prices().miss
        (Prices(false_alarm=1.0, miss=100.0, late=50.0), 200.0)
        """
        by_name = {name.casefold(): cost for name, cost in self.components.items()}
        own = by_name.get(component.casefold(), ComponentCost())
        false_alarm = self._general("false_alarm") if own.false_alarm is None else own.false_alarm
        miss = self._general("miss") if own.miss is None else own.miss
        halved = self.components and "late" not in self.model_fields_set
        late = miss / 2 if halved else self.late
        return Prices(false_alarm, miss, late if own.late is None else own.late)

    def _general(self, name: str) -> float:
        listed = [getattr(cost, name) for cost in self.components.values()]
        listed = [price for price in listed if price is not None]
        if listed and name not in self.model_fields_set:
            return fmean(listed)
        return float(getattr(self, name))


def cost_parts(value: Any) -> Any:
    """What a user gave as `cost`, by part. A table of prices alone is its `components`."""
    return {"components": value} if is_price_table(value) else parse_pairs(value)


def _parse_cost(value: Any) -> Any:
    value = cost_parts(value)
    return Cost.parse(value) if isinstance(value, dict) else value


def _check_detector(name: str) -> str:
    if ":" in name and not all(part.isidentifier() for part in re.split(r"[.:]", name)):
        raise ValueError("write an import path as package.module:Class")
    return name


def _without_object(options: dict[str, Any], info: SerializationInfo) -> dict[str, Any]:
    """Keep an object's archive out of reports and logs. Only `given` asks for a round trip."""
    return options if info.round_trip or OBJECT not in options else options | {OBJECT: "..."}


def _check_sizes(options: dict[str, Any], info: ValidationInfo) -> dict[str, Any]:
    """Our detectors square their parameters, and divide by them. Limits are in a sensor's unit."""
    if ":" in info.data.get("detector", ""):
        return options
    for name, value in options.items():
        least, most = ("1e-30", "1e30") if name in ("low", "high") else ("1e-12", "1e12")
        if not all(float(least) <= abs(n) <= float(most) for n in _numbers_in(value) if n):
            raise ValueError(f"a number in {name!r} is zero, or between {least} and {most} in size")
    return options


def _numbers_in(value: Any) -> Iterator[float]:
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _numbers_in(item)
    elif isinstance(value, int | float):
        yield value


class TrainSettings(Strict):
    detector: Annotated[str, AfterValidator(_check_detector)] = "auto"
    """The detector to train: auto, autoencoder, forecast, gmm, graphical, isolation-forest, kde,
    kde-indexed, kde-time, limits, lstm-autoencoder, rank-sum or zscore. Or your own, as
    package.module:Class or by the name of its entry point."""

    detector_options: Annotated[
        Pairs, AfterValidator(_check_sizes), PlainSerializer(_without_object)
    ] = Field(default_factory=dict)
    """The detector's own parameters, such as window=10,bandwidth=0.5."""

    false_alarms: Annotated[Rate | Literal["none"], or_word(parse_rate, "none"), AS_TEXT] = Rate(
        1, timedelta(days=30)
    )
    """The false call-outs you can live with, such as 2/week. "none" tunes on the cost of known
    failures alone. For rows more than a day apart, the default is one in 100 rows."""

    cost: Annotated[Cost, BeforeValidator(_parse_cost)] = Field(default_factory=Cost)
    """What mistakes cost. The default is false_alarm=1,miss=10,late=5,per=callout. The path of a
    CSV file gives prices by component."""

    threshold: Annotated[float, Field(ge=-1e30, le=1e30)] | None = None
    """Use this threshold instead of tuning one."""

    lead: AutoDuration = "auto"
    """How long before a failure an alarm counts as a warning of it, where the log has no begin.
    "auto" is 2% of the history, plus a third of what it has beyond 30 days, and at most 60 days."""

    holdout: Annotated[float, Field(ge=0, le=0.8)] | None = None
    """The latest share of rows, up to 0.8, kept back to report the cost. 0.2 unless set, but none
    of a short history with no known failure."""

    fit_until: Moment | None = None
    """Fit on the rows before this time, and tune the threshold on those after it."""

    tune_until: Moment | None = None
    """Keep back the rows from this time on. Replaces holdout."""

    running: str | None = None
    """True while the machine is in service, such as "speed > 0" or "state != 'OFF'". Other rows are
    off."""

    warm_up: AutoDuration = "auto"
    """How long after each start the rows are not judged. Up to five steps unless set."""

    cycle: str | None = None
    """True while a cycling machine works, such as "COMP == 0". Its idle time is still watched."""

    max_gap: AutoDuration = "auto"
    """The longest gap to fill. Five steps unless set, and more for a slowly logged sensor."""

    filler: str = "auto"
    """How short gaps are filled: forward, backward, nearest, linear, polynomial, spline or
    gaussian-process. "auto" chooses for each sensor."""

    contract: str | None = None
    """The path of an edited data contract (JSON), to use instead of learning one."""

    expectations: SuitePath | None = None
    """The path of your own Great Expectations suite (JSON), or "none". A critical expectation that
    fails refuses the rows, and any other gives a notice."""

    persistence: int = Field(default=1, ge=1, le=100_000)
    """How many abnormal rows in a row raise an alarm."""

    regroup: Annotated[
        timedelta | Literal["auto"], or_word(parse_short_period, "auto"), AS_TEXT
    ] = "auto"
    """Abnormal rows closer together than this belong to one alarm. "auto" is about an hour, and
    less for a short history."""

    seed: int = Field(default=0, ge=0, lt=2**32)
    """Seed of every random choice."""

    @property
    def own_suite(self) -> str | None:
        """The file of the user's expectations, if there is one."""
        return None if self.expectations == "none" else self.expectations
