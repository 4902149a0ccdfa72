"""Does for a data frame what the reader does for a file, as far as its cells allow."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ...errors import listing
from ...models.clock import on_clock
from ...models.frames import by_time, times_of, zone_of_offsets
from ...models.headers import match_name
from ...settings import ReadSettings, Settings
from .sensors.counters import find_non_sensors, non_sensor_notices
from .units import unit_in

_FOR_FRAMES = ("step", "label", "ignore", "keep", "timezone", "sentinels")
"""The reading settings that mean something once the cells are numbers and times."""


def read_frame(given: pd.DataFrame, settings: Settings) -> tuple[pd.DataFrame, list[str]]:
    """Index the rows by time in their zone, drop sentinels and counters, and give notices."""
    frame = by_time(given)
    frame = frame.set_axis(on_clock(times_of(frame), settings.timezone or zone_of_offsets(given)))
    numeric = [str(name) for name, kind in frame.dtypes.items() if kind.kind in "fiu"]
    numeric = [name for name in numeric if name != settings.label]
    if not isinstance(settings.sentinels, str):
        for name in numeric:
            frame[name] = frame[name].mask(frame[name].isin(settings.sentinels))
    if settings.contract is not None:
        return frame, []
    reasons = _non_sensors(frame, [n for n in numeric if n not in settings.ignore], settings)
    return frame.drop(columns=list(reasons)), non_sensor_notices(reasons, " (`keep`)")


def _non_sensors(frame: pd.DataFrame, names: list[str], settings: Settings) -> dict[str, str]:
    kept = [*frame.attrs.get("keep", ()), *settings.keep]
    kept += [name for name in names if match_name(name, kept)]
    units = frame.attrs.get("units", {})
    order = slice(None) if frame.index.is_monotonic_increasing else frame.index.argsort()
    columns = (
        (
            name,
            units.get(name) or unit_in(name),
            frame[name].to_numpy(np.float64, na_value=np.nan)[order],
        )
        for name in names
    )
    return find_non_sensors(columns, times_of(frame)[order], kept, settings)


def unused_settings(settings: Settings, used: Collection[str]) -> list[str]:
    """Name the reading settings that do nothing to a frame, but for those `used` anyway."""
    given = settings.model_dump(exclude_defaults=True, include=set(ReadSettings.model_fields))
    if unused := [name for name in given if name not in (*_FOR_FRAMES, *used)]:
        return [f"Without effect on a data frame: {listing(unused)}. Give that to wheeltap.read."]
    return []
