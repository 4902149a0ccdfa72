"""When a model is retrained, and what may replace it."""

from datetime import timedelta
from typing import Annotated, Literal

from pydantic import Field

from .base import Strict
from .margins import Margins
from .values import AS_TEXT, AutoPeriod, Names, Period, or_word, parse_period


def _parse_policy(value: object) -> timedelta:
    try:
        return parse_period(value)
    except ValueError:
        raise ValueError("write drift, never, or a period such as 7d") from None


class LifecycleSettings(Strict):
    retrain: Annotated[
        timedelta | Literal["drift", "never"], or_word(_parse_policy, "drift", "never"), AS_TEXT
    ] = "drift"
    """When to train a challenger: on "drift", "never", or every period of data, such as 7d."""

    training_window: AutoPeriod = "auto"
    """How much history a challenger learns from. "auto" is as much as the first model had, and at
    least 4 weeks."""

    conditions: Names = ()
    """Sensors of weather, speed or load, and text columns of operating modes. They say what the
    others should read, and are never blamed themselves. Sensors are inferred unless set."""

    margins: Margins = Field(default_factory=dict)
    """The least departure that matters, in the sensor's unit, such as
    "*Temp*=above 3,Flow=below 5". A side that is left out never alarms, and a bare number holds for
    both."""

    accept_after: Period | None = None
    """Take an alarm that has stayed level this long as the new normal, without a verdict."""

    promotion: Literal["auto", "manual", "always"] = "auto"
    """When a challenger is promoted: "auto" if it passes the gate, "manual" only by hand, "always"
    whatever the gate says."""

    learn_alarms: bool = False
    """Retrain on alarmed rows too, without slow evidence. A lasting fault then becomes normal."""

    silence: Annotated[
        timedelta | Literal["auto", "none"], or_word(parse_period, "auto", "none"), AS_TEXT
    ] = "auto"
    """How long the feed or a sensor may give no reading before an alarm. "auto" goes by the gaps in
    training, and "none" sets no limit."""
