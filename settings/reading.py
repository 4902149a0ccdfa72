"""How an export is read."""

from datetime import timedelta
from typing import Annotated, Literal

from .base import Strict
from .values import AS_TEXT, Names, or_word, parse_period


class ReadSettings(Strict):
    step: Annotated[
        timedelta | Literal["auto", "none"], or_word(parse_period, "auto", "none"), AS_TEXT
    ] = "auto"
    """Time between rows, such as 5min. "none" takes the rows as they come, without a grid."""

    label: str | None = None
    """A column that is above zero during failures. It is not a sensor."""

    ignore: Names = ()
    """Columns to leave out."""
