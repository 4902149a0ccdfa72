"""Reads any table, with each column as times, numbers or text: event logs, work orders."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...settings import ReadSettings
from .account import Account, count
from .cells import Cells, as_text, has_text, is_text, sample
from .limits import few
from .loading import require_cells
from .logs import read_log_times, refuse_time
from .sources import Source
from .timecolumns import clock_beside, time_kinds
from .values import is_wordy, read_values, settle_decimal
from .words import find_column, is_state


def read_table(source: Source, settings: ReadSettings) -> pd.DataFrame:
    """Every row that holds anything, in the file's order.

    The frame's `attrs` hold the "notices", and in "files" the first row of each file.

    A column is numbers only if all of it is, so codes such as 007 and E12 stay as they are.
    """
    account = Account(settings, log=True)
    cells = require_cells(source, account)
    for name in [find_column(name, cells.columns, "--ignore") for name in settings.ignore]:
        cells.columns.pop(name, None)
    settle_decimal(cells.columns.values(), account)
    groups = _time_groups(cells, account)
    times = read_log_times(groups, cells, account)
    rows = cells.filled(np.arange(len(cells)))
    for name, index in times.items():
        _check_times(index, groups[name], cells, account)
    clocks = {name for names in groups.values() for name in names[1:]}
    columns = {
        name: pd.Series(times[name]) if name in times else _typed(name, cells, account)
        for name in cells.columns
        if name not in clocks
    }
    frame = pd.DataFrame(columns)[rows].reset_index(drop=True)
    if not rows.all():
        account.decide(f"Skipped {count(int((~rows).sum()), 'empty row')}.")
    frame.attrs["notices"] = account.notices
    kept_before = np.concatenate([[0], np.cumsum(rows)])
    frame.attrs["files"] = [int(kept_before[first]) for first, _ in cells.files]
    return frame


def _time_groups(cells: Cells, account: Account) -> dict[str, list[str]]:
    """Each column of times, with the time of day that stands beside a date."""
    asked = [find_column(n, cells.columns, "--time-column") for n in account.settings.time_column]
    groups = {asked[0]: asked} if asked else {}
    kinds = time_kinds(cells)
    names = list(cells.columns)
    for name, kind in kinds.items():
        if kind != "clock" and name not in asked:
            beside = names[names.index(name) : names.index(name) + 2]
            pair = Cells({n: cells.columns[n] for n in beside}, cells.lines, cells.files)
            clock = clock_beside(name, pair, kinds) if kind == "date" else None
            groups[name] = [name, clock] if clock else [name]
    return groups


def _check_times(
    index: pd.DatetimeIndex, names: Sequence[str], cells: Cells, account: Account
) -> None:
    column = cells.columns[names[0]]
    rows = np.flatnonzero(index.isna() & has_text(column))
    texts = as_text(column.take(rows)).to_pylist()
    garbled = [int(row) for row, text in zip(rows, texts, strict=True) if not is_state(text)]
    if len(garbled) > few(len(index)):
        raise refuse_time(garbled[0], names, cells)
    if garbled:
        account.tell(
            f"{names[0]!r} has no readable time in {count(len(garbled), 'row')}, first on "
            f"{cells.where(garbled[0])}."
        )


def _typed(name: str, cells: Cells, account: Account) -> "pd.Series[float] | pd.Series[str]":
    column = cells.columns[name]
    padded = is_text(column) and any(re.match(r"0\d|\d{16}", text) for text in sample(column))
    if not padded and not is_wordy(column):
        values = read_values(column, name, account)
        read = not np.isnan(values.numbers).all() or not values.states
        if read and not values.unknown and not values.digital:
            if values.states:
                cells_ = count(values.states.total(), "cell")
                account.tell(f"{name!r} has words for no reading in {cells_}.")
            return pd.Series(values.numbers)
    texts = pd.Series(as_text(column), dtype=str)
    return texts.mask(texts == "")
