"""How a fleet's event log is read and judged."""

import re
import warnings
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, create_model

from .base import Strict
from .reading import ReadSettings
from .values import AS_TEXT, Duration, or_word, parse_period

_OF_ANY_TABLE = (
    *("time_column", "time_format", "date_order", "timezone"),
    *("separator", "decimal", "encoding", "header_line", "sheet", "query"),
)


def _check_pattern(pattern: str) -> str:
    try:
        with warnings.catch_warnings():
            # As for [[:alpha:]]. Threads can make a filter outlive its block, so it is narrow.
            warnings.filterwarnings("error", "Possible (nested )?set", FutureWarning)
            groups = re.compile(pattern).groups
    except (re.error, FutureWarning, OverflowError, RecursionError) as error:
        raise ValueError(f"it is no regular expression ({error})") from None
    if groups != 1:
        raise ValueError("put one pair of brackets around the part that names the unit")
    return pattern


def _parse_period(value: object) -> timedelta:
    if (period := parse_period(value)) < timedelta(minutes=1):
        raise ValueError("a period is at least a minute long")
    return period


class SurveySettings(Strict):
    period: Annotated[
        timedelta | Literal["auto", "month"], or_word(_parse_period, "auto", "month"), AS_TEXT
    ] = "auto"
    """What to count over: a length such as 1d, or month. "auto" is a week from Monday, unless the
    log holds counts over longer periods."""

    against: Literal["both", "peers", "past"] = "both"
    """Compare a unit with its "peers" of the same type, with its own "past", or "both"."""

    method: Literal["bursty", "bayes", "point"] = "bursty"
    """The score: "bursty" learns how much each code scatters. "bayes" is the Bayesian principal
    anomaly of Poisson counts, and "point" is that with the rate taken as known."""

    epsilon: Annotated[float, Field(ge=1e-300, le=0.05)] = 1e-6
    """A count is a finding when the chance of one so odd is below this, which is at most 0.05."""

    chatter: Duration | None = None
    """Count a repeat of a unit's code within this time of the one before as the same event."""

    unit_column: str | None = None
    """The column that names the train or machine."""

    unit_pattern: Annotated[str, AfterValidator(_check_pattern)] | None = None
    """A regular expression whose one group is the part of that column that names the unit."""

    code_column: str | None = None
    """The column of event codes."""

    text_column: str | None = None
    """The column of messages, where there are no codes. A message less its numbers is its code."""

    count_column: str | None = None
    """The column that says how many events a row stands for. "none" counts each row once."""

    type_column: str | None = None
    """The column of the unit's type. "none" makes all units peers."""

    exposure_column: str | None = None
    """The column of the distance or running hours in a row's period. "none" goes by the clock."""

    odometer_column: str | None = None
    """The column of odometer or hour-meter readings. "none" ignores it."""

    start_column: str | None = None
    """The column of times at which service intervals start."""

    end_column: str | None = None
    """The column of times at which service intervals end. A blank one is still running."""


_shared: dict[str, Any] = {
    name: (ReadSettings.model_fields[name].annotation, ReadSettings.model_fields[name])
    for name in _OF_ANY_TABLE
}
_TableSettings: Any = create_model("TableSettings", __base__=Strict, **_shared)


class EventSettings(_TableSettings, SurveySettings):  # type: ignore[misc]
    """Everything that can be set for one fleet."""

    def reading(self, log: bool = True) -> ReadSettings:
        """How to read the log, or else the exposure table, which has a layout of its own."""
        wanted = _OF_ANY_TABLE if log else ("date_order", "timezone")
        return ReadSettings.parse({k: v for k, v in self.given().items() if k in wanted})
