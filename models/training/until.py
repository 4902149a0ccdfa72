"""Ending a training at a given time, as if nothing later were known yet."""

from typing import Any

import pandas as pd

from ...errors import InputError
from ...settings.values import parse_moment
from ..frames import in_zone


def parse_until(until: Any, name: str) -> pd.Timestamp:
    """The time that a user gave for the flag or argument `name`."""
    try:
        return pd.Timestamp(parse_moment(until))
    except ValueError as error:
        raise InputError(f"{name} cannot be {until!r}: {error}.") from None


def rows_before(times: pd.DatetimeIndex, until: Any, name: str) -> int:
    """How many of the sorted `times` lie before `until`. There must be rows on both sides."""
    moment = in_zone(parse_until(until, name), times.tz)
    if len(times) and not times[0] < moment <= times[-1]:
        raise InputError(
            f"{name} ({moment}) must lie within the data, which runs from {times[0]} to "
            f"{times[-1]}, so that there are rows both to train on and to monitor."
        )
    return int((times < moment).sum())


def struck_by(log: pd.DataFrame, last: pd.Timestamp) -> pd.DataFrame:
    """The entries of a log, as the reader gives it, that had struck by the time `last`."""
    struck = log["time" if "time" in log else "start"]
    return log.loc[[in_zone(time, last.tz) <= last for time in struck]]
