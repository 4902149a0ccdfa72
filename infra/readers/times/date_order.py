"""Settles whether 01/02/03 begins with the day, the month or the year."""

import re
from collections.abc import Sequence

import numpy as np

from ....errors import InputError, counted
from ..account import Account
from ..cells import Integers
from ..size_limits import few
from ..spelling import ORDERS, read_date
from .stamps import DAY, NEVER, Stamps, moment

AS_SET = "as set"
ONLY_VALID = "no other order makes them valid"
_FIRST = {"dmy": "day", "mdy": "month", "ymd": "year"}


def possible_orders(columns: Sequence[Stamps]) -> list[str]:
    """List the orders that make the most dates valid, or none if no date depends on them."""
    invalid = _invalid_dates(columns)
    if invalid is None:
        return []
    return [order for order in ORDERS if invalid[order] == min(invalid.values())]


def _invalid_dates(columns: Sequence[Stamps]) -> dict[str, int] | None:
    """Count the invalid dates under each order. Return None if no date depends on the order."""
    total = np.zeros(3, dtype=np.int64)
    depends = False
    for stamps in columns:
        if stamps.days is not None and stamps.codes is not None:
            ambiguous = (stamps.days != stamps.days[:, :1]).any(axis=1)
            rows = np.bincount(stamps.codes, minlength=len(ambiguous)) * ambiguous
            total += rows @ (stamps.days == NEVER)
            depends |= bool(ambiguous.any())
    return dict(zip(ORDERS, total.tolist(), strict=True)) if depends else None


def agree(columns: Sequence[Stamps], orders: Sequence[str]) -> bool:
    """Say whether these orders all give the same dates."""
    return all(
        np.array_equal(stamps.days[:, ORDERS.index(order)], stamps.days[:, ORDERS.index(orders[0])])
        for stamps in columns
        if stamps.days is not None
        for order in orders
    )


def choose(order: str, reason: str, account: Account) -> str:
    """Note an order in the account, with the reason for it."""
    account.dialect["date_order"] = order
    say = account.decide if reason in (AS_SET, ONLY_VALID) else account.guess
    say(f"Dates are read {_FIRST[order]} first: {reason} (--date-order).")
    return order


def by_custom(columns: Sequence[Stamps], orders: Sequence[str], account: Account) -> str:
    """Choose an order by custom where the dates themselves do not tell, or else refuse."""
    orders = [order for order in orders if order != "ymd"] or orders
    if len(orders) == 1:
        return choose(orders[0], "the year seldom comes first in two digits", account)
    dates = [date for stamps in columns for date in stamps.dates if date]
    if agree(columns, orders):
        account.guess("Day and month are alike in every date, so their order is still open.")
        return orders[0]
    if all(date.count(".") >= 2 for date in dates[:20]):
        return choose("dmy", "dates with dots are written so", account)
    if account.dialect.get("decimal") == ",":
        return choose("dmy", "that is the custom where numbers have a decimal comma", account)
    stamps = next(stamps for stamps in columns if not agree([stamps], orders))
    assert stamps.days is not None
    differ = stamps.days[:, 0] != stamps.days[:, 1]
    never = stamps.days[:, :2] == NEVER
    if (lone := differ & never.any(axis=1)).any():
        raise InputError(
            f"Some dates have the day first and some the month, such as "
            f"{stamps.dates[int(np.argmax(lone))]!r}. Write them all alike, as 2024-03-01."
        )
    at = int(np.argmax(differ))
    one, other = (f"{moment(day * DAY):%d %B %Y}".lstrip("0") for day in stamps.days[at, :2])
    raise InputError(
        f"The date {stamps.dates[at]!r} can be {one} or {other}, and the other dates do not "
        "settle it. Set --date-order to dmy or mdy, or write dates as 2024-03-01."
    )


def settle_order(columns: Sequence[Stamps], file: str, account: Account) -> str | None:
    """Choose the order for sensor data, whose rows follow one another."""
    invalid = _invalid_dates(columns)
    orders = possible_orders(columns)
    asked = account.settings.date_order
    before = account.like.get("date_order")
    if invalid is None:
        if asked != "auto" or before:
            account.dialect["date_order"] = before if asked == "auto" else asked
        return None
    if asked != "auto":
        return choose(asked, AS_SET, account)
    rows = sum(len(stamps.micros) for stamps in columns)
    if before:
        if invalid[before] - invalid[orders[0]] > min(few(rows), rows // 10):
            raise InputError(
                f"The first file had the {_FIRST[before]} first, but this one has the "
                f"{_FIRST[orders[0]]} first in {counted(invalid[before], 'row')} at least. Export "
                f"it as before, or set --date-order {orders[0]}."
            )
        return choose(before, "as in the first file", account)
    if len(orders) == 1:
        return choose(orders[0], ONLY_VALID, account)
    # A later file continues the first, even where that one left the order open.
    last = [end // DAY for end in account.like.get("span", ())[1:]]
    days = {order: np.union1d(_days(columns, order), last).astype(np.int64) for order in orders}
    roughness = {order: _roughness(days[order], rows) for order in orders}
    orders = [order for order in orders if roughness[order] < min(roughness.values()) + 1]
    if len(orders) == 1:
        return choose(orders[0], "only then are the rows continuous", account)
    named = [order for order in orders if _day_in_name(file) in _days(columns, order).tolist()]
    if len(named) == 1:
        return choose(named[0], "only then is the date in the file's name among them", account)
    return by_custom(columns, orders, account)


def _day_in_name(file: str) -> int | None:
    found = re.search(r"(?<!\d)(20\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)", file)
    return (read_date("".join(found.groups())) or (None,))[0] if found else None


def _days(columns: Sequence[Stamps], order: str) -> Integers:
    found = [s.days[:, ORDERS.index(order)] for s in columns if s.days is not None]
    days = np.unique(np.concatenate(found))
    return np.asarray(days[days != NEVER])


def _roughness(days: Integers, rows: int) -> float:
    """Measure the gaps between days. With one row a day, only the whole span tells."""
    if rows < 2 * len(days):
        return float(np.log1p(days[-1] - days[0]))
    return float(np.log(np.diff(days)).sum()) if len(days) else 0.0


def undo_swap(stamps: Stamps, order: str | None, account: Account) -> None:
    """Swap day and month back in the dates that a spreadsheet of the other order converted."""
    if stamps.days is None or order is None:
        return
    converted = [n for n, date in enumerate(stamps.dates) if len(date) == 10 and date[4] == "-"]
    converted = [n for n in converted if stamps.days[n, 0] != NEVER]
    dates = [moment(stamps.days[n, 0] * DAY) for n in converted]
    if not dates or any(date.day > 12 for date in dates):
        return
    before = stamps.days.copy()
    roughness = _roughness(_days([stamps], order), 2 * len(before))
    for number, date in zip(converted, dates, strict=True):
        stamps.days[number] += (date.replace(month=date.day, day=date.month) - date).days
    if _roughness(_days([stamps], order), 2 * len(before)) > roughness - 1:
        stamps.days = before
    else:
        account.tell(
            f"A spreadsheet had swapped day and month in {counted(len(dates), 'date')}. They are "
            "swapped back, which makes the rows continuous."
        )
