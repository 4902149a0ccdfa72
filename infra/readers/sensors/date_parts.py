"""Tells columns that only repeat the date or the time of day from sensors."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ....models.arrays import evenly
from ....models.headers import is_named, vocabulary, words_in
from ..cells import Floats

_PLAIN_NAMES = vocabulary("""
    year month day hour minute week weekday weekend quarter dayofweek dayofmonth dayofyear dow doy
    hourofday minuteofday weekofyear weeknumber isoweek isweekend julianday jday yyyy hhmm
    jahr monat tag stunde woche wochentag année mois jour heure semaine año mes día hora semana
    ano anno mese giorno jaar maand dag uur
""")
_HINTS = _PLAIN_NAMES | vocabulary(
    "yr yy mon mo mm dd dy wk hr hh min mi mn second sec ss qtr time"
)
"""These may mean something else, such as a minimum or millimetres, so the values must agree."""
_SAMPLE_ROWS = 500
_AGREEING = 0.95
"""Not all rows: an hour may be numbered by its end, so that midnight belongs to the day before."""
_COMMONEST = 0.6
"""A part that mostly has one value, as the second may, agrees with an idle sensor by chance."""


class Calendar:
    """The parts of some rows' times."""

    def __init__(self, times: pd.DatetimeIndex) -> None:
        self._rows = evenly(len(times), _SAMPLE_ROWS)
        self._times = times[self._rows]
        self._parts = np.array(list(_parts(self._times)), float)
        often = [np.unique(part, return_counts=True)[1].max(initial=0) for part in self._parts]
        self._varied = np.array(often) <= _COMMONEST * len(self._rows)

    def is_repeated_by(self, name: str, numbers: Floats) -> bool:
        """Say whether a column, with a number for each time, holds a part of that time."""
        values = numbers[self._rows]
        known = np.isfinite(values)
        values = values[known]
        if not len(values):
            return False
        if is_named(name, _PLAIN_NAMES) and (values == values.round()).all():
            return True
        # Decimal hours may be rounded to two places.
        agreeing = (np.abs(self._parts[:, known] - values) < 0.006).mean(axis=1) >= _AGREEING
        is_year = agreeing[0]
        if is_year or (agreeing & (self._varied | is_named(name, _HINTS))).any():
            return True
        hinted = not _HINTS.isdisjoint(words_in(name))
        if hinted and agreeing.any() and values.round().any():
            return True
        return hinted and _is_hour_elsewhere(values, self._times[known])


def _parts(times: pd.DatetimeIndex) -> Iterator[object]:
    """Yield the year, then every other part of the times in the ways that exports number it."""
    weekday = times.day_of_week
    minutes = times.hour * 60 + times.minute
    yield from (times.year, times.year % 100, times.quarter, times.month, times.day)
    yield from (times.day_of_year, times.isocalendar()["week"], weekday >= 5)
    yield from (weekday, weekday + 1, (weekday + 1) % 7, (weekday + 1) % 7 + 1)
    yield from (times.hour, times.hour + 1, times.minute, times.second)
    yield from (minutes, minutes / 60, minutes * 60 + times.second, times.hour * 100 + times.minute)


def _is_hour_elsewhere(values: Floats, times: pd.DatetimeIndex) -> bool:
    """Say whether the values are the hour in another zone, which may change its clocks."""
    ahead = np.unique((values - times.hour.to_numpy()) % 24)
    return len(ahead) <= 2 and len(np.unique(values)) > 12 and values.max() <= 24
