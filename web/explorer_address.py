"""A view of the explorer as an address, and the views that its links lead to."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Annotated, Any
from urllib.parse import urlencode

import pandas as pd
from fastapi import Depends, Query

from ..errors import InputError
from ..models.periods import Period
from ..services.reporting.exploring import Explorer, View
from ..settings.values import parse_moment
from .context import WithBackend, address

LENGTHS = {"Hour": "1h", "Day": "1D", "Week": "7D", "Month": "30D", "Year": "365D"}
_ROWS_AROUND = 100


def time_given(name: str, text: str | None) -> datetime | None:
    """Parse the time in a parameter or a field, if it has one."""
    try:
        return parse_moment(text) if text else None
    except ValueError as error:
        raise InputError(f"{name} cannot be {text!r}: {error}. Write a + as %2B.") from None


def view_address(asset: str, view: View, page: str = "explore") -> str:
    """Build the address of a view, or of another `page` that takes the same query."""
    query = [("sensor", name) for name in view.sensors]
    query += zip(("since", "until"), (edge.isoformat() for edge in view.period), strict=True)
    query += [("sister", name) for name in view.sisters]
    if view.against:
        query.append(("against", view.against))
    if view.then:
        query += zip(("then_since", "then_until"), (t.isoformat() for t in view.then), strict=True)
    return f"{address('assets', asset, page)}?{urlencode(query, safe=':')}"


@dataclass
class Place:
    """The view that a request asks for, and the addresses that lead on from it."""

    asset: str
    explorer: Explorer
    view: View

    def address(self, page: str = "explore", **changes: Any) -> str:
        return view_address(self.asset, replace(self.view, **changes), page)

    def lasting(self, length: pd.Timedelta | str) -> str:
        """Zoom about the middle. A view of the latest rows keeps them."""
        since, until = self.view.period
        length = pd.Timedelta(length)
        latest = until >= self.explorer.stored.span[1]
        return self._ending(until if latest else since + (until - since + length) / 2, length)

    def zoomed(self, factor: float) -> str:
        since, until = self.view.period
        length = max((until - since) * factor, 2 * self.explorer.stored.model.step)
        return self._ending(since + (until - since + length) / 2, length)

    def moved(self, share: float) -> str:
        since, until = self.view.period
        return self._ending(until + (until - since) * share, until - since)

    def around(self, start: datetime, end: datetime, sensors: list[str]) -> str:
        """Show a period with as much again on either side."""
        since, until = pd.Timestamp(start), pd.Timestamp(end)
        margin = max(until - since, _ROWS_AROUND * self.explorer.stored.model.step)
        return self._ending(
            until + margin, until - since + 2 * margin, sensors=sensors or self.view.sensors
        )

    def _ending(self, until: pd.Timestamp, length: pd.Timedelta, **changes: Any) -> str:
        """Show so much up to that time, moved to lie within the history."""
        first, last = self.explorer.stored.span
        length = min(length, last - first)
        until = min(max(until, first + length), last)
        return self.address(period=_rounded((until - length, until)), **changes)


def _rounded(period: Period) -> Period:
    """Widen a period to whole minutes, or to smaller units if it is short."""
    since, until = period
    seconds = (until - since).total_seconds()
    unit = "min" if seconds >= 3_600 else "s" if seconds >= 10 else "ms"
    # In UTC, where no hour comes twice.
    start, end = (pd.Timestamp(edge.value) for edge in period)
    return since - (start - start.floor(unit)), until + (end.ceil(unit) - end)


def _place(
    backend: WithBackend,
    asset: str,
    sensor: Annotated[list[str] | None, Query()] = None,
    since: str = "",
    until: str = "",
    sister: Annotated[list[str] | None, Query()] = None,
    against: str = "",
    then_since: str = "",
    then_until: str = "",
) -> Place:
    explorer = Explorer(asset, backend.config, backend.with_models)
    period = time_given("since", since), time_given("until", until)
    then = time_given("then_since", then_since), time_given("then_until", then_until)
    view = explorer.view(sensor or (), period, sister or (), against or None, then)
    return Place(asset, explorer, view)


AtPlace = Annotated[Place, Depends(_place)]
