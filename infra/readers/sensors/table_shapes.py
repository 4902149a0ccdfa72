"""Finds the sensors in a table: a column each, a column and its own times, or a tag each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import Literal

import numpy as np
import pandas as pd

from ....errors import InputError, listing
from ....models.headers import (
    QUALITY,
    TAG,
    UNIT,
    VALUE,
    find_column,
    fold,
    is_named,
    match_name,
    names_time,
    split_unit,
)
from ..account import Account
from ..cell_values import is_wordy
from ..cells import Cells, Integers, distinct, first_filled, is_unnamed, sample
from ..times.time_columns import find_time_columns, time_kind, time_kinds
from .quality import is_quality

_ColumnKey = Literal["asset_column", "tag_column", "value_column"]
_TIME_OF_DAY = re.compile(r"(?i)(?<![\w:.])[012]?\d(?:[:h][0-5]\d|\.[03]0$| ?[ap]m\b)(?![\d.])")
_NUMBERED_PERIOD = re.compile(
    r"(?i)(?:h[ehr]?|hour|hora|heure|stunde|period|interval)?[\W_]*\d{1,4}(?:\W+\d\d?)? ?h?"
)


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
    if shape.tag and shape.value:
        if typed := [n for n in rest if _is_typed_value(n) and n not in (shape.value, *ignored)]:
            cells.columns[shape.value] = first_filled(
                [cells.columns[n] for n in (shape.value, *typed)]
            )
            account.decide(f"Where {shape.value!r} is blank, the value is in {listing(typed)}.")
            rest = [name for name in rest if name not in typed]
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
    named = [n for n in others if is_named(n, VALUE) or _is_typed_value(n)]
    named = [n for n in named if n not in (*tags, tag)]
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


def _is_typed_value(name: str) -> bool:
    """Say whether a column holds the values of one type, where a historian has one for each."""
    types = "(int|bigint|long|float|double|dbl|bool|boolean)"
    return bool(re.fullmatch(rf"{types}v(alue)?|(measure)?value{types}", fold(name)))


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
    generic = all(is_generic(name) for name in names if name not in stamped)
    if len(stamped) > 1 and starts[0] == 0 and widths in ({2}, {3}) and (alike or generic):
        shape.time_groups = [[name] for name in stamped]
        width = widths.pop()
        shape.sensors = {n: names.index(n) // width for n in names if n not in stamped}
        account.guess("Each sensor has its own times, in the column to its left (--time-column).")


def is_generic(name: str) -> bool:
    """Say whether a header names no sensor."""
    return is_unnamed(name) or is_named(re.sub(r" \(\d+\)$", "", name), VALUE)
