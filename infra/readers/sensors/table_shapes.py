"""Finds the sensors in a table: a column each, a column and its own times, or a tag each."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from ....errors import InputError, counted, listing
from ....models.headers import (
    QUALITY,
    TAG,
    UNIT,
    VALUE,
    find_column,
    fold,
    is_named,
    is_unit,
    match_name,
    names_time,
    split_unit,
    without_axis,
    words_in,
)
from ..account import Account
from ..cell_values import is_wordy
from ..cells import Cells, Column, Integers, Mask, distinct, is_unnamed, sample
from ..times.stamps import NEVER
from ..times.time_columns import find_time_columns, time_kind, time_kinds
from ..units import unit_in
from .mode_columns import asked_modes
from .quality import bad_rows, is_quality

_ColumnKey = Literal["asset_column", "tag_column", "value_column"]
_TIME_OF_DAY = re.compile(r"(?i)(?<![\w:.])[012]?\d(?:[:h][0-5]\d|\.[03]0$| ?[ap]m\b)(?![\d.])")
_NUMBERED_PERIOD = re.compile(
    r"(?i)(?:h[ehr]?|hour|hora|heure|stunde|period|interval)?[\W_]*\d{1,4}(?:\W+\d\d?)? ?h?"
)


@dataclass
class Channel:
    """One sensor's cells."""

    name: str
    column: Column
    rows: Integers
    times: Integers
    units: list[str]
    unit_codes: Integers | int = 0
    """Each row's place among the `units`, or the place of them all."""

    bad: Mask | None = None


@dataclass
class Shape:
    """The role of each column of a table."""

    time_groups: list[list[str]]
    asset: str | None = None
    tag: str | None = None
    value: str | None = None
    qualifiers: list[str] = field(default_factory=list)
    """The columns that tell apart several series with one tag."""

    sensors: dict[str, int] = field(default_factory=dict)
    """The remaining columns, and the group of time columns that each goes by."""

    def series(self, cells: Cells) -> Integers | None:
        """Give each row a number that it shares with the rows of its asset and sensor."""
        names = [name for name in (self.asset, *self.qualifiers, self.tag) if name]
        return combined([distinct(cells.columns[name])[1] for name in names]) if names else None

    def note(self, account: Account) -> None:
        """Write the roles into the account."""
        account.dialect["asset_column"] = self.asset
        account.dialect["tag_column"] = self.tag
        account.dialect["series_columns"] = self.qualifiers
        account.dialect["value_column"] = self.value
        if self.tag:
            account.decide(
                f"Each row is one reading: the sensor is named by "
                f"{listing([*self.qualifiers, self.tag])}, and {self.value!r} holds the value "
                "(--tag-column, --value-column)."
            )


def combined(codes: Sequence[Integers]) -> Integers:
    """Number the different combinations of some columns' codes, in order of appearance."""
    return reduce(lambda a, b: pd.factorize(a * (b.max(initial=0) + 1) + b)[0], codes)


def find_shape(cells: Cells, account: Account) -> Shape:
    """Find the columns of times, assets, tags, values and sensors."""
    names = list(cells.columns)
    settings = account.settings
    times = find_time_columns(cells, account)
    shape = Shape([times])
    shape.asset = _given("asset_column", settings.asset_column, names, account)
    ignored = {match_name(name, names) for name in settings.ignore}
    rest = [name for name in names if name not in (*times, shape.asset)]
    shape.tag, shape.value = _tag_and_value([n for n in rest if n not in ignored], cells, account)
    if shape.tag:
        shape.qualifiers = [n for n in account.like.get("series_columns", ()) if n in rest]
    elif len(times) == 1:
        _refuse_times_across(rest, times[0], cells, account)
    taken = (shape.tag, shape.value, *shape.qualifiers)
    shape.sensors = {name: 0 for name in rest if name not in taken}
    if not shape.tag and len(times) == 1 and not settings.time_column:
        _pair_with_times(shape, cells, account)
    return shape


def _refuse_times_across(names: Sequence[str], date: str, cells: Cells, account: Account) -> None:
    """Refuse a row for each day with a column for each time of day, which are no sensors."""
    spared = [*account.settings.keep, *account.like.get("sensors", ())]
    numbered = [name for name in names if _NUMBERED_PERIOD.fullmatch(split_unit(name)[0])]
    across = [name for name in names if _TIME_OF_DAY.search(name)]
    if len(numbered) in (24, 25, 48, 50, 96, 100):
        across += numbered
    if len(across) < 3 or any(match_name(name, across) for name in spared):
        return
    if time_kind(date, cells.columns[date], first=True) == "date":
        raise InputError(
            f"The times of day in {cells.name} run across, in {listing(across, most=3)}. Give each "
            f'time its own row. If these columns are sensors, set --keep "{across[0]}".'
        )


def _given(
    key: _ColumnKey, asked: str | None, names: Sequence[str], account: Account
) -> str | None:
    if asked:
        return find_column(asked, names, "--" + key.replace("_", "-"))
    before = account.like.get(key)
    return match_name(before, names) if before else None


def _tag_and_value(
    names: Sequence[str], cells: Cells, account: Account
) -> tuple[str | None, str | None]:
    """Find the columns of tags and of values, if each row is one reading."""
    settings = account.settings
    if (settings.tag_column or "").lower() == "none":
        return None, None
    tag = _given("tag_column", settings.tag_column, names, account)
    value = _given("value_column", settings.value_column, names, account)
    if tag and value:
        return tag, value
    names = [name for name in names if not time_kind(name, cells.columns[name])]
    wordy = [name for name in names if is_wordy(cells.columns[name])]
    others = [n for n in names if not (is_named(n, QUALITY) or is_named(n, UNIT))]
    tags = [n for n in others if _names_tags(n) and (n in wordy or _is_number_of_tag(n))]
    tags.sort(key=lambda n: (n not in wordy, len(set(sample(cells.columns[n]))) < 2))
    numeric = [
        n for n in others if n not in (*wordy, *tags, tag) and not is_quality(n, cells.columns[n])
    ]
    named = [n for n in others if is_named(n, VALUE) and n not in (*tags, tag)]
    # Beside numbers, a "state" or "result" is a remark or one more sensor.
    named = [n for n in named if fold(n) not in ("state", "result") or set(numeric) <= {n}]
    named.sort(key=lambda n: (n in wordy or not sample(cells.columns[n]), fold(n) != "value"))
    value = value or next(iter(named or (numeric if len(numeric) == 1 else ())), None)
    tag = tag or next(iter(tags), None)
    if (settings.tag_column or settings.value_column) and not (tag and value):
        raise InputError(f"Set both --tag-column and --value-column. Columns: {listing(names)}.")
    # A column "name" beside one called "temperature" names the asset or the place.
    generic = value and (value in named or is_unnamed(value) or settings.tag_column)
    varied = tag and len(set(sample(cells.columns[tag]))) > 1
    # An asset that was trained with this column as a sensor keeps it.
    wide = value in account.like.get("sensors", ()) and not account.like.get("tag_column")
    return (tag, value) if tag and value and (generic or varied) and not wide else (None, None)


def _names_tags(name: str) -> bool:
    ending = r"(tag|sensor|signal|variable|point|channel|metric|parameter)(name|path|code|label)?$"
    return is_named(name, TAG) or bool(re.search(ending, fold(name)))


def _is_number_of_tag(name: str) -> bool:
    return is_named(name, TAG) and bool(re.search(r"tag|id$|^sensor$|^channel$", fold(name)))


def _pair_with_times(shape: Shape, cells: Cells, account: Account) -> None:
    """Give each sensor the time column to its left, if this is such a trend export."""
    names = list(cells.columns)
    stamped = [name for name, kind in time_kinds(cells).items() if kind != "clock"]
    starts = [names.index(name) for name in stamped]
    widths = set(np.diff([*starts, len(names)]).tolist())
    # A date of last service or of arrival that happens to stand between two sensors is not one.
    alike = all(names_time(n) or is_unnamed(n) or re.fullmatch(r"[tTxX]\W?\d+", n) for n in stamped)
    generic = all(_is_generic(name) for name in names if name not in stamped)
    if len(stamped) > 1 and starts[0] == 0 and widths in ({2}, {3}) and (alike or generic):
        shape.time_groups = [[name] for name in stamped]
        width = widths.pop()
        shape.sensors = {n: names.index(n) // width for n in names if n not in stamped}
        account.guess("Each sensor has its own times, in the column to its left (--time-column).")


def channels(
    shape: Shape, cells: Cells, times: Sequence[Integers], rows: Mask | None, account: Account
) -> list[Channel]:
    """Gather the cells of each sensor of one asset, whose rows are marked in `rows`."""
    picked = [np.flatnonzero((t != NEVER) if rows is None else (t != NEVER) & rows) for t in times]
    if shape.tag and shape.value:
        return list(_by_tag(shape, shape.tag, shape.value, cells, times[0], picked[0], account))
    taken = [t[chosen] for t, chosen in zip(times, picked, strict=True)]
    found: list[Channel] = []
    marks = _quality_columns(shape, cells, account)
    unit_columns = _unit_columns(list(shape.sensors), cells)
    for name, group in shape.sensors.items():
        column = _take(cells.columns[name], picked[group])
        if name not in marks:
            units = _units(name, unit_columns.get(name), cells, picked[group])
            title = _paired_name(name, shape.time_groups[group]) if len(times) > 1 else name
            title = name if any(title == other.name for other in found[:500]) else title
            found.append(Channel(title, column, picked[group], taken[group], *units))
        elif found:
            bad = bad_rows(name, column, account)
            whole_row = len(marks) == 1 and (is_named(name, QUALITY) or marks[name])
            for channel in found if whole_row else found[-1:]:
                channel.bad = bad
    return found


def _unit_columns(names: list[str], cells: Cells) -> dict[str, str]:
    """Find, by sensor, the columns of units: each goes with its namesake or its neighbour."""
    found = {}
    for at, name in enumerate(names):
        words = words_in(name)
        texts = sample(cells.columns[name], 20) if not UNIT.isdisjoint(words) else []
        if texts and all(map(is_unit, texts)):
            namesake = match_name(" ".join(word for word in words if word not in UNIT), names)
            beside = (n for n in [*names[:at][::-1], *names[at:]] if not is_wordy(cells.columns[n]))
            found[namesake or next(beside, name)] = name
    return found


def _units(
    name: str, unit_column: str | None, cells: Cells, rows: Integers
) -> tuple[list[str], Integers | int]:
    """List a column's units, from a column of them or from each file, with each row's place."""
    if unit_column:
        return distinct(cells.columns[unit_column].take(rows))
    by_file = [cells.unit(name, file) for file in range(len(cells.files))]
    if len(set(by_file)) == 1:
        return by_file[:1], 0
    codes, units = pd.factorize(pd.Series(by_file))
    return list(units), codes[cells.files_of(rows)]


def _take(column: Column, rows: Integers) -> Column:
    if not len(rows) or rows[-1] - rows[0] == len(rows) - 1:
        return column.slice(rows[0] if len(rows) else 0, len(rows))
    return column.take(rows)


def _is_generic(name: str) -> bool:
    return is_unnamed(name) or is_named(re.sub(r" \(\d+\)$", "", name), VALUE)


def _paired_name(name: str, time_names: Sequence[str]) -> str:
    if _is_generic(name) and not is_unnamed(time_names[0]):
        return time_names[0]
    return without_axis(name)


def _quality_columns(shape: Shape, cells: Cells, account: Account) -> dict[str, bool]:
    """Find the columns that grade readings, and say whether the user named each."""
    asked = account.settings.quality_column
    if asked:
        none = asked.lower() == "none"
        return {} if none else {find_column(asked, shape.sensors, "--quality-column"): True}
    spared = [account.settings.label, *account.settings.keep, *account.like.get("sensors", ())]
    spared += asked_modes(account.settings, list(shape.sensors))
    known = account.like.get("good", {})
    return {
        name: False
        for name in shape.sensors
        if name in known
        or (shape.tag and is_named(name, QUALITY))
        or is_quality(name, cells.columns[name])
        if not match_name(name, filter(None, spared))
    }


def _labels(column: Column, account: Account) -> tuple[list[str], Integers]:
    """List a column's labels with each row's place. Those that look the same are one."""
    texts, codes = distinct(column)
    looks = pd.Series([" ".join(unicodedata.normalize("NFKC", text).split()) for text in texts])
    same = pd.factorize(looks)[0]
    spellings = pd.Series(np.bincount(codes)).groupby(same).idxmax()
    labels = pd.Series([texts[code] for code in spellings], dtype=str)
    alike = labels[labels.str.casefold().str.rstrip(".").duplicated(keep=False)]
    if len(alike):
        account.guess(f"Read as different sensors, though spelt much alike: {listing(alike)}.")
    return list(labels), same[codes]


def _by_tag(
    shape: Shape,
    tag: str,
    value: str,
    cells: Cells,
    times: Integers,
    rows: Integers,
    account: Account,
) -> Iterator[Channel]:
    naming = [_labels(cells.columns[name].take(rows), account) for name in (*shape.qualifiers, tag)]
    codes = combined([codes for _, codes in naming])
    marks = _quality_columns(shape, cells, account)
    bad = np.zeros(len(rows), dtype=bool)
    for name in marks:
        bad |= bad_rows(name, cells.columns[name].take(rows), account)
    unit = next((name for name in shape.sensors if is_named(name, UNIT)), None)
    if unused := [name for name in shape.sensors if name != unit and name not in marks]:
        account.decide(f"Not used beside the tag and the value: {listing(unused)}.")
    # Each `take` would otherwise join all the chunks again.
    whole = pa.table({name: cells.columns[name] for name in (value, unit) if name}).take(rows)
    whole = whole.combine_chunks()
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(rows) else []
    for members in groups:
        own = rows[members]
        words = [texts[places[members[0]]] for texts, places in naming]
        name = " ".join(filter(None, words))
        if not words[-1]:
            account.set_aside(
                f"{counted(len(own), 'row')} with no tag, from {cells.where(own[0])}."
            )
            continue
        if re.fullmatch(r"\$RT_[A-Z]+\$", name):
            account.decide(f"Skipped {name!r}, which is WinCC's mark and no tag.")
            continue
        units = distinct(whole[unit].take(members)) if unit else _units(value, None, cells, own)
        if not unit and (in_tag := unit_in(name)):
            units = [in_tag], 0
        yield Channel(name, whole[value].take(members), own, times[own], *units, bad[members])
