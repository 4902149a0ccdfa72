"""The data contract: what each sensor can possibly read. Plain data, which a user may edit."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ConfigDict, NonNegativeInt, PositiveFloat

from ...errors import InputError, NewerFormatError
from ...settings.base import Strict
from ...settings.values import Period, format_duration
from ..arrays import AS_ZERO, Flags, Floats, Ints
from ..sentinels import COMMON
from ..stored import Stored
from .modes import SWITCH, Modes, encode, text_columns, words_of

FORMAT = 1

_LOGGER_CODES = np.array(COMMON)
_NO_MEASUREMENT = 1e30
# Faults are often tens of times the usual reading, and must reach the detector.
_BEYOND_ALL_SEEN = 1_000
_FEWEST_LEVELS_TO_STICK = 6
_STUCK_FACTOR = 5
_STUCK_LEAST_READINGS = 30
_HORIZON = 10
_LONG_WEEKEND = pd.Timedelta(days=4)


@dataclass
class Terms(Stored):
    """What the contract says of one sensor."""

    digital: bool
    low: float
    high: float
    codes: list[float]
    stuck_after: pd.Timedelta | None
    held_for: pd.Timedelta | None = None
    """For a tag that is logged only on change, how long a reading stands."""
    rests: tuple[float, ...] = ()
    """The levels at which it rests. A reading one count from such a level is taken as that."""
    count: float | None = None
    """The size of a count. None if it is judged by each reading's last digit."""
    modes: dict[str, int] | None = None
    """For a column of text, the code of each word."""

    @classmethod
    def of_modes(cls, modes: dict[str, int]) -> "Terms":
        return cls(True, -_NO_MEASUREMENT, _NO_MEASUREMENT, [], None, modes=modes)

    def impossible(self, values: Floats) -> Flags:
        return (values < self.low) | (values > self.high) | np.isin(values, self.codes)

    @property
    def horizon(self) -> pd.Timedelta:
        """How far back a run of equal readings is followed: across nights and a weekend."""
        return _horizon(self.stuck_after)

    def stuck(self, counts: Ints, values: Floats, off: Flags) -> Flags:
        """Readings unchanged for longer than `stuck_after` in service, from that moment on."""
        flags = np.zeros(len(values), bool)
        if self.stuck_after is not None and len(values):
            limit = self.stuck_after.value
            known, firsts, clock = _runs(counts, values, off, limit // _STUCK_FACTOR)
            if len(long := np.flatnonzero(clock - clock[firsts] > limit)):
                times = counts[known]
                seen_from = times.searchsorted(times[long] - self.horizon.value)
                flags[known[long[clock[long] - clock[seen_from] > limit]]] = True
        return flags & ~off


@lru_cache(maxsize=4_096)
def _horizon(limit: pd.Timedelta | None) -> pd.Timedelta:
    """Cached, as every step asks for each sensor's, and pandas is slow at such sums."""
    if limit is None:
        return pd.Timedelta(0)
    if limit >= _LONG_WEEKEND:
        return 2 * limit
    return min(_HORIZON * limit, limit + _LONG_WEEKEND)


class _EditedTerms(Strict):
    # It has no help texts, and pydantic would search every loaded module for them.
    model_config = ConfigDict(use_attribute_docstrings=False)

    digital: bool = False
    low: float | None = None
    high: float | None = None
    codes: tuple[float, ...] = ()
    stuck_after: Period | None = None
    held_for: Period | None = None
    rests: tuple[float, ...] = ()
    count: PositiveFloat | None = None
    modes: dict[str, NonNegativeInt] | None = None


@dataclass
class Contract(Stored):
    """The sensors that a model needs, by name, and the terms for each."""

    terms: dict[str, Terms]

    @property
    def sensors(self) -> list[str]:
        return list(self.terms)

    @property
    def modes(self) -> Modes:
        return {name: terms.modes for name, terms in self.terms.items() if terms.modes}

    def encoded(self, rows: pd.DataFrame) -> pd.DataFrame:
        """The rows with codes for the words of modes, and 1 and 0 for those of switches."""
        if text := text_columns(rows):
            rows = rows.copy(deep=False)
        for name in text:
            terms = self.terms.get(name)
            if terms and terms.modes:
                rows[name] = encode(rows[name], terms.modes)
            elif terms and terms.digital and {*words_of(rows[name])[0]} <= {*SWITCH, "", "0", "1"}:
                rows[name] = encode(rows[name], SWITCH)
        return rows

    def to_json(self) -> dict[str, Any]:
        sensors = {
            name: {
                "digital": terms.digital,
                "low": terms.low if terms.low > -_NO_MEASUREMENT else None,
                "high": terms.high if terms.high < _NO_MEASUREMENT else None,
                "codes": terms.codes,
                "stuck_after": terms.stuck_after and format_duration(terms.stuck_after),
                **_special_terms(terms),
            }
            for name, terms in self.terms.items()
        }
        return {"format": FORMAT, "sensors": sensors}

    @classmethod
    def from_json(cls, document: object) -> "Contract":
        match document:
            case {"format": int(found)} if found > FORMAT:
                raise NewerFormatError("The contract", found, FORMAT)
            case {"sensors": dict(sensors)} if sensors:
                return cls({name: _edited(name, sensors[name]) for name in sorted(sensors)})
        raise InputError("A contract needs a table 'sensors' with at least one sensor.")


def _special_terms(terms: Terms) -> dict[str, Any]:
    """Those that few sensors have, and that are written only where they apply."""
    special = {
        "held_for": terms.held_for and format_duration(terms.held_for),
        "rests": list(terms.rests),
        "count": terms.count,
        "modes": terms.modes,
    }
    return {name: value for name, value in special.items() if value}


def _edited(name: str, given: object) -> Terms:
    try:
        if not isinstance(given, Mapping):
            raise InputError("Expected a table of terms.")
        edited = _EditedTerms.parse(given)
        low = -_NO_MEASUREMENT if edited.low is None else edited.low
        high = _NO_MEASUREMENT if edited.high is None else edited.high
        if low > high:
            raise InputError(f"low ({low:g}) lies above high ({high:g}).")
    except InputError as error:
        raise InputError(f"In the contract, sensor {name!r}: {error}") from None
    stuck_after = pd.Timedelta(edited.stuck_after) if edited.stuck_after else None
    return Terms(
        edited.digital or bool(edited.modes),
        low,
        high,
        list(edited.codes),
        stuck_after,
        held_for=pd.Timedelta(edited.held_for) if edited.held_for else None,
        rests=edited.rests,
        count=edited.count,
        modes={word.casefold(): code for word, code in (edited.modes or {}).items()} or None,
    )


def learn_range(values: Floats) -> Terms:
    """The terms that healthy readings give, but for sticking, which is judged on the grid."""
    levels = np.unique(values[np.abs(values) < _NO_MEASUREMENT])
    if (residue := np.abs(levels) < AS_ZERO).any():
        levels = np.union1d(levels[~residue], [0.0])
    levels = _without_wild(levels, values)
    ordinary = levels[~np.isin(levels, _LOGGER_CODES)]
    if not len(ordinary):
        return Terms(False, -_NO_MEASUREMENT, _NO_MEASUREMENT, [], None)
    low = ordinary[0]
    high = ordinary[-1]
    size = max(abs(low), abs(high))
    far = np.abs(_LOGGER_CODES - np.clip(_LOGGER_CODES, low, high)) > 3 * size
    reach = float(f"{_BEYOND_ALL_SEEN * size:.1g}") or _NO_MEASUREMENT
    digital = len(ordinary) <= 2 and bool((ordinary == ordinary.round()).all())
    return Terms(digital, -reach, reach, _LOGGER_CODES[far].astype(float).tolist(), None)


def _without_wild(levels: Floats, values: Floats) -> Floats:
    """Drop the rare readings that a thousandfold jump parts from all the others."""
    sizes = np.unique(np.abs(levels[levels != 0]))
    for jump in np.flatnonzero(sizes[1:] > _BEYOND_ALL_SEEN * sizes[:-1]):
        if jump >= _FEWEST_LEVELS_TO_STICK and np.mean(np.abs(values) > sizes[jump]) < 0.01:
            return levels[np.abs(levels) <= float(sizes[jump])]
    return levels


def learn_stuck_after(counts: Ints, values: Floats, off: Flags) -> pd.Timedelta | None:
    """How long a reading may stay unchanged before the sensor counts as stuck.

    Several times the longest ordinary run. A switch or a constant never counts as stuck.
    """
    logged = ~np.isnan(values) & ~off
    if len(pd.unique(values[logged])) < _FEWEST_LEVELS_TO_STICK:
        return None
    spacing = int(np.median(np.diff(counts[logged])))
    least = _STUCK_LEAST_READINGS * spacing
    known, firsts, clock = _runs(counts, values, off, least // _STUCK_FACTOR)
    ends = np.flatnonzero(np.diff(firsts, append=len(firsts)))
    lengths = clock[ends] - clock[firsts[ends]] + spacing
    # The history may hold a few freezes of its own, far longer than any other run. A rest at
    # zero is not one of them.
    top = np.sort(lengths)[::-1][:4]
    freezes = np.flatnonzero(top[:-1] > np.maximum(least, 4 * _STUCK_FACTOR * top[1:]))
    longest = top[freezes[-1] + 1] if len(freezes) else top[0]
    at_rest = lengths[values[known[ends]] == 0].max(initial=0)
    return pd.Timedelta(max(least, _STUCK_FACTOR * int(max(longest, at_rest)))).ceil("us")


def _runs(counts: Ints, values: Floats, off: Flags, longest_pause: int) -> tuple[Ints, Ints, Ints]:
    """The places of the readings; for each, the first of its run of equal ones; and a clock.

    The clock stands still while the machine is off or the logger pauses.
    """
    known = np.flatnonzero(~np.isnan(values))
    times = counts[known]
    readings = values[known]
    resting = off[known]
    # The mean of a bin of equal readings can be off in the last digit.
    changed = np.abs(readings[1:] - readings[:-1]) > 1e-13 * np.abs(readings[1:])
    ticks = times[1:] - times[:-1]
    ticks[(ticks > longest_pause) | resting[1:] | resting[:-1]] = 0
    firsts, clock = np.zeros((2, len(known)), np.int64)
    np.maximum.accumulate(np.where(changed, np.arange(1, len(known)), 0), out=firsts[1:])
    np.cumsum(ticks, out=clock[1:])
    return known, firsts, clock
