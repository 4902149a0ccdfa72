"""Stretches of time as people write them: once, or every day or week."""

import re
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator

from .values import YearError, parse_moment, parse_names

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY = timedelta(days=1)
_HINT = "write '2024-03-01 08:00 to 2024-03-01 16:00', '2024-03-01' or 'sunday 02:00 to 06:00'"


class Once(NamedTuple):
    start: datetime
    end: datetime


class Recurring(NamedTuple):
    weekday: int | None
    """Monday is 0, and None is every day."""
    start: timedelta
    """From midnight."""
    length: timedelta


def parse_window(text: str) -> Once | Recurring:
    """A window holds its start and not its end. An end without a time of day takes in that day.

    >>> print(*parse_window("2024-03-01 to 2024-03-02"), sep=", ")
    2024-03-01 00:00:00, 2024-03-03 00:00:00
    >>> print(*parse_window("Sat 22:00 to 04:00"), sep=", ")
    5, 22:00:00, 6:00:00
    """
    first, *rest = re.split(r"\s+to\s+|\s*(?:/|\.\.)\s*", text.strip())
    try:
        (last,) = rest or [first]
        window = _recurring(first, last) if first[:1].isalpha() else _once(first, last)
    except YearError:
        raise
    except (ValueError, TypeError):
        raise ValueError(_HINT) from None
    if isinstance(window, Once) and window.end.replace(tzinfo=window.start.tzinfo) <= window.start:
        raise ValueError(f"{text!r} must end after it starts")
    return window


def _once(first: str, last: str) -> Once:
    start = parse_moment(first)
    if re.fullmatch(r"\d\d:\d\d(:\d\d)?", last):
        end = datetime.combine(start.date(), time.fromisoformat(last), start.tzinfo)
        end += _DAY * (end <= start)
    else:
        end = parse_moment(last)
    return Once(start, end + _DAY * (len(last) <= len("2024-03-01") and ":" not in last))


def _recurring(first: str, last: str) -> Recurring:
    word, _, clock = first.lower().partition(" ")
    weekday = None if word == "daily" else [word in (day, day[:3]) for day in _DAYS].index(True)
    if not clock and first == last and weekday is not None:
        return Recurring(weekday, timedelta(0), _DAY)
    start, end = (since_midnight(text) for text in (clock, last))
    if start == end:
        raise ValueError
    return Recurring(weekday, start, (end - start) % _DAY)


def since_midnight(clock: str) -> timedelta:
    if not (found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?", clock.strip())):
        raise ValueError("write a time of day such as 07:00")
    return timedelta(hours=int(found[1]), minutes=int(found[2]))


def _parse_windows(value: Any) -> tuple[str, ...]:
    """Each may also be a pair of times, or a table of `start` and `end`."""
    if not isinstance(value, str | list | tuple | date | dict):
        raise ValueError(_HINT)
    texts = []
    for item in [value] if isinstance(value, date | dict) else parse_names(value):
        ends = [item.get("start"), item.get("end")] if isinstance(item, dict) else item
        texts.append(" to ".join(map(str, ends)) if isinstance(ends, list | tuple) else str(ends))
        parse_window(texts[-1])
    return tuple(texts)


Windows = Annotated[tuple[str, ...], BeforeValidator(_parse_windows)]
