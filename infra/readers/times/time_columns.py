"""Finds the columns that say when each row was taken."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....errors import InputError
from ....models.headers import (
    TIME,
    find_column,
    fold,
    is_named,
    match_name,
    names_time,
    split_unit,
    vocabulary,
    words_in,
)
from ..account import Account
from ..cells import Cells, Column, as_text, is_text, is_unnamed, sample
from ..spelling import clock_in, kind_of, read_clock, read_date, split_stamp
from .stamps import (
    DAY,
    NEVER,
    SECOND,
    Stamps,
    as_numbers,
    clock_form,
    counted_format,
    from_days,
    read_clocks,
    read_stamps,
    to_micros,
)

ORIGIN = 946_684_800 * SECOND
"""Rows that have no date start on 1 January 2000."""

_YEAR = vocabulary("year yr yyyy yy jahr année an año ano anno jaar")
_MONTH = vocabulary("month mon mo mm monat mois mes mese maand")
_DAY = vocabulary("day dy dd tag jour día giorno dag")
_DAY_OF_YEAR = vocabulary("doy dayofyear yday yearday jday julian julianday jd")
_HOUR = vocabulary("hour hr hh stunde heure hora ora uur hourending he")
_HHMM = vocabulary("hhmm hrmn hrmin hourmin hourminute pst mst cst est")
_MINUTE = vocabulary("minute min mi mn mm minuto minuti")
_SECOND = vocabulary("second sec ss sekunde seconde segundo")
_MILLIS = vocabulary("ms msec millis millitm millisecond milliseconds")
_FINER_PARTS = [(_MINUTE, 60 * SECOND, 60), (_SECOND, SECOND, 60), (_MILLIS, 1000, 1000)]
"""The names of each part below the hour, its size, and how many of it make the part above."""
_ALSO_READINGS = vocabulary("min mm ms")
_OF_CLOCK = TIME | _HOUR | _HHMM
_BESIDE_CLOCK = vocabulary("of day local lst gmt cet")
_ZONE_NAME = re.compile("tz|timezone|zeitzone|utcoffset")
_ELAPSED = {
    **dict.fromkeys(("s", "sec", "secs", "seconds"), SECOND),
    **dict.fromkeys(("ms", "millis"), SECOND // 1000),
    **dict.fromkeys(("min", "minutes"), 60 * SECOND),
    **dict.fromkeys(("h", "hours"), 3600 * SECOND),
}
DATE = vocabulary("date datum data fecha")
_QUALIFIERS = vocabulary("s ms us ns and local start end event created at on off serial excel")
_SECONDARY = vocabulary("end ende fin export exported created inserted received updated modified")


def time_kind(name: str, column: Column, first: bool = False) -> str | None:
    """Say whether the column holds a whole "stamp", only a "date", or only a "clock" time."""
    if not is_text(column) and not (first or names_time(name) or pa.types.is_temporal(column.type)):
        return None
    texts = sample(column, 40)
    kinds = Counter(map(kind_of, texts))
    del kinds["state"]
    usual = kinds.most_common(1)[0][0] if kinds else None
    if usual == "number":
        # A "cycle time" of 45,000 is not a day in 2023.
        plainly = names_time(name) and set(words_in(split_unit(name)[0])) <= TIME | _QUALIFIERS
        likely = plainly or ((first or names_time(name)) and _counts_on(column))
        return _numeric_kind(column, texts) if likely else None
    dotted = sum(text.count(".") == 2 and bool(read_clock(text)) for text in texts)
    # 18.10.05 is a date too, but not in a column that also has 18.10.00 or 18.45.05.
    undated = any(text.endswith(".00") or not any(read_date(text) or ()) for text in texts)
    if dotted > 0.9 * len(texts) and undated and DATE.isdisjoint(words_in(name)):
        return "clock"
    if usual == "date" or (kinds["date"] and names_time(name)):
        return _dated_kind([split_stamp(text) for text in texts if kind_of(text) == "date"])
    return "clock" if usual == "clock" else None


def _dated_kind(stamps: Sequence[tuple[str, str]]) -> str:
    if all(day.startswith(("1899", "1900")) or day.endswith("1899") for day, _ in stamps):
        return "clock"
    return "stamp" if any((read_clock(clock) or (0,))[0] for _, clock in stamps) else "date"


def _counts_on(column: Column) -> bool:
    """Say whether numbers run one way, as times do and few sensors."""
    steps = np.diff(as_numbers(column[:1000]))
    steps = steps[np.isfinite(steps) & (steps != 0)]
    return len(steps) > 1 and bool(abs(np.sign(steps).mean()) > 0.9)


def _numeric_kind(column: Column, texts: Sequence[str]) -> str | None:
    whole = texts if is_text(column) else [f"{float(text):.0f}" for text in texts]
    packed = (read_date(split_stamp(text.removesuffix(".0"))[0]) for text in whole)
    if not (counted_format(column) or any(packed)):
        return None
    times = read_stamps(column[:1000]).read(None)
    return "stamp" if (times[times != NEVER] % DAY).any() else "date"


def find_time_columns(cells: Cells, account: Account) -> list[str]:
    """Find the timestamp column, or a date and a time of day, or year to second."""
    names = list(cells.columns)
    asked = account.settings.time_column
    if [name.lower() for name in asked] == ["none"] or account.like.get("time_columns") == []:
        return []
    if asked:
        whole = match_name(", ".join(asked), names)
        return [whole] if whole else [find_column(name, names, "--time-column") for name in asked]
    before = [match_name(name, names) for name in account.like.get("time_columns", ())]
    if before and all(before):
        return [name for name in before if name]
    kinds = time_kinds(cells)
    dated = [name for name, kind in kinds.items() if kind != "clock"]
    if account.settings.time_format and not {"clock", "date"} <= set(kinds.values()):
        return ([name for name in names if names_time(name)] or list(kinds) or names)[:1]
    if dated:
        found = [max(dated, key=lambda name: _merit(name, kinds[name], cells))]
    elif not (found := _date_parts(names)):
        return [name for name in names if _is_elapsed(name, cells)][:1]
    if kinds.get(found[0]) != "stamp" and (clock := clock_beside(found[-1], cells, kinds)):
        found.append(clock)
    return with_rest_of_time(found, cells)


def with_rest_of_time(found: list[str], cells: Cells) -> list[str]:
    """Add the columns that go on from a time: its minute and so on, AM or PM, and its zone."""
    names = list(cells.columns)
    hours = found[-1]
    for above, part in ((_HOUR, _MINUTE), (_MINUTE, _SECOND)):
        rest = [name for name in names if is_named(name, part) and name not in found]
        if rest and is_named(found[-1], above) and _is_part(rest[0], found[-1], cells, 60):
            found = [*found, rest[0]]
    for name in names[names.index(found[-1]) + 1 :]:
        ending = _ending(cells.columns[name])
        # "West" may be a part of the plant, and "PM" planned maintenance.
        zoned = ending == "zone" and (is_unnamed(name) or _ZONE_NAME.match(fold(name)))
        halved = ending == "half" and _has_twelve_hours(cells.columns[hours])
        finer = fold(name) in _MILLIS and _is_part(name, found[-1], cells, 1000)
        if name in found or not (zoned or halved or finer):
            break
        found = [*found, name]
    return found


def _is_part(name: str, above: str, cells: Cells, most: int) -> bool:
    """Say whether a column can hold the part of a time that follows the one `above`."""
    names = list(cells.columns)
    apart = names.index(name) != names.index(above) + 1
    minimum = fold(name) == "min" and any(fold(other) == "max" for other in names)
    if is_named(name, _ALSO_READINGS) and (apart or minimum):
        return False
    numbers = np.nan_to_num(as_numbers(cells.columns[name][:1000]))
    within = ((numbers >= 0) & (numbers <= most)).all()
    return bool(within and (most > 60 or len(np.unique(numbers % 1)) <= 10))


def _ending(column: Column) -> str | None:
    """Say whether a column holds what ends a time: the "half" of the day, or its "zone"."""
    texts = sample(column, 20) if is_text(column) else []
    stamps = [split_stamp(f"12:00 {text}") for text in texts if text not in ("a", "p")]
    clocks = [clock for day, clock in stamps if not day and read_clock(clock)]
    # One cell may belong to a row that is no data, and that row is then set aside.
    if len(clocks) <= 0.9 * len(texts):
        return None
    return "half" if re.search(r"(?i)[ap]\W*m\.?$", clocks[0]) else "zone"


def _has_twelve_hours(column: Column) -> bool:
    return all(re.match(r"(0?[1-9]|1[0-2])(:|$|\.\d\d\b)", clock_in(t)) for t in sample(column))


def time_kinds(cells: Cells) -> dict[str, str]:
    """Give the `time_kind` of each column that has one."""
    kinds = {
        name: time_kind(name, column, first=position == 0 and (is_unnamed(name) or name in "tT"))
        for position, (name, column) in enumerate(cells.columns.items())
    }
    return {name: kind for name, kind in kinds.items() if kind}


def _merit(name: str, kind: str, cells: Cells) -> tuple[bool, ...]:
    column = cells.columns[name]
    texts = [str(text) for text in as_text(column[:: len(column) // 50 + 1]).to_pylist()]
    return (
        sum(map(bool, texts)) > len(texts) / 2,
        _SECONDARY.isdisjoint(words_in(name)),
        len(set(texts)) > 1 or kind == "date",
        kind == "stamp",
        "utc" in words_in(name) or kind_of(texts[0]) == "date",
        "utc" in words_in(name),
    )


def clock_beside(date: str, cells: Cells, kinds: dict[str, str]) -> str | None:
    """Find the column with the time of day that goes with a column of dates."""
    names = list(cells.columns)
    at = names.index(date)
    for name in [*names[at + 1 : at + 3], *names[max(at - 1, 0) : at], *names]:
        if kinds.get(name) == "clock":
            return name
        words = set(words_in(name)) - _BESIDE_CLOCK
        if name not in kinds and (is_named(name, _OF_CLOCK) or (words and words <= _OF_CLOCK)):
            return name if sample(cells.columns[name]) else None
    return None


def _date_parts(names: Sequence[str]) -> list[str]:
    """Find the columns of year, month and day, or of the year and its day."""
    year, month, day, of_year = (
        next((name for name in names if is_named(name, part)), None)
        for part in (_YEAR, _MONTH, _DAY, _DAY_OF_YEAR)
    )
    # With a month under some other name between them, a "day" would be the month's.
    follows = year and day and names.index(day) == names.index(year) + 1
    if year and month and day and not (follows and fold(month) == "mm"):
        return [year, month, day]
    day = of_year or (day if follows else None)
    return [year, day] if year and day else []


def _elapsed_unit(name: str, cells: Cells) -> int | None:
    words = [cells.unit(name), *words_in(name)[-1:]]
    return next((_ELAPSED[word.lower()] for word in words if word.lower() in _ELAPSED), None)


def _is_elapsed(name: str, cells: Cells) -> bool:
    words = set(words_in(name)) - set(_ELAPSED)
    timely = words <= TIME | {"t", "elapsed", "relative"}
    return bool(timely and _elapsed_unit(name, cells) and _counts_on(cells.columns[name]))


def read_columns(names: Sequence[str], cells: Cells, account: Account) -> Stamps:
    """Read the times that these columns make together."""
    columns = {name: cells.columns[name] for name in names}
    first = cells.columns[names[0]]
    if pattern := account.settings.time_format or account.like.get("time_format"):
        account.dialect["time_format"] = pattern
        return read_stamps(_joined(list(columns.values())), pattern)
    if account.like.get("time_storage") == "s" and _has_ten_digits(first):
        return read_stamps(first, "s")  # From 2030 on, a few such counts also spell an hour.
    unit = _elapsed_unit(names[0], cells)
    if unit and not time_kind(names[0], first, first=True):
        account.guess(f"{names[0]!r} is time elapsed, which is counted from 1 January 2000.")
        return Stamps(to_micros(as_numbers(first) * unit + ORIGIN), "elapsed")
    if vague := re.search(r"\b(CST|CDT|IST)$", cells.text(0, names[-1]) if len(cells) else ""):
        account.guess(f"{vague[0]} names several zones. Set --timezone to say which.")
    parts = [columns.pop(name) for name in _date_parts(names)]
    finer = [
        (name, columns.pop(name), size, many)
        for known, size, many in _FINER_PARTS
        for name in list(columns)[1:]
        if is_named(name, known)
    ]
    stamps = _date_and_clock(parts, columns, account)
    for name, column, size, many in finer:
        part = to_micros(np.nan_to_num(as_numbers(column)) * size)
        needless = np.diff(part).any() and np.diff(stamps.micros).all()
        if needless and is_named(name, _ALSO_READINGS) and not account.settings.time_column:
            account.guess(f"{name!r} is read as part of the time, not as a sensor (--time-column).")
        # A time that has this part already does not get it twice.
        stamps.add(np.where(stamps.micros % (size * many) == 0, part, 0))
    return stamps


def _has_ten_digits(column: Column) -> bool:
    return all(re.fullmatch(r"\d{10}", text) for text in sample(column, 30))


def _date_and_clock(
    parts: Sequence[Column], columns: dict[str, Column], account: Account
) -> Stamps:
    """Read a date from its `parts` or one of the `columns`, and the time of day from the rest."""
    names = list(columns)
    if not parts and all(_ending(columns[name]) for name in names[1:]):
        return read_stamps(_joined(list(columns.values())))
    if parts:
        stamps = _from_parts(parts)
    else:
        date = names.pop(1 if time_kind(names[0], columns[names[0]]) == "clock" else 0)
        stamps = read_stamps(_dates_filled(columns[date], account))
    if not names:
        return stamps
    clocks = _joined([columns[name] for name in names])
    # A row of totals has no date, and its sum of the hours must not pass for a time.
    dated = (stamps.read("dmy") != NEVER) | (stamps.read("mdy") != NEVER)
    form = _form_of_clock(names[0], clocks.filter(dated) if dated.any() else clocks, account)
    micros, stamps.offsets = read_clocks(clocks, form)
    stamps.micros = np.where(stamps.micros == NEVER, NEVER, stamps.micros // DAY * DAY)
    stamps.add(micros)
    return stamps


def _form_of_clock(name: str, clocks: Column, account: Account) -> str | None:
    form = clock_form(clocks)
    if form and is_named(name, _HHMM):
        form = "hhmm"
    elif form == "days" and is_named(name, _HOUR - TIME):
        form = "hours"
    if form and not account.like:
        account.dialect["clock_form"] = form
    # A later file that has only 10 and 20 would not show that they are minutes past midnight.
    return form and account.like.get("clock_form", form)


def _joined(columns: Sequence[Column]) -> Column:
    if len(columns) == 1:
        return columns[0]
    return pc.binary_join_element_wise(*map(as_text, columns), " ")


def _dates_filled(column: Column, account: Account) -> Column:
    """Fill in the dates of a report that prints one only on the first row of each day."""
    if account.log or not is_text(column):
        return column
    texts = as_text(column)
    blank = pc.equal(texts, "")
    if (pc.sum(blank).as_py() or 0) < len(texts) / 2:
        return column
    account.guess("A row with a time of day and no date has the date above it.")
    return pc.fill_null_forward(pc.if_else(blank, None, texts))


def _from_parts(columns: Sequence[Column]) -> Stamps:
    year, *rest = map(as_text, columns)
    if all(len(text) == 2 for text in sample(year)):
        year = pc.binary_join_element_wise(pc.if_else(pc.less(year, "70"), "20", "19"), year, "")
    stamps = read_stamps(pc.binary_join_element_wise(year, *(rest if rest[1:] else "11"), "-"))
    if len(rest) == 1:
        days = as_numbers(rest[0]) - 1
        stamps.add(to_micros(from_days(np.where((days >= 0) & (days < 366), days, np.nan))))
    stamps.storage = "text"
    return stamps


def refuse_missing_times(cells: Cells, account: Account) -> InputError:
    """Word the error for a table in which no times were found."""
    if account.like.get("time_columns"):
        return InputError(
            f"{cells.name} has no column of timestamps, where the first file had "
            f"{account.like['time_columns'][0]!r}. Export it as before, or set --time-column."
        )
    top = [cells.text(0, name) for name in list(cells.columns)[:20]]
    across = [text for text in (*cells.columns, *top) if kind_of(text) == "date"]
    if len(across) > 2:
        return InputError(f"The times in {cells.name} run across. Give each time its own row.")
    name = next((name for name in cells.columns if names_time(name)), next(iter(cells.columns)))
    example = "".join(f", which has {text!r}" for text in sample(cells.columns[name])[:1])
    return InputError(
        f"Found no dates in {cells.name}, not even in {name!r}{example}. Name their column and "
        "spelling with --time-column and --time-format, or, if there are none, give the time "
        "between rows with --step, such as --step 5min."
    )
