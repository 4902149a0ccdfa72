"""Reads a column of timestamps, leaving open whether the day or the month comes first."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ....errors import InputError
from ....models.frames import offsets_written
from ....settings.values import FIRST_YEAR, LAST_YEAR
from ..cells import Column, Floats, Integers, Mask, as_mask, as_text, distinct, is_text, sample
from ..spelling import ORDERS, clock_in, kind_of, read_clock, read_date, read_number, split_stamp

NEVER = np.iinfo(np.int64).min
"""No time, as numpy writes NaT."""
SECOND = 10**6
HOUR = 3600 * SECOND
DAY = 86_400 * 10**6
EPOCH_UNITS = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}

# Each format counts from its own zero. From 1973 to 2096 their ranges do not overlap,
# but for .NET ticks, which as nanoseconds would fall around 1990.
_COUNTS = {
    "excel": (DAY, -25_569 * DAY),
    "ticks": (0.1, -62_135_596_800 * SECOND),
    **{unit: (size, 0) for unit, size in EPOCH_UNITS.items()},
    "filetime": (0.1, -11_644_473_600 * SECOND),
}
_FIRST = 1e14
_LAST = 4e15
EARLIEST = int(np.datetime64(f"{FIRST_YEAR}", "us").astype(np.int64))
LATEST = int(np.datetime64(f"{LAST_YEAR + 1}", "us").astype(np.int64)) - 1
_END_OF_PERIOD = re.compile(r"(?<=\d:\d\d) ?[-–] ?\d\d?:\d\d$")
_PACKED = re.compile(
    r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([01]\d|2[0-4])?|20\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6}|\d{9})"
)
_ISO = r"\d{4}-\d\d-\d\d"


@dataclass
class Stamps:
    """A column of times, before the order of day and month and the zone are settled."""

    micros: Integers
    """Clock time in microseconds since 1970. Where `dates` are given, since that day's midnight."""

    storage: str
    """How the times were held: "timestamp", "iso", "text", or what a number counted."""

    offsets: Integers | None = None
    """Minutes ahead of UTC, and NEVER where a cell gave none."""

    days: Integers = field(default_factory=lambda: np.empty((0, len(ORDERS)), np.int64))
    """For each different date, its day under each of the `ORDERS`."""

    codes: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """For each row, which of the different dates it has."""

    dates: tuple[str, ...] = ()

    def read(self, order: str | None) -> Integers:
        """Give the clock times under an order of day and month."""
        if not self.dates:
            return self.micros
        days = self.days[self.codes, ORDERS.index(order or "dmy")]
        return np.where((days == NEVER) | (self.micros == NEVER), NEVER, days * DAY + self.micros)

    def add(self, micros: Integers) -> None:
        self.micros = np.where(
            (self.micros == NEVER) | (micros == NEVER), NEVER, self.micros + micros
        )


def moment(micros: int) -> pd.Timestamp:
    return pd.Timestamp(np.datetime64(int(micros), "us"))


def years_hint(text: str) -> str:
    """Word a hint for a time that is refused for its year alone."""
    days = [day for day in read_date(split_stamp(text)[0]) or () if day is not None]
    outside = days and not any(EARLIEST <= day * DAY <= LATEST for day in days)
    return f" Times must lie in the years {FIRST_YEAR} to {LAST_YEAR}." if outside else ""


def read_stamps(column: Column, pattern: str | None = None) -> Stamps:
    """Read a column of timestamps, numbers or text as times."""
    if pa.types.is_timestamp(column.type):
        return _from_timestamps(column, "timestamp")
    if pattern and pattern not in _COUNTS:
        return _from_pattern(column, pattern)
    if counted := pattern or counted_format(column):
        return _from_numbers(as_numbers(column), counted)
    if not is_text(column):
        column = pc.round(column).cast(pa.int64(), safe=False)
    texts = as_text(column)
    for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
        try:
            texts[:1].cast(kind)
            parsed = pc.if_else(pc.equal(texts, ""), None, texts).cast(kind)
        except pa.ArrowInvalid:
            continue
        if kind.tz is None:
            return _from_timestamps(parsed, "iso")
        if pc.all(pc.match_substring_regex(texts, r"^$|(Z|\+00:?00)$")).as_py():
            return _from_timestamps(parsed, "iso")
    return _from_texts(texts)


def counted_format(column: Column) -> str | None:
    """Find what a column of numbers counts, if they make times of our age."""
    texts = sample(column, 30)
    numbers = [read_number(text) for text in texts if not re.fullmatch(r"0\d{5}", text)]
    values = sorted(number.with_point for number in numbers if number)
    if len(values) <= len(texts) / 2:
        return None
    if sum(bool(_PACKED.fullmatch(f"{value:.0f}")) for value in values) > 0.8 * len(values):
        return None
    middle = values[len(values) // 2]
    for name, (size, zero) in _COUNTS.items():
        # In nanoseconds, a Windows file time would fall in 1974.
        if (_FIRST if name != "ns" else 2 * _FIRST) < middle * size + zero < _LAST:
            return name
    return None


def as_numbers(column: Column) -> Floats:
    """Read numbers that count time. They have no thousands marks, so any mark is decimal."""
    if not is_text(column):
        numbers = np.asarray(column.cast(pa.float64(), safe=False))
        return np.where(np.isfinite(numbers), numbers, np.nan)
    texts = pc.replace_substring(as_text(column), ",", ".")
    plain = pc.match_substring_regex(texts, r"^[-+]?\d*\.?\d+([eE][-+]?0*\d\d?)?$")
    return np.asarray(pc.if_else(plain, texts, None).cast(pa.float64()))


def to_micros(numbers: Floats) -> Integers:
    valid = (numbers > EARLIEST) & (numbers < LATEST)
    return np.where(valid, np.rint(np.where(valid, numbers, 0)).astype(np.int64), NEVER)


def from_days(days: Floats) -> Floats:
    """Convert days to microseconds, rounded to what their decimals can hold."""
    known = days[np.isfinite(days)][:1000]
    places = next((p for p in range(12) if np.abs(known.round(p) - known).sum() < 1e-12), 12)
    seconds = days * 86_400
    slack = max(0.51 * 86_400 * 10.0**-places, 0.0005)
    for size in (60, 1):
        fits = np.abs((known * 86_400 / size).round() * size - known * 86_400) <= slack
        if fits.all() and (size == 1 or slack < 5):
            return np.asarray((seconds / size).round() * size * SECOND)
    return np.asarray(seconds.round(3) * SECOND)


def _from_numbers(numbers: Floats, counted: str) -> Stamps:
    size, zero = _COUNTS[counted]
    numbers = np.where(np.abs(numbers) < 1e20, numbers, np.nan)
    micros = from_days(numbers) if counted == "excel" else numbers * size
    # A float holds a count of ticks only to some ten microseconds.
    micros = (micros + zero).round(-3) if counted == "ticks" else micros + zero
    return Stamps(to_micros(micros), counted)


def _from_timestamps(column: Column, storage: str) -> Stamps:
    zone = column.type.tz
    column = column.cast(pa.timestamp("us", zone), safe=False)
    micros = np.asarray(column.cast(pa.int64()).fill_null(NEVER)).copy()
    micros[(micros < EARLIEST) | (micros > LATEST)] = NEVER
    if zone is None:
        return Stamps(micros, storage)
    if zone == "UTC":
        return Stamps(micros, storage, np.zeros_like(micros))
    local = np.asarray(pc.local_timestamp(column).cast(pa.int64()).fill_null(NEVER)).copy()
    local[micros == NEVER] = NEVER
    return Stamps(local, storage, (local - micros) // (60 * SECOND))


def _from_pattern(column: Column, pattern: str) -> Stamps:
    try:
        if "%" not in pattern:
            raise ValueError("it has no % field")
        texts, next_day = _in_full(as_text(column), pattern)
        times = pd.to_datetime(texts, format=pattern, errors="coerce", utc="%z" in pattern)
    except (ValueError, re.error) as error:
        raise InputError(
            f"--time-format {pattern!r} cannot be used: {error}. Write a pattern such as "
            '"%d.%m.%Y %H:%M", or s, ms, us, ns or excel.'
        ) from None
    stamps = _from_timestamps(pa.array(times), "text")
    stamps.add(next_day * DAY)
    if stamps.offsets is not None:
        stamps.offsets = offsets_written(texts).fillna(0).to_numpy(np.int64)
        stamps.add(stamps.offsets * 60 * SECOND)
    return stamps


def _in_full(texts: Column, pattern: str) -> tuple["pd.Series[str]", Mask]:
    """Pad packed digits, as "%H%M" would take 100 for 10:00. Make hour 24 into 0, and mark it."""
    next_day = np.zeros(len(texts), dtype=bool)
    for before, fields in enumerate(re.findall(r"(?:%[YymdjHIMSf]|\d)+", pattern)):
        if "%f" in fields or (len(fields) <= 2 and fields != "%H"):
            continue
        parts = pc.extract_regex(texts, rf"^(?P<a>\D*(?:\d+\D+){{{before}}})(?P<b>\d+)(?P<c>.*)")
        head, digits, tail = parts.flatten()
        digits = pc.utf8_lpad(digits, len(moment(0).strftime(fields)), "0")
        if fields.startswith("%H"):
            next_day = as_mask(pc.match_substring_regex(digits, "^240*$"))
            digits = pc.replace_substring_regex(digits, "^24(0*)$", r"00\1")
        texts = pc.coalesce(pc.binary_join_element_wise(head, digits, tail, ""), texts)
    return texts.to_pandas(), next_day


def _from_texts(texts: Column) -> Stamps:
    day_texts, clock_texts = _split(texts)
    dates, codes = distinct(day_texts)
    readings = [read_date(date) or (None,) * 3 for date in dates]
    days = np.array([[NEVER if d is None else d for d in row] for row in readings], dtype=np.int64)
    days = days.reshape(-1, 3)
    days[(days < EARLIEST / DAY) | (days > LATEST / DAY)] = NEVER
    micros, offsets = _clocks(clock_texts, blank=0)
    iso = all(re.fullmatch(_ISO, date) for date in dates if date)
    return Stamps(micros, "iso" if iso else "text", offsets, days, codes, tuple(dates))


def _split(texts: Column) -> tuple[Column, Column]:
    """Split timestamps into dates and times of day, which repeat and so are read only once."""
    usual = r"^(\d[^\s:]{4,11}\d[ T]\d\d?:\d\d[\d:.,]*( ?[AP]M)?( ?(Z|[-+]\d\d:?\d\d))?)?$"
    plain = np.asarray(pc.match_substring_regex(texts, usual))
    head = pc.if_else(plain & np.asarray(pc.not_equal(texts, "")), texts, " ")
    if pc.any(pc.match_substring(head, "T")).as_py():
        head = pc.replace_substring_regex(head, r"(\d)T(\d\d?:)", r"\1 \2")
    halves = pc.split_pattern(head, " ", max_splits=1)
    days, clocks = (pc.list_element(halves, half) for half in (0, 1))
    if plain.all():
        return days, clocks
    others, codes = distinct(texts.filter(~plain))
    pairs = zip(*map(_split_one, others), strict=True)
    day, clock = (
        pc.replace_with_mask(whole, pa.array(~plain), pa.array(part, pa.string()).take(codes))
        for whole, part in zip((days, clocks), pairs, strict=True)
    )
    return day, clock


def _split_one(text: str) -> tuple[str, str]:
    # A spreadsheet shows a date as its serial number in a cell that has lost its format.
    if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", text):
        serial = np.array([float(text.replace(",", "."))])
        text = str(moment(_from_numbers(serial, "excel").micros[0]))
    return split_stamp(text)


def read_clocks(column: Column, form: str | None) -> tuple[Integers, Integers | None]:
    """Read a column of times of day, with any offsets. Numbers have a `clock_form`."""
    if form is None:
        words, codes = distinct(column)
        return _clocks(pa.array(map(clock_in, words), pa.string()).take(codes), blank=NEVER)
    if form == "hhmm":
        # A spreadsheet may have shown 1430 as 1,430.
        column = pc.replace_substring_regex(as_text(column), r"^(\d)\D(\d{3})$", r"\1\2")
    numbers = as_numbers(column)
    if form == "days":
        return to_micros(from_days(numbers)), None
    seconds = (numbers * 3600).round()
    if form != "hours":
        packed = (numbers * {"hh.mm": 10_000, "hhmm": 100, "hhmmss": 1}[form]).round(6)
        minutes, rest = np.divmod(packed % 10_000, 100)
        seconds = packed // 10_000 * 3600 + minutes * 60 + rest
        seconds[(minutes >= 60) | (rest >= 60)] = np.nan
    return to_micros(np.where((seconds >= 0) & (seconds <= 86_400), seconds * SECOND, np.nan)), None


def clock_form(column: Column) -> str | None:
    """Say how numbers give the time of day: as 18.5, 0.77, 18.30, 1830 or 183000. None for text."""
    texts = sample(column)
    if sum(kind_of(text) == "number" for text in texts) <= len(texts) / 2:
        return None
    numbers = as_numbers(column)
    top = np.nanmax(numbers, initial=0)
    digits = max(len(re.split("[.,]", text)[0]) for text in texts)
    if top > 2400 or digits == 6:
        return "hhmmss"
    if top > 24 or digits == 4:
        return "hhmm"
    hundredths = (np.nan_to_num(numbers) % 1 * 100).round(6)
    if top <= 1 and hundredths.any():
        return "days"
    # Beside whole hours, 18.5 is half past, unless there is also an 18.1 or an 18.3.
    in_minutes = (hundredths < 60).all() and not (hundredths % 1).any() and (hundredths % 25).any()
    return "hh.mm" if in_minutes else "hours"


def _clocks(texts: Column, blank: int) -> tuple[Integers, Integers | None]:
    words, codes = distinct(texts)
    ends = [found[0] for word in words if (found := _END_OF_PERIOD.search(word))]
    # Offsets are few and at most 12 hours, but each period, as in 08:00-09:00, has its own end.
    if len(set(ends)) > max(2, len(words) / 2) or any(
        re.search(r" \d|-(1[3-9]|2)", e) for e in ends
    ):
        words = [_END_OF_PERIOD.sub("", word) for word in words]
    read = [read_clock(word) or (NEVER if word else blank, None) for word in words]
    micros = np.array([micro for micro, _ in read], dtype=np.int64)[codes]
    offsets = np.array([NEVER if offset is None else offset for _, offset in read], dtype=np.int64)
    return micros, offsets[codes] if (offsets != NEVER).any() else None
