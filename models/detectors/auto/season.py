"""What each sensor usually reads at each time of the day or the week."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints, trailing_sum
from ...clock import on_clock, zone_name
from ...frames import nanoseconds
from ...stored import Stored
from ..parts.linear import LEAST_SPREAD

_DAY = 86_400 * 10**9
_WEEK = 7 * _DAY
_THURSDAY = 3
# Which days, from Monday, share a profile.
_CALENDARS = {
    "day": [0, 0, 0, 0, 0, 0, 0],
    "working week": [0, 0, 0, 0, 0, 1, 1],
    "week": [0, 1, 2, 3, 4, 5, 6],
}
_FEWEST_PERIODS = 1.9
_MOST_SLOTS, _MOST_CELLS = 1_440, 50_000
_MOST_CELLS_TO_KEEP = 2_000_000
_FOLDS = 5
_LEAST_GAIN = 0.1


@dataclass
class Season(Stored):
    """A mean for each slot of the week, pooled over like days and `blur` neighbouring slots."""

    calendar: str
    slots: int
    blur: int
    between: bool
    """Whether rows come more often than slots, so that the profile is interpolated."""
    zone: str | None
    profile: Floats
    _kept = (0, 0), np.empty(0)

    @classmethod
    def find(cls, values: Floats, times: pd.DatetimeIndex, step: int) -> "Season | None":
        """The season that best predicts blocks of time it has not seen, if any helps at all.

        `values` are standardised. All sensors share one calendar and blur, so that a linear
        relation between them still holds once the season is taken out.
        """
        days = (times[-1] - times[0]).value / _DAY
        if days < _FEWEST_PERIODS or step > 1.5 * _DAY:
            return None
        slots = max(min(round(_DAY / step), _MOST_SLOTS, _MOST_CELLS // values.shape[1]), 1)
        plain = cls("day", slots, 1, slots * step < 0.7 * _DAY, zone_name(times), np.empty(0))
        blocks = np.array_split(np.arange(len(values)), _FOLDS)
        tallies = np.array([plain._tally(values[block], times[block]) for block in blocks])
        energy = np.nansum(values**2, axis=0) + len(values) * LEAST_SPREAD**2
        best, least = None, 0.0
        for calendar in _CALENDARS if days >= 7 * _FEWEST_PERIODS else ["day"]:
            tried = [
                replace(plain, calendar=calendar, blur=blur)
                for blur in (1, 3, 9, 27, 81)
                if blur == 1 or blur <= slots / 8
            ]
            losses = [season._loss(tallies, energy) for season in tried]
            if min(losses) < least - _LEAST_GAIN * np.sqrt(values.shape[1]):
                best, least = tried[int(np.argmin(losses))], min(losses)
        return best and replace(best, profile=best._profile(tallies.sum(axis=0)))

    def refit(self, values: Floats, times: pd.DatetimeIndex) -> "Season":
        return replace(self, profile=self._profile(self._tally(values, times)))

    def __call__(self, times: pd.DatetimeIndex) -> Floats:
        clock = self._clock(times)
        steps = np.diff(clock)
        step = int(steps[0]) if len(steps) else 0
        if step <= 0 or _WEEK % step or (steps != step).any():
            return self._interpolated(clock)
        length = _WEEK // step + len(clock)
        if length > min(8 * len(clock), _MOST_CELLS_TO_KEEP // len(self.profile)):
            return self._interpolated(clock)
        # On a grid every week is alike, so one is worked out and kept.
        first, phase = divmod(int(clock[0]) % _WEEK, step)
        beat, kept = self._kept
        if beat != (step, phase) or len(kept) < first + len(clock):
            kept = self._interpolated(phase + step * np.arange(length))
            kept.flags.writeable = False
            self._kept = (step, phase), kept
        return kept[first : first + len(clock)]

    def _clock(self, times: pd.DatetimeIndex) -> Ints:
        """Nanoseconds since a Monday. Shifts follow the wall clock, across summer time too."""
        if times.tz is not None:
            times = on_clock(times, self.zone).tz_localize(None)
        return nanoseconds(times) + _THURSDAY * _DAY

    def _places(self, clock: Ints) -> Floats:
        return clock % _WEEK / (_DAY / self.slots)

    def _interpolated(self, clock: Ints) -> Floats:
        place = self._places(clock)
        if not self.between:
            return self._at(place.astype(np.int64))
        before = np.floor(place - 0.5).astype(np.int64)
        low, rise = self._at(before), self._at(before + 1)
        rise -= low
        rise *= (place - 0.5 - before)[:, None]
        return np.add(low, rise, out=low)

    def _at(self, slots: Ints) -> Floats:
        values: Floats = self.profile.take(slots % self.profile.shape[1], axis=1).T
        return values

    def _tally(self, values: Floats, times: pd.DatetimeIndex) -> Floats:
        """Sums and counts: (2, days, slots, sensors)."""
        width = values.shape[1]
        slot = self._places(self._clock(times)).astype(np.int64) % (7 * self.slots)
        known = ~np.isnan(values)
        cells = (slot[:, None] * width + np.arange(width))[known]
        size = 7 * self.slots * width
        sums, counts = np.bincount(cells, values[known], size), np.bincount(cells, None, size)
        tally = np.array([sums, counts], np.float64)
        return tally.reshape(2, 7, self.slots, width)

    def _profile(self, tally: Floats) -> Floats:
        """(sensors, slots of the day or week). A slot with few rows leans on the daily profile."""
        sums, counts = (self._blurred(part.sum(axis=0)) for part in tally)
        profile = sums / np.maximum(counts, 1)
        if self.calendar != "day":
            alike = np.equal.outer(_CALENDARS[self.calendar], _CALENDARS[self.calendar]) * 1.0
            pooled = (alike @ tally.reshape(2, 7, -1)).reshape(2, 7 * self.slots, -1)
            sums, counts = map(self._blurred, pooled)
            profile = (sums + 0.1 * np.tile(profile, (7, 1))) / (counts + 0.1)
        return np.ascontiguousarray(profile.T)

    def _blurred(self, table: Floats) -> Floats:
        if self.blur == 1:
            return table
        half = self.blur // 2
        around = np.concatenate([table[-half:], table, table[:half]])
        return trailing_sum(around, self.blur)[2 * half :]

    def _loss(self, tallies: Floats, energy: Floats) -> float:
        """The log of the share of variance that is left out of sample, summed over sensors."""
        whole, left = tallies.sum(axis=0), energy.copy()
        for tally in tallies:
            profile = self._profile(whole - tally).T
            sums, counts = tally.reshape(2, -1, *profile.shape).sum(axis=1)
            left += (profile * (counts * profile - 2 * sums)).sum(axis=0)
        return float(np.log(left / energy).sum())
