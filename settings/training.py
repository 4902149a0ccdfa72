"""How a model is prepared, trained and tuned."""

from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from .base import Strict
from .values import (
    AS_TEXT,
    AutoDuration,
    AutoPeriod,
    Moment,
    Pairs,
    Rate,
    or_word,
    parse_pairs,
    parse_rate,
)


class Cost(Strict):
    """What mistakes cost, in any one currency."""

    false_alarm: float = Field(default=1.0, ge=0)
    """A false call-out, or a false alarm row when `per` is "row"."""

    miss: float = Field(default=10.0, ge=0)
    """A failure without an alarm."""

    late: float = Field(default=5.0, ge=0)
    """A failure first alarmed when it had already struck."""

    per: Literal["callout", "row"] = "callout"
    """Count false alarms once for each `regroup` period, or row by row."""

    tolerance: int | None = Field(default=None, ge=0)
    """Judge row by row instead: an alarm and a faulty row this many rows apart still match."""


def _parse_cost(value: Any) -> Any:
    value = parse_pairs(value)
    return Cost.parse(value) if isinstance(value, dict) else value


class TrainSettings(Strict):
    detector: str = "auto"
    """The detector to train."""

    detector_options: Pairs = Field(default_factory=dict)
    """The detector's own parameters, such as window=10,bandwidth=0.5."""

    false_alarms: Annotated[Rate | Literal["none"], or_word(parse_rate, "none"), AS_TEXT] = Rate(
        1, timedelta(days=30)
    )
    """The false call-outs you can live with. "none" tunes on the cost of known failures alone."""

    cost: Annotated[Cost, BeforeValidator(_parse_cost)] = Field(default_factory=Cost)
    """What mistakes cost. The default is false_alarm=1,miss=10,late=5,per=callout."""

    threshold: float | None = None
    """Use this threshold instead of tuning one."""

    lead: AutoDuration = "auto"
    """How long before a failure an alarm counts as a warning of it, where the log has no begin."""

    holdout: Annotated[float, Field(ge=0, le=0.8)] | None = None
    """The latest share of rows, kept back to report the cost. 0.2 unless the history is short."""

    fit_until: Moment | None = None
    """Fit on the rows before this time, and tune the threshold on those after it."""

    tune_until: Moment | None = None
    """Keep back the rows from this time on. Replaces holdout."""

    running: str | None = None
    """True while the machine is in service, such as "speed > 0". Other rows are off."""

    warm_up: AutoDuration = "auto"
    """How long after each start the rows are not judged. Up to five steps unless set."""

    cycle: str | None = None
    """True while a cycling machine works, such as "COMP == 0". Its idle time is still watched."""

    max_gap: AutoDuration = "auto"
    """The longest gap to fill. Five steps unless set, and more for a slowly logged sensor."""

    filler: str = "auto"
    """How short gaps are filled. "auto" chooses for each sensor."""

    contract: str | None = None
    """An edited data contract (JSON) to use instead of learning one."""

    persistence: int = Field(default=1, ge=1, le=100_000)
    """How many abnormal rows in a row raise an alarm."""

    regroup: AutoPeriod = "auto"
    """Abnormal rows closer together than this belong to one alarm."""

    seed: int = Field(default=0, ge=0, lt=2**32)
    """Seed of every random choice."""
