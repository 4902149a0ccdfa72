"""Decides which of an asset's columns are sensors, and puts their readings in one frame."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ....errors import InputError, counted, listing
from ....models.headers import find_column, fold, match_name, vocabulary
from ....models.preparation.modes import MOST_MODES
from ..account import Account, quote
from ..cell_values import Values, is_wordy, read_values
from ..cells import Cells, Floats, Integers, as_text, distinct, sample
from ..dialect import SensorDialect
from ..notices import LOST_COLUMNS, NEW_COLUMNS
from ..size_limits import few
from ..times.time_columns import time_kind
from ..times.zones import as_index
from ..units import conversion
from .channels import Channel
from .counters import find_non_sensors, non_sensor_notices
from .mode_columns import as_words, asked_modes, has_words, possible_mode, read_modes
from .sentinel_search import find_sentinels, later_sentinels
from .time_order import TimeOrder

_HEALTHY = vocabulary("normal ok good healthy nominal none no false 0 nofailure nofault")
_LABELS = vocabulary("label anomaly isanomaly fault failure attack changepoint")


class SensorTable:
    """Reads one asset's channels. Findings are gathered by kind, to be told once for them all."""

    def __init__(self, channels: Sequence[Channel], cells: Cells, account: Account) -> None:
        self.cells = cells
        self.account = account
        self.settings = account.settings
        self.known = account.like.get("sensors") or {}
        self.learnt: dict[str, SensorDialect] = {}
        self.aside: dict[str, str] = {}
        """What each column is that holds no numbers."""
        self.missing: dict[str, Counter[str]] = defaultdict(Counter)
        self.digital: list[str] = []
        self.label = self.settings.label
        self.words: dict[str, list[str]] = {}
        """For each column of modes, the words whose places stand in for them until the end."""
        self.channels = self._wanted(channels)
        self.asked_modes = asked_modes(self.settings, [channel.name for channel in self.channels])
        self.rows = TimeOrder(self.channels, cells, account)

    def frame(self) -> pd.DataFrame:
        """Read every sensor into one frame, by time."""
        names = self._names()
        block = self.rows.empty_block(len(names))
        columns = dict(zip(names, block, strict=True))
        for channel in self.channels:
            self._read(channel, columns[channel.name])
        index = as_index(self.rows.times, self.account.dialect.get("zone"))
        counters = {} if self.known else self._counters(columns, index)
        dropped = {*self.aside, *counters, *self._lost(columns)}
        kept = [name for name in names if name not in dropped]
        for slot, name in enumerate(kept):
            block[slot] = columns[name]
        self.rows.tell(kept)
        self._tell(kept, counters)
        self.account.dialect["sensors"] = dict(self.known or {n: self.learnt[n] for n in kept})
        frame = pd.DataFrame(block[: len(kept)].T, index, pd.Index(kept, dtype=str), copy=False)
        for name, words in self.words.items():
            frame[name] = as_words(frame[name].to_numpy(), words)
        return frame

    def _wanted(self, channels: Sequence[Channel]) -> list[Channel]:
        """Pick the channels that are not ignored, under the names that the caller knows them by."""
        named = {channel.name: channel for channel in channels}
        ignored = self._resolve(self.settings.ignore, [*named, *self.cells.columns], "--ignore")
        self.kept = self._resolve(self.settings.keep, list(named), "--keep")
        if dropped := [name for name in named if name in ignored]:
            self.account.decide(f"Left out {listing(dropped)} (--ignore).")
        if self.label:
            for name in self._resolve([self.label], list(named), "--label"):
                named[name].name = self.label
                ignored.discard(name)
        wanted = {channel.name: channel for name, channel in named.items() if name not in ignored}
        if not self.known:
            return list(wanted.values())
        spare = [name for name in wanted if name not in self.known]
        for name in self.known:
            if name not in wanted and (found := match_name(name, spare)):
                wanted[found].name = name
                spare.remove(found)
        spare = [name for name in spare if name != self.label]
        if new := [name for name in spare if name not in self.account.like.get("aside", ())]:
            self.account.tell(
                f"Left out {listing(new)}, which the first file did not have.", NEW_COLUMNS
            )
        return [channel for name, channel in wanted.items() if name not in spare]

    def _resolve(self, asked: Sequence[str], names: Sequence[str], flag: str) -> set[str]:
        names = list(dict.fromkeys(names))
        if asked and (whole := match_name(",".join(asked), names)):
            return {whole}  # The name has a comma in it.
        if self.account.like:
            return {found for name in asked if (found := match_name(name, names))}
        return {find_column(name, names, flag) for name in asked}

    def _names(self) -> list[str]:
        given = [channel.name for channel in self.channels]
        ignored = self.known and self._resolve(self.settings.ignore, list(self.known), "--ignore")
        return list(dict.fromkeys([*(name for name in self.known if name not in ignored), *given]))

    def _read(self, channel: Channel, out: Floats) -> None:
        """Write a channel's readings at their times, unless it turns out not to be a sensor."""
        name = channel.name
        column = channel.column
        optional = not self.known and name != self.label and name not in self.kept
        if self._holds_modes(channel):
            self._read_modes(channel, out)
        elif optional and time_kind(name, column):
            self.aside[name] = "a time"
        elif optional and is_wordy(column, self.settings.missing_words):
            self.aside[name] = "text"
        else:
            values = read_values(column, name, self.account, out if self.rows.in_order else None)
            if name == self.label and values.unknown:
                values = self._label_words(channel, values)
            if self._account_for_text(channel, values, optional):
                self._clean(channel, values)
                self.rows.place(channel, values.numbers, out)
            else:
                self.aside[name] = "text"

    def _clean(self, channel: Channel, values: Values) -> None:
        """Take out the bad readings and the sentinels, convert units, and note what was learnt."""
        name = channel.name
        numbers = values.numbers
        if channel.bad is not None and (marked := channel.bad & ~np.isnan(numbers)).any():
            self.missing["Readings of bad quality (--quality-column)"][name] = int(marked.sum())
            numbers[marked] = np.nan
        codes = self._mask_sentinels(name, numbers)
        unit = self._to_one_unit(channel, numbers, values.units)
        low, high = (np.nan, np.nan) if self.known else _extremes(numbers)
        extremes = None if np.isnan(low) else [low, high]
        self.learnt[name] = {"sentinels": codes, "range": extremes, "unit": unit}

    def _to_one_unit(
        self, channel: Channel, numbers: Floats, in_cells: tuple[list[str], Integers] | None
    ) -> str:
        """Convert the numbers to the sensor's first unit and return it, or refuse the change."""
        name = channel.name
        units, codes = channel.units, channel.unit_codes
        if in_cells:
            codes = np.where(in_cells[1] > 0, len(units) + in_cells[1], codes)
            units = [*units, *in_cells[0]]
        before = self.known[name]["unit"] if name in self.known else ""
        first = before or _first_unit(units, codes, channel.times, shortest=bool(in_cells))
        if in_cells and not any(channel.units) and np.nan_to_num(numbers[in_cells[1] == 0]).any():
            self.account.tell(f"The numbers with no unit in {name!r} are taken to be in {first}.")
        for code, unit in enumerate(units):
            change = conversion(unit, first)
            if change == (1, 0) or not (found := (codes == code) & ~np.isnan(numbers)).any():
                continue
            where = self.cells.where(channel.rows[found.argmax()])
            changed = f"{name!r} was in {first}, but is in {unit} on {where}"
            if change is None:
                raise InputError(
                    f"{changed}, and one cannot be converted to the other. Export it in {first}, "
                    "or --ignore it. If the new unit is to stay, train on the new rows alone."
                )
            self.account.tell(f"{changed}. Such readings are converted to {first}.")
            numbers[found] = numbers[found] * change[0] + change[1]
        return first

    def _holds_modes(self, channel: Channel) -> bool:
        name = channel.name
        column = channel.column
        if self.known:
            return "modes" in self.known.get(name, ())
        if name in self.asked_modes:
            return has_words(column, self.asked_modes[name])
        if name not in self.kept or name == self.label or not has_words(column):
            return False
        # A kept column of on and off words is a switch.
        return len(read_values(column, name, self.account).unknown) > few(len(column))

    def _read_modes(self, channel: Channel, out: Floats) -> None:
        name = channel.name
        words, places = read_modes(channel.column, self.asked_modes.get(name, []), self.settings)
        if channel.bad is not None:
            places[channel.bad] = np.nan
        seen = [words[int(place)] for place in np.unique(places[~np.isnan(places)])]
        self.words[name] = words
        self.learnt[name] = {"sentinels": [], "range": None, "unit": "", "modes": seen[:MOST_MODES]}
        if self.known:
            before = {word.casefold() for word in self.known[name]["modes"]}
            if new := [word for word in seen if word.casefold() not in before]:
                self.account.tell(
                    f"{name!r} has the new modes {listing(new)}. Rows in service in a new mode are "
                    "not judged until you train on it."
                )
        self.rows.place(channel, places, out, averaged=False)

    def _label_words(self, channel: Channel, values: Values) -> Values:
        words, codes = distinct(channel.column)
        healthy = [word for word in words if fold(word) in _HEALTHY]
        if not (healthy or self.known) or any(fold(w).isdigit() for w in words if w not in healthy):
            return values
        self.account.guess(f"Any word in {channel.name!r} but {listing(healthy)} marks a failure.")
        return Values(np.array([word not in healthy if word else np.nan for word in words])[codes])

    def _account_for_text(self, channel: Channel, values: Values, optional: bool) -> bool:
        """Note a column's words. Return False if they make it a column of text."""
        name = channel.name
        unknown = values.unknown
        if unknown:
            numbers = int(np.isfinite(values.numbers).sum()) - values.digital
            words = set(sample(channel.column.take(unknown)))
            many = len(unknown) > few(len(channel.rows))
            numeric = numbers >= len(unknown) or (numbers > len(unknown) / 10 and len(words) <= 3)
            if optional and not numeric and (many or values.digital <= len(unknown)):
                return False
            word = quote(as_text(channel.column.slice(unknown[0], 1))[0].as_py())
            first = f"first {word} on {self.cells.where(channel.rows[unknown[0]])}"
            # A column that was empty in the first file may have been meant for remarks.
            blank = self.known and not (name in self.known and self.known[name]["range"])
            if many and not blank:
                raise InputError(
                    f"{name!r} has text where numbers belong in {counted(len(unknown), 'cell')}, "
                    f"{first}. If it means no reading, add it to --missing-words; if the column "
                    "is no sensor, --ignore it."
                )
            self.account.tell(
                f"{name!r} has text, taken as missing, in {counted(len(unknown), 'cell')}, {first}."
            )
        for word, times in values.states.items():
            self.missing[f"Cells that say {quote(word)}"][name] = times
        if values.digital:
            self.digital.append(name)
        return True

    def _mask_sentinels(self, name: str, numbers: Floats) -> list[float]:
        low, high = _extremes(numbers)
        if np.isinf(low) or np.isinf(high):
            self.missing["Infinite values"][name] = int(np.isinf(numbers).sum())
            numbers[np.isinf(numbers)] = np.nan
            low, high = _extremes(numbers)
        codes = self._sentinels(name, numbers, low, high)
        for code in codes:
            # A code kept in single precision is off in its eighth digit.
            if (found := (numbers == code) | (numbers == float(_single(code)))).any():
                self.missing[f"Values of {code:.10g} (--sentinels)"][name] += int(found.sum())
                numbers[found] = np.nan
        return codes

    def _sentinels(self, name: str, numbers: Floats, low: float, high: float) -> list[float]:
        asked: str | Sequence[float] = self.settings.sentinels
        if asked == "auto":
            asked = self.account.like.get("sentinels", asked)
        self.account.dialect["sentinels"] = asked if isinstance(asked, str) else list(asked)
        if asked == "none" or name == self.label:
            return []
        if not isinstance(asked, str):
            return list(asked)
        if not self.known:
            return find_sentinels(numbers, low, high)
        own = self.known[name]
        seen = {code for sensor in self.known.values() for code in sensor["sentinels"]}
        rest = None if own["range"] is None else (own["range"][0], own["range"][1])
        return sorted({*own["sentinels"], *later_sentinels(numbers, rest, seen)})

    def _counters(self, columns: Mapping[str, Floats], times: pd.DatetimeIndex) -> dict[str, str]:
        numeric = [name for name in self.learnt if name != self.label and name not in self.words]
        described = [(name, self.learnt[name]["unit"], columns[name]) for name in numeric]
        return find_non_sensors(described, times, self.kept, self.settings)

    def _lost(self, columns: Mapping[str, Floats]) -> list[str]:
        """Find the known sensors that a wide file has lost. A tag with no rows is only missing."""
        absent = [name for name in columns if name in self.known and name not in self.learnt]
        for name in absent:
            columns[name][:] = np.nan
        lost = [name for name in absent if name != self.label]
        if not lost or self.account.dialect.get("tag_column"):
            return []
        if all(channel.name == self.label for channel in self.channels):
            raise InputError(
                f"{self.cells.name} has none of the sensors {listing(lost)}; its columns are "
                f"{listing(self.cells.columns)}. Check that it belongs to this asset."
            )
        self.account.tell(f"In the first file but not in this one: {listing(lost)}.", LOST_COLUMNS)
        return lost

    def _tell(self, names: Sequence[str], counters: Mapping[str, str]) -> None:
        texts = [channel for channel in self.channels if self.aside.get(channel.name) == "text"]
        notices = non_sensor_notices(self.aside) + non_sensor_notices(counters, " (--keep)")
        for notice in filter(None, notices + [possible_mode(c.name, c.column) for c in texts]):
            self.account.tell(notice)
        self.account.dialect["aside"] = [*self.aside, *counters]
        if self.digital:
            self.account.decide(f"On and off words are read as 1 and 0 in {listing(self.digital)}.")
        for what, counts in self.missing.items():
            parts = [f"{times:,} in {name!r}" for name, times in list(counts.items())[:20]]
            more = f" and others, {counts.total():,} in all" if len(counts) > 20 else ""
            self.account.tell(f"{what} are taken as missing: {', '.join(parts)}{more}.")
        labels = [name for name in names if fold(name) in _LABELS and name != self.label]
        if labels and not self.known:
            self.account.tell(
                f"Read as a sensor: {listing(labels)}. A column that marks failures belongs in "
                "--label or --ignore."
            )


def _first_unit(units: list[str], codes: Integers | int, times: Integers, shortest: bool) -> str:
    """Find the earliest unit. A dashboard scales each cell, so there the `shortest` wins: W."""
    in_time = np.ravel(codes) if np.ndim(codes) == 0 else np.asarray(codes)[np.argsort(times)]
    used = [units[code] for code in pd.unique(in_time) if units[code]]
    return min(used, key=lambda unit: len(unit) if shortest else 0, default="")


def _extremes(numbers: Floats) -> tuple[float, float]:
    low = np.fmin.reduce(numbers, initial=np.nan)
    return float(low), float(np.fmax.reduce(numbers, initial=np.nan))


def _single(code: float) -> float:
    return float(np.float32(code)) if abs(code) < 1e6 else code
