"""Finds the sensors in a table: a column each, a column and its own times, or a tag each."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from ....errors import InputError, counted, listing
from ....models.headers import (
    QUALITY,
    TAG,
    UNIT,
    VALUE,
    find_column,
    fold,
    is_named,
    match_name,
    names_asset,
    names_time,
    split_unit,
    without_axis,
)
from ..account import Account
from ..cell_values import is_wordy
from ..cells import Cells, Column, Integers, Mask, distinct, is_unnamed, sample
from ..times.stamps import NEVER
from ..times.time_columns import find_time_columns, time_kind, time_kinds
from .mode_columns import asked_modes
from .quality import bad_rows, is_quality

_ColumnKey = Literal["asset_column", "tag_column", "value_column"]


@dataclass
class Channel:
    """One sensor's cells."""

    name: str
    column: Column
    rows: Integers
    times: Integers
    unit: str = ""
    bad: Mask | None = None


@dataclass
class Shape:
    """The role of each column of a table."""

    time_groups: list[list[str]]
    asset: str | None = None
    tag: str | None = None
    value: str | None = None
    sensors: dict[str, int] = field(default_factory=dict)
    """The remaining columns, and the group of time columns that each goes by."""

    def series(self, cells: Cells) -> Integers | None:
        """Give each row a number that it shares with the rows of its asset and tag."""
        keys = [distinct(cells.columns[name])[1] for name in (self.asset, self.tag) if name]
        return keys[0] * len(cells) + keys[-1] if keys else None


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
    shape.sensors = dict.fromkeys((n for n in rest if n not in (shape.tag, shape.value)), 0)
    if shape.tag:
        account.decide(
            f"Each row is one reading: {shape.tag!r} names the sensor and {shape.value!r} holds "
            "the value (--tag-column, --value-column)."
        )
    elif len(times) == 1 and not settings.time_column:
        _pair_with_times(shape, cells, account)
    account.dialect["asset_column"] = shape.asset
    account.dialect["tag_column"] = shape.tag
    account.dialect["value_column"] = shape.value
    return shape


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
    if not tag and not tags and len(numeric) == 1 and not any(map(names_asset, names)):
        tags = [n for n in wordy if n in others and _lists_sensors(n, cells, account)]
    tag = tag or next(iter(tags), None)
    if (settings.tag_column or settings.value_column) and not (tag and value):
        raise InputError(f"Set both --tag-column and --value-column. Columns: {listing(names)}.")
    # A column "name" beside one called "temperature" names the asset or the place.
    generic = value and (value in named or is_unnamed(value) or settings.tag_column)
    varied = tag and len(set(sample(cells.columns[tag]))) > 1
    return (tag, value) if tag and value and (generic or varied) else (None, None)


def _names_tags(name: str) -> bool:
    ending = r"(tag|sensor|signal|variable|point|channel|metric|parameter)(name|path|code|label)?$"
    return is_named(name, TAG) or bool(re.search(ending, fold(name)))


def _is_number_of_tag(name: str) -> bool:
    return is_named(name, TAG) and bool(re.search(r"tag|id$|^sensor$|^channel$", fold(name)))


def _lists_sensors(name: str, cells: Cells, account: Account) -> bool:
    """Say whether a column's texts take turns over the same times, as tags do."""
    times = find_time_columns(cells, account)
    if not times:
        return False
    keys = pd.DataFrame({n: distinct(cells.columns[n])[1] for n in (*times, name)})
    return bool(keys.duplicated(times).mean() > 0.2 and keys.duplicated().mean() < 0.05)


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


def check_one_asset(shape: Shape, cells: Cells, times: Integers, account: Account) -> None:
    """Refuse a file whose rows plainly belong to several machines."""
    if shape.asset or len(shape.time_groups) > 1:
        return
    ignored = {match_name(name, cells.columns) for name in account.settings.ignore}
    kept = {match_name(name, cells.columns) for name in account.settings.keep}
    timed = np.flatnonzero(times != NEVER)
    tags = shape.series(cells)
    keys = pd.DataFrame({"time": times[timed], "tag": 0 if tags is None else tags[timed]})
    ordered = bool((np.diff(times[timed]) > 0).all())
    repeats = 0 if ordered else int(keys.duplicated().sum())
    names = sorted(set(shape.sensors) - ignored - kept, key=list(cells.columns).index)
    for name in sorted(names, key=lambda name: not names_asset(name)):
        column = cells.columns[name]
        named = names_asset(name) and name not in account.like.get("sensors", ())
        if not named and repeats <= 0.2 * len(timed):
            continue
        if not is_wordy(column) and not all(text.isdigit() for text in sample(column)):
            continue
        assets, codes = distinct(column.take(timed))
        assets = [asset for asset in assets if asset]
        left = int(keys.assign(asset=codes).duplicated().sum())
        explains = repeats > max(1, 0.2 * len(timed)) and left <= 0.05 * repeats
        # An unnamed column explains repeats only if it has about one value for each of them.
        sized = len(assets) <= 2 * keys.value_counts().max() if explains else False
        plain = named and (is_wordy(column) or fold(name) == "asset" or repeats > left)
        if 1 < len(assets) <= len(timed) / (1 if named else 2) and (plain or sized):
            raise InputError(
                f"{cells.name} holds several assets: {name!r} has {listing(assets, most=5)}. "
                f'Set --asset-column "{name}", or --ignore it if they are all one machine.'
            )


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
    for name, group in shape.sensors.items():
        column = _take(cells.columns[name], picked[group])
        if name not in marks:
            unit = cells.units.get(name) or split_unit(name)[1]
            title = _paired_name(name, shape.time_groups[group]) if len(times) > 1 else name
            title = name if any(title == other.name for other in found[:500]) else title
            found.append(Channel(title, column, picked[group], taken[group], unit))
        elif found:
            bad = bad_rows(name, column, account)
            whole_row = len(marks) == 1 and (is_named(name, QUALITY) or marks[name])
            for channel in found if whole_row else found[-1:]:
                channel.bad = bad
    return found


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


def _by_tag(
    shape: Shape,
    tag: str,
    value: str,
    cells: Cells,
    times: Integers,
    rows: Integers,
    account: Account,
) -> Iterator[Channel]:
    tags, codes = distinct(cells.columns[tag].take(rows))
    marks = _quality_columns(shape, cells, account)
    bad = np.zeros(len(rows), dtype=bool)
    for name in marks:
        bad |= bad_rows(name, cells.columns[name].take(rows), account)
    unit = next((name for name in shape.sensors if is_named(name, UNIT)), None)
    if unused := [name for name in shape.sensors if name != unit and name not in marks]:
        account.decide(f"Not used beside the tag and the value: {listing(unused)}.")
    values = cells.columns[value].take(rows)
    values = values.combine_chunks() if hasattr(values, "chunks") else values
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(rows) else []
    for name, members in zip(tags, groups, strict=True):
        own = rows[members]
        if not name:
            account.set_aside(
                f"{counted(len(own), 'row')} with no tag, from {cells.where(own[0])}."
            )
            continue
        if re.fullmatch(r"\$RT_[A-Z]+\$", name):
            account.decide(f"Skipped {name!r}, which is WinCC's mark and no tag.")
            continue
        shown = cells.text(own[0], unit) if unit else split_unit(name)[1]
        yield Channel(name, values.take(members), own, times[own], shown, bad[members])
