"""The wall clock that a machine's shifts follow, as a zone with a name."""

import re
from datetime import timedelta, timezone
from zoneinfo import available_timezones

import numpy as np
import pandas as pd

from ..settings.reading import parse_zone
from .arrays import Ints

_USUAL_ZONES = (
    *("Europe/Berlin", "Europe/London", "Europe/Athens", "America/New_York", "America/Chicago"),
    *("America/Denver", "America/Los_Angeles", "America/Halifax", "America/Anchorage"),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland", "America/Santiago"),
)
"""Many zones change their clocks together. These stand for their groups, and are tried first."""


def zone_name(times: pd.DatetimeIndex) -> str | None:
    """The zone of the times, as `parse_zone` takes it. None if they have none."""
    if times.tz is None:
        return None
    # A zone of dateutil's shows only the path of its file.
    name = re.sub(r"^tzfile\('(?:.*zoneinfo/)?(.*)'\)$", r"\1", str(times.tz))
    try:
        return str(parse_zone(name))
    except ValueError:
        return str(timezone(times[0].utcoffset() or timedelta(0)))


def on_clock(times: pd.DatetimeIndex, zone: str | None) -> pd.DatetimeIndex:
    """The same instants in `zone`. Times without a zone are taken to show that clock already."""
    if zone is None or times.tz is None:
        return times
    return times.tz_convert(parse_zone(zone))


def zone_with_offsets(instants: pd.DatetimeIndex, minutes: Ints) -> str | None:
    """A zone that is so many `minutes` ahead of UTC at each instant, if they vary and one is.

    >>> instants = pd.DatetimeIndex(["2025-03-30 00:50", "2025-03-30 01:00"], tz="UTC")
    >>> zone_with_offsets(instants, np.array([60, 120]))
    'Europe/Berlin'
    """
    changes = np.flatnonzero(np.diff(minutes))
    if not len(changes):
        return None
    first_change = slice(changes[0], changes[0] + 2)

    def fits(zone: str, part: slice) -> bool:
        ahead = on_clock(instants[part], zone).tz_localize(None) - instants[part].tz_localize(None)
        return bool((ahead == pd.to_timedelta(minutes[part], "min")).all())

    for zone in [*_USUAL_ZONES, *sorted(name for name in available_timezones() if "/" in name)]:
        if fits(zone, first_change) and fits(zone, slice(None)):
            return zone
    return None
