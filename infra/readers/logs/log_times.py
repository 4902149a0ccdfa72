"""What failure logs and event logs share: times in several columns, too sparse to be continuous."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ....errors import InputError
from ..account import Account, quote
from ..cells import Cells, Integers
from ..times.date_order import AS_SET, ONLY_VALID, agree, by_custom, choose, possible_orders
from ..times.stamps import NEVER, Stamps, years_hint
from ..times.time_columns import read_columns
from ..times.zones import as_index, place_in_zone, zone_in_name

Span = tuple[pd.Timestamp, pd.Timestamp]


def read_log_times(
    groups: Mapping[str, Sequence[str]], cells: Cells, account: Account, span: Span | None = None
) -> dict[str, pd.DatetimeIndex]:
    """Read each group of columns as times, or NaT. All share one order and one zone."""
    columns = {key: read_columns(names, cells, account) for key, names in groups.items()}
    order = _settle_order(columns, span, account)
    walls = {key: stamps.read(order) for key, stamps in columns.items()}
    if not walls:
        return {}
    times = {}
    # A column with offsets goes first, and lends its zone to any without.
    for key in sorted(walls, key=lambda key: columns[key].offsets is None):
        times[key] = place_in_zone(
            walls[key], columns[key], zone_in_name(groups[key]), None, account
        )
        if account.dialect.get("zone"):
            account.like = {**account.dialect, **account.like}
    return {key: as_index(times[key], account.dialect.get("zone")) for key in groups}


def refuse_time(row: int, names: Sequence[str], cells: Cells) -> InputError:
    """Word the error for a row whose time cannot be read."""
    text = " ".join(cells.text(row, name) for name in names).strip()
    what = f"{quote(text)} is not a time" if text else "There is no time"
    return InputError(
        f"{what} in {names[0]!r} on {cells.where(row)}. Write it as 2024-03-01 14:30, or set "
        f"--date-order.{years_hint(text)}"
    )


def _settle_order(columns: Mapping[str, Stamps], span: Span | None, account: Account) -> str | None:
    stamps = list(columns.values())
    orders = possible_orders(stamps)
    if not orders:
        return None
    if account.settings.date_order in orders:
        return choose(account.settings.date_order, AS_SET, account)
    if len(orders) == 1:
        return choose(orders[0], ONLY_VALID, account)
    if "start" in columns and "end" in columns:
        orders = _fewest({o: _backwards(columns["start"], columns["end"], o) for o in orders})
        if len(orders) == 1:
            return choose(orders[0], "only then does each end follow its start", account)
    before = account.like.get("date_order")
    if span is not None:
        outside = {order: sum(_outside(s.read(order), span) for s in stamps) for order in orders}
        # A log may well reach beyond the data, so only a perfect fit counts.
        fitting = [order for order in orders if not outside[order]]
        if len(fitting) == 1 or (fitting and before not in fitting and agree(stamps, fitting)):
            return choose(fitting[0], "only then do they lie within the sensor data", account)
    if before in orders:
        return choose(before, "as in the sensor data", account)
    return by_custom(stamps, orders, account)


def _fewest(faults: Mapping[str, int]) -> list[str]:
    return [order for order, found in faults.items() if found == min(faults.values())]


def _backwards(start: Stamps, end: Stamps, order: str) -> int:
    ends = end.read(order)
    return int(((ends < start.read(order)) & (ends != NEVER)).sum())


def _outside(times: Integers, span: Span) -> int:
    margin = pd.Timedelta(days=2)
    first, last = (pd.Timestamp(edge).tz_localize(None) for edge in span)
    index = as_index(times, None)
    return int(np.sum((index < first - margin) | (index > last + margin)))
