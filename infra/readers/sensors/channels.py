"""Gathers each sensor's cells from a table, with their units and their marks of quality."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from ....errors import counted, listing
from ....models.headers import (
    QUALITY,
    UNIT,
    find_column,
    is_named,
    is_unit,
    match_name,
    names_time,
    without_axis,
    words_in,
)
from ..account import Account
from ..cell_values import is_wordy
from ..cells import (
    Cells,
    Column,
    Integers,
    Mask,
    codes_of,
    distinct,
    is_unnamed,
    sample,
)
from ..times.stamps import NEVER
from ..times.time_columns import time_kind
from ..units import unit_in
from .mode_columns import asked_modes
from .quality import bad_rows, is_quality
from .table_shapes import Shape, combined, is_generic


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


def channels(
    shape: Shape, cells: Cells, times: Sequence[Integers], rows: Mask | None, account: Account
) -> list[Channel]:
    """Gather the cells of each sensor of one asset, whose rows are marked in `rows`."""
    picked = [np.flatnonzero((t != NEVER) if rows is None else (t != NEVER) & rows) for t in times]
    if shape.tag and shape.value:
        return list(_by_tag(shape, shape.tag, shape.value, cells, times[0], picked[0], account))
    taken = [t[chosen] for t, chosen in zip(times, picked, strict=True)]
    found: dict[str, Channel] = {}
    titles = set()
    marks = _quality_columns(shape, cells, account)
    unit_columns = _unit_columns(list(shape.sensors), cells)
    for name, group in shape.sensors.items():
        if name not in marks:
            column = _take(cells.columns[name], picked[group])
            units = _units(name, unit_columns.get(name), cells, picked[group])
            title = _paired_name(name, shape.time_groups[group]) if len(times) > 1 else name
            title = name if title in titles else title
            titles.add(title)
            found[name] = Channel(title, column, picked[group], taken[group], *units)
    for mark in marks:
        bad = bad_rows(mark, _take(cells.columns[mark], picked[shape.sensors[mark]]), account)
        for channel in map(found.__getitem__, _graded_by(mark, marks, shape)):
            channel.bad = bad if channel.bad is None else channel.bad | bad
    if len(unit_columns) == 1 and len(found) > 2:
        ((name, unit),) = unit_columns.items()
        if is_named(unit, UNIT) and name in found and len(set(found[name].units) - {""}) > 1:
            account.tell(f"{unit!r} changes, and is taken for the unit of {name!r} alone.")
    return list(found.values())


def _graded_by(mark: str, marks: dict[str, bool], shape: Shape) -> list[str]:
    """Find the sensors that a column of quality goes with: its namesake, or those before it."""
    names = [name for name, group in shape.sensors.items() if group == shape.sensors[mark]]
    sensors = [name for name in names if name not in marks]
    before = [name for name in names[: names.index(mark)] if name not in marks]
    if len(marks) == 1 and (is_named(mark, QUALITY) or marks[mark]):
        return before or sensors
    namesake = _namesake(mark, QUALITY | {"q"}, sensors)
    return [namesake] if namesake else before[-1:] or sensors[:1]


def _namesake(name: str, role: frozenset[str], among: list[str]) -> str | None:
    """Find the column that a header names once the words of its `role` are left out."""
    return match_name(" ".join(word for word in words_in(name) if word not in role), among)


def _unit_columns(names: list[str], cells: Cells) -> dict[str, str]:
    """Find, by sensor, the columns of units: each goes with its namesake or its neighbour."""
    found = {}
    for at, name in enumerate(names):
        texts = sample(cells.columns[name], 20) if not UNIT.isdisjoint(words_in(name)) else []
        if texts and all(map(is_unit, texts)):
            beside = (n for n in [*names[:at][::-1], *names[at:]] if not is_wordy(cells.columns[n]))
            found[_namesake(name, UNIT, names) or next(beside, name)] = name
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


def _paired_name(name: str, time_names: Sequence[str]) -> str:
    if is_generic(name) and not is_unnamed(time_names[0]):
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


def _tell_of_unused(
    unused: list[str], cells: Cells, rows: Integers, series: Integers, account: Account
) -> None:
    """Name the other columns of a long table, and aloud if they say what the tag does not."""
    if unused:
        account.decide(f"Not used beside the tag and the value: {listing(unused)}.")
    ignored = {match_name(name, unused) for name in account.settings.ignore}
    others = [name for name in unused if name not in ignored and not names_time(name)]
    varying = [
        name
        for name in others
        if not time_kind(name, cells.columns[name])
        and (combined([series, codes_of(cells.columns[name].take(rows))]) != series).any()
    ]
    if varying:
        account.guess(
            f"Not read, though they vary within a sensor: {listing(varying)}. If they are sensors, "
            "set --tag-column none. If one tells series apart, set --asset-column."
        )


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
    unused = [name for name in shape.sensors if name != unit and name not in marks]
    _tell_of_unused(unused, cells, rows, codes, account)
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
