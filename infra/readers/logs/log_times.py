"""What failure logs and event logs share: times in several columns, too sparse to be continuous."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ....errors import InputError
from ..account import Account, quote
from ..cells import Cells, Integers
from ..times.date_order import AS_SET, Clues, order_by_clues
from ..times.stamps import NEVER, Stamps, years_hint
from ..times.time_columns import read_columns
from ..times.zones import as_index, place_in_zone, zone_in_name

Span = tuple[pd.Timestamp, pd.Timestamp]


def read_log_times(
    groups: Mapping[str, Sequence[str]], cells: Cells, account: Account, span: Span | None = None
) -> dict[str, pd.DatetimeIndex]:
    """Read each group of columns as times, or NaT. All share one order and one zone."""
    columns = {key: read_columns(names, cells, account) for key, names in groups.items()}
    order = order_by_clues(list(columns.values()), _clues(columns, span, account), account)
    times = {}
    # A column with offsets goes first, and lends its zone to any without.
    for key, stamps in sorted(columns.items(), key=lambda item: item[1].offsets is None):
        named = zone_in_name(groups[key])
        times[key] = place_in_zone(stamps.read(order), stamps, named, None, account)
        if account.dialect.get("zone"):
            account.like = {**account.dialect, **account.like}
    return {key: as_index(times[key], account.dialect.get("zone")) for key in groups}


def refuse_time(row: int, names: Sequence[str], cells: Cells) -> InputError:
    """Word the error for a row whose time cannot be read."""
    text = cells.joined(row, names)
    what = f"{quote(text)} is not a time" if text else "There is no time"
    return InputError(
        f"{what} in {names[0]!r} on {cells.where(row)}. Write it as 2024-03-01 14:30, or set "
        f"--date-order.{years_hint(text)}"
    )


def _clues(columns: Mapping[str, Stamps], span: Span | None, account: Account) -> Clues:
    def backwards(order: str) -> int:
        if "start" not in columns or "end" not in columns:
            return 0
        ends = columns["end"].read(order)
        return int(((ends < columns["start"].read(order)) & (ends != NEVER)).sum())

    def outside(order: str) -> bool:
        # A log may well reach beyond the data, so only a perfect fit counts.
        return span is not None and any(_outside(s.read(order), span) for s in columns.values())

    return {
        AS_SET: lambda order: order != account.settings.date_order,
        "only then does each end follow its start": backwards,
        "only then do they lie within the sensor data": outside,
        "as in the sensor data": lambda order: order != account.like.get("date_order"),
    }


def _outside(times: Integers, span: Span) -> bool:
    margin = pd.Timedelta(days=2)
    first, last = (pd.Timestamp(edge).tz_localize(None) for edge in span)
    index = as_index(times, None)
    return bool(np.any((index < first - margin) | (index > last + margin)))
