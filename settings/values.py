"""The kinds of value that settings take, and how people write them."""

import json
import re
from datetime import datetime, timedelta
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, PlainSerializer, PlainValidator

_UNITS = {
    timedelta(weeks=1): ("w", "week", "weeks"),
    timedelta(days=1): ("d", "day", "days"),
    timedelta(hours=1): ("h", "hr", "hour", "hours"),
    timedelta(minutes=1): ("min", "m", "mins", "minute", "minutes"),
    timedelta(seconds=1): ("s", "sec", "second", "seconds"),
    timedelta(milliseconds=1): ("ms",),
    timedelta(microseconds=1): ("us",),
}
_UNIT_NAMED = {name: unit for unit, names in _UNITS.items() for name in names} | {
    "month": timedelta(days=30),
    "months": timedelta(days=30),
    "year": timedelta(days=365),
    "years": timedelta(days=365),
}
_PART = r"(\d+(?:\.\d+)?)?\s*([a-z]+)\s*"
LONGEST = timedelta(days=36_500)
FIRST_YEAR, LAST_YEAR = 1899, 2159
"""The time between any two moments in these years can be counted in nanoseconds."""
_DEEPEST = 20
TOO_DEEP = f"lists and tables are nested more than {_DEEPEST} deep"


def parse_duration(value: object) -> timedelta:
    """A length of time such as "90s", "1h 30min" or "2 weeks".

    >>> parse_duration("1h 30min").total_seconds()
    5400.0
    """
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    else:
        text = str(value).strip().lower()
        parts = re.findall(_PART, text) if len(text) <= 100 else []
        if not parts or re.sub(_PART, "", text) or any(u not in _UNIT_NAMED for _, u in parts):
            raise ValueError("write a number and a unit, such as 30s, 5min, 12h or 7d")
        seconds = sum(float(n or 1) * _UNIT_NAMED[unit].total_seconds() for n, unit in parts)
    if not 0 <= seconds <= LONGEST.total_seconds():
        raise ValueError("a duration lies between zero and 100 years")
    return timedelta(seconds=seconds)


def parse_period(value: object) -> timedelta:
    """A duration longer than zero."""
    if not (period := parse_duration(value)):
        raise ValueError("it must be longer than zero")
    return period


def parse_short_period(value: object) -> timedelta:
    """A period of which many follow one another."""
    if (period := parse_period(value)) > timedelta(days=366):
        raise ValueError("it may be a year at most")
    return period


def format_duration(duration: timedelta) -> str:
    """The exact spelling that `parse_duration` reads back.

    >>> format_duration(timedelta(minutes=90))
    '90min'
    """
    for unit, names in list(_UNITS.items())[1:]:
        if not duration % unit:
            return f"{duration // unit}{names[0]}"
    return f"{duration.total_seconds():.9f}s"


def roughly(duration: timedelta) -> str:
    """A duration as one would say it.

    >>> roughly(timedelta(minutes=100))
    '1.7 h'
    """
    seconds = abs(duration.total_seconds())
    for size, unit, least in ((86_400, "days", 2), (3_600, "h", 1), (60, "min", 1)):
        if seconds >= size * least:
            return f"{round(seconds / size, 1 if seconds < 10 * size else 0):g} {unit}"
    return f"{seconds:.3g} s"


class Rate(NamedTuple):
    """So many in such a time."""

    times: float
    period: timedelta

    def within(self, duration: timedelta) -> float:
        return self.times * (duration / self.period)

    def __str__(self) -> str:
        return f"{self.times:g}/{format_duration(self.period)}"


def parse_rate(value: object) -> Rate:
    """A rate such as "1/30d" or "2/week"."""
    if isinstance(value, Rate):
        return value
    match = re.fullmatch(r"\s*(\d+(?:\.\d+)?(?:e[-+]?\d+)?)\s*/(.+)", str(value))
    if not match or not float(match[1]):
        raise ValueError("write a count above zero and a period, such as 1/30d")
    if not 1e-9 <= float(match[1]) <= 1e9:
        raise ValueError("the count lies between 1e-9 and 1e9")
    return Rate(float(match[1]), parse_period(match[2]))


class YearError(ValueError):
    """A time that is well written, but too early or too late."""


def parse_moment(value: object) -> datetime:
    try:
        found = value if isinstance(value, datetime) else datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError("write a time such as 2024-03-01 or '2024-03-01 14:30'") from None
    if not FIRST_YEAR <= found.year <= LAST_YEAR:
        raise YearError(f"a time lies in the years {FIRST_YEAR} to {LAST_YEAR}")
    return found


def parse_json(text: str | bytes) -> Any:
    try:
        return shallow(json.loads(text))
    except RecursionError:
        raise ValueError(TOO_DEEP) from None


def shallow(value: Any, depth: int = 0) -> Any:
    """The value, unless its lists and tables are nested too deeply to be shown or stored."""
    if depth > _DEEPEST:
        raise ValueError(TOO_DEEP)
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            shallow(item, depth + 1)
    return value


def parse_names(value: Any) -> Any:
    """A list of names, or one text with commas between them."""
    if isinstance(value, str):
        return tuple(name.strip() for name in value.split(",") if name.strip())
    return value


def parse_pairs(value: Any) -> Any:
    """A table, given as such, as JSON, or as text like "miss=10,late=5"."""
    if not isinstance(value, str):
        return value
    if value.lstrip().startswith("{"):
        return parse_json(value)
    pairs = {}
    for pair in parse_names(value):
        name, equals, text = pair.partition("=")
        if not equals:
            raise ValueError("write name=value pairs with commas between them")
        try:
            pairs[name.strip()] = parse_json(text)
        except json.JSONDecodeError:
            pairs[name.strip()] = text.strip()
    return pairs


def or_word(parse: Any, *words: str) -> PlainValidator:
    """Accept one of `words`, or else whatever `parse` accepts."""

    def validate(value: object) -> object:
        word = value.strip().lower() if isinstance(value, str) else None
        return word if word in words else parse(value)

    return PlainValidator(validate)


def _spell(value: object) -> str:
    return format_duration(value) if isinstance(value, timedelta) else str(value)


AS_TEXT = PlainSerializer(_spell, return_type=str, when_used="json")

Duration = Annotated[timedelta, PlainValidator(parse_duration), AS_TEXT]
Period = Annotated[timedelta, PlainValidator(parse_period), AS_TEXT]
AutoDuration = Annotated[timedelta | Literal["auto"], or_word(parse_duration, "auto"), AS_TEXT]
AutoPeriod = Annotated[timedelta | Literal["auto"], or_word(parse_period, "auto"), AS_TEXT]
Moment = Annotated[datetime, PlainValidator(parse_moment), AS_TEXT]
Names = Annotated[tuple[str, ...], BeforeValidator(parse_names)]
Pairs = Annotated[dict[str, Any], BeforeValidator(parse_pairs)]
