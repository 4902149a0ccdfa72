"""Settles whether 01/02/03 begins with the day, the month or the year."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from ....errors import InputError, counted
from ..account import Account
from ..cells import Integers
from ..size_limits import few
from ..spelling import ORDERS, read_date
from .stamps import DAY, NEVER, Stamps, moment

AS_SET = "as set"
_ONLY_VALID = "no other order makes them valid"
_FIRST = {"dmy": "day", "mdy": "month", "ymd": "year"}

Clues = Mapping[str, Callable[[str], float]]
"""For each reason to choose an order, how much it weighs against any one. Less than 1 is a tie."""


def order_by_clues(columns: Sequence[Stamps], clues: Clues, account: Account) -> str | None:
    """Rule out orders by validity, by each clue in turn, then by custom. None if none is needed."""
    if _agree(columns, ORDERS):
        return None
    orders = list(ORDERS)
    weighed: Clues = {
        _ONLY_VALID: partial(_invalid, columns),
        **clues,
        "the year seldom comes first in two digits": lambda order: order == "ymd",
    }
    for reason, against in weighed.items():
        weights = {order: against(order) for order in orders}
        orders = [order for order in orders if weights[order] < min(weights.values()) + 1]
        if len(orders) == 1:
            return _choose(orders[0], reason, account)
    return _day_or_month(columns, account)


def settle_order(columns: Sequence[Stamps], file: str, account: Account) -> str | None:
    """Choose the order for sensor data, whose rows follow one another."""
    asked = account.settings.date_order
    given = account.like.get("date_order") if asked == "auto" else asked
    rows = sum(len(stamps.micros) for stamps in columns)
    if not given:
        # A later file continues the first, even where that one left the order open.
        last = [end // DAY for end in account.like.get("span", ())[1:]]
        named = _day_in_name(file)
        clues: Clues = {
            "only then are the rows continuous": lambda order: _roughness(
                np.union1d(_days(columns, order), last).astype(np.int64), rows
            ),
            "only then is the date in the file's name among them": lambda order: (
                named not in _days(columns, order).tolist()
            ),
        }
        return order_by_clues(columns, clues, account)
    account.dialect["date_order"] = given
    if _agree(columns, ORDERS):
        return None
    if asked != "auto":
        return _choose(asked, AS_SET, account)
    best = min(ORDERS, key=partial(_invalid, columns))
    if (unfit := _invalid(columns, given) - _invalid(columns, best)) > min(few(rows), rows // 10):
        raise InputError(
            f"The first file had the {_FIRST[given]} first, but this one has the {_FIRST[best]} "
            f"first in {counted(unfit, 'row')} at least. Export it as before, or set "
            f"--date-order {best}."
        )
    return _choose(given, "as in the first file", account)


def _invalid(columns: Sequence[Stamps], order: str) -> int:
    """Count the rows whose date is none under an order."""
    return sum(int((s.days[:, ORDERS.index(order)] == NEVER)[s.codes].sum()) for s in columns)


def _agree(columns: Sequence[Stamps], orders: Sequence[str]) -> bool:
    """Say whether these orders all give the same dates."""
    places = [ORDERS.index(order) for order in orders]
    return all((stamps.days[:, places] == stamps.days[:, places[:1]]).all() for stamps in columns)


def _choose(order: str, reason: str, account: Account) -> str:
    """Note an order in the account, with the reason for it."""
    account.dialect["date_order"] = order
    say = account.decide if reason in (AS_SET, _ONLY_VALID) else account.guess
    say(f"Dates are read {_FIRST[order]} first: {reason} (--date-order).")
    return order


def _day_or_month(columns: Sequence[Stamps], account: Account) -> str:
    """Choose between the day and the month first by custom, or else refuse."""
    stamps = next((stamps for stamps in columns if not _agree([stamps], ["dmy", "mdy"])), None)
    if stamps is None:
        account.guess("Day and month are alike in every date, so their order is still open.")
        return "dmy"
    dates = [date for column in columns for date in column.dates if date]
    if all(date.count(".") >= 2 for date in dates[:20]):
        return _choose("dmy", "dates with dots are written so", account)
    if account.dialect.get("decimal") == ",":
        return _choose("dmy", "that is the custom where numbers have a decimal comma", account)
    differ = stamps.days[:, 0] != stamps.days[:, 1]
    if (lone := differ & (stamps.days[:, :2] == NEVER).any(axis=1)).any():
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


def _day_in_name(file: str) -> int | None:
    found = re.search(r"(?<!\d)(20\d\d)[-_.]?([01]\d)[-_.]?([0-3]\d)", file)
    return (read_date("".join(found.groups())) or (None,))[0] if found else None


def _days(columns: Sequence[Stamps], order: str) -> Integers:
    days = np.unique(np.concatenate([stamps.days[:, ORDERS.index(order)] for stamps in columns]))
    return np.asarray(days[days != NEVER])


def _roughness(days: Integers, rows: int) -> float:
    """Measure the gaps between days. With one row a day, only the whole span tells."""
    if rows < 2 * len(days):
        return float(np.log1p(days[-1] - days[0]))
    return float(np.log(np.diff(days)).sum()) if len(days) else 0.0


def undo_swap(stamps: Stamps, order: str | None, account: Account) -> None:
    """Swap day and month back in the dates that a spreadsheet of the other order converted."""
    if order is None:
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
