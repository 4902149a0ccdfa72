"""Reads any table, with each column as times, numbers or text: event logs, work orders."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....errors import counted
from ....models.events.columns import naming_columns
from ....models.headers import find_column
from ....settings import ReadSettings
from ....settings.events import SurveySettings
from ..account import Account
from ..cell_values import is_wordy, read_values, settle_decimal
from ..cells import Cells, as_text, has_text, is_text, sample
from ..files.sources import Source
from ..loading import require_cells
from ..notices import plain_notices
from ..size_limits import few
from ..state_words import is_state
from ..times.time_columns import clock_beside, time_kinds, with_rest_of_time
from .log_times import read_log_times, refuse_time


def read_table(
    source: Source, settings: ReadSettings, roles: SurveySettings | None = None
) -> pd.DataFrame:
    """Read every row that holds anything, in the file's order.

    The frame's `attrs` hold the "notices", and in "files" the first row of each file.

    Names of units and codes stay as they are written: 3.10 is not 3.1, and TIMEOUT is no missing
    value. `roles` names their columns where the headers do not. Any other column is numbers only
    if all of it is.
    """
    account = Account(settings, log=True)
    cells = require_cells(source, account)
    for name in [find_column(name, cells.columns, "--ignore") for name in settings.ignore]:
        cells.columns.pop(name, None)
    naming = naming_columns(list(cells.columns), roles or SurveySettings())
    settle_decimal((c for name, c in cells.columns.items() if name not in naming), account)
    groups = _time_groups(cells, naming, account)
    times = read_log_times(groups, cells, account)
    rows = cells.filled(np.arange(len(cells)))
    for name, index in times.items():
        _check_times(index, groups[name], cells, account)
    clocks = {name for names in groups.values() for name in names[1:]}
    columns = {
        name: pd.Series(times[name]) if name in times else _typed(name, cells, naming, account)
        for name in cells.columns
        if name not in clocks
    }
    frame = pd.DataFrame(columns)[rows].reset_index(drop=True)
    if not rows.all():
        account.decide(f"Skipped {counted(int((~rows).sum()), 'empty row')}.")
    frame.attrs["notices"] = plain_notices(account.notices)
    kept_before = np.concatenate([[0], np.cumsum(rows)])
    frame.attrs["files"] = [int(kept_before[first]) for first, _ in cells.files]
    return frame


def _time_groups(cells: Cells, naming: set[str], account: Account) -> dict[str, list[str]]:
    """Find each column of times, with the time of day that stands beside a date."""
    asked = [find_column(n, cells.columns, "--time-column") for n in account.settings.time_column]
    groups = {asked[0]: asked} if asked else {}
    kinds = {
        name: kind
        for name, kind in time_kinds(cells).items()
        if kind == "stamp" or name not in naming
    }
    names = list(cells.columns)
    for name, kind in kinds.items():
        if kind != "clock" and name not in asked:
            beside = names[names.index(name) : names.index(name) + 2]
            pair = Cells({n: cells.columns[n] for n in beside}, cells.lines, cells.files)
            clock = clock_beside(name, pair, kinds) if kind == "date" else None
            groups[name] = with_rest_of_time([name, clock] if clock else [name], cells)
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
            f"{names[0]!r} has no readable time in {counted(len(garbled), 'row')}, first on "
            f"{cells.where(garbled[0])}."
        )


def _typed(
    name: str, cells: Cells, naming: set[str], account: Account
) -> "pd.Series[float] | pd.Series[str]":
    column = cells.columns[name]
    padded = is_text(column) and any(re.match(r"0\d|\d{16}", text) for text in sample(column))
    if name not in naming and not padded and not is_wordy(column):
        values = read_values(column, name, account)
        read = not np.isnan(values.numbers).all() or not values.states
        one_unit = values.units is None or len(values.units[0]) <= 2
        if read and one_unit and not values.unknown and not values.digital:
            if values.states:
                how_many = counted(values.states.total(), "cell")
                account.tell(f"{name!r} has words for no reading in {how_many}.")
            return pd.Series(values.numbers)
    texts = pd.Series(as_text(column), dtype=str)
    if name in naming:
        # One blank cell makes a program write whole numbers as 12.0.
        texts = texts.str.replace(r"^(-?\d+)\.0$", r"\1", regex=True)
    return texts.mask(texts == "")
