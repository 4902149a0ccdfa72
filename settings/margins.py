"""How far a sensor must depart from its expected value to matter."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from .base import Strict
from .values import parse_pairs

_SIDE = r"(above|below)\s*([-+.\de]+)\s*"
_HOW = 'write a margin as 3, as "above 3", as "above 3 below 5", or as { above = 3 }'


class Margin(Strict):
    """The least departure that matters on each side. A side that is left out never alarms."""

    above: Annotated[float, Field(ge=0, le=1e30)] | None = None
    """How much more than expected."""

    below: Annotated[float, Field(ge=0, le=1e30)] | None = None
    """How much less than expected, as a positive number."""


def _margin(given: Any) -> Margin:
    if isinstance(given, Margin):
        return given
    if isinstance(given, str) and re.fullmatch(f"(?:{_SIDE})+", text := given.strip().lower()):
        given = dict(re.findall(_SIDE, text))
    elif isinstance(given, int | float) and not isinstance(given, bool):
        given = {"above": given, "below": given}
    if not isinstance(given, dict) or all(size is None for size in given.values()):
        raise ValueError(_HOW)
    return Margin.parse(given)


def _parse_margins(value: Any) -> Any:
    table = parse_pairs(value)
    if not isinstance(table, dict):
        raise ValueError('write a table such as { "*Temp*" = { above = 3 } }')
    return {pattern: _margin(given) for pattern, given in table.items()}


Margins = Annotated[dict[str, Margin], BeforeValidator(_parse_margins)]
