"""How much of the last day was watched. It needs no rows, so it can follow the clock."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from ..infra.store.database import to_column

_DAY = 24 * 3600 * 10**9
_EPOCH = datetime(1970, 1, 1)


@dataclass
class WatchedDay:
    """The day up to an asset's cursor, as its feed's record holds it. Times count nanoseconds.

    >>> day = WatchedDay([[0, _DAY]], began=0, cursor=_DAY, overdue_after=_DAY)
    >>> day.share(None), day.share(datetime(1970, 1, 2, 6))
    (1.0, 0.75)
    """

    spans: list[list[int]]
    """The periods in which rows came and were judged, or showed the machine off."""
    began: int
    """When monitoring began."""
    cursor: int
    overdue_after: int | None
    """Rows are overdue once those up to a later time should have come."""

    def share(self, due: datetime | None) -> float | None:
        """Measure the day up to the cursor or, while rows are overdue, up to when they were due."""
        until = self.cursor
        if due and self.overdue_after is not None and time_count(due) > self.overdue_after:
            until = time_count(due)
        since = max(until - _DAY, self.began)
        if until <= since:
            return None
        covered = sum(max(min(end, until) - max(start, since), 0) for start, end in self.spans)
        return round(covered / (until - since), 3)


def time_count(time: datetime) -> int:
    """Count a time's nanoseconds as pandas does: in UTC, or as written if it has no zone."""
    elapsed: timedelta = to_column(time) - _EPOCH
    return elapsed // timedelta(microseconds=1) * 1_000
