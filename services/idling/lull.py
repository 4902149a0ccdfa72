"""What a full run knows of the time after it."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from ...settings.reading import parse_zone
from ..watched_day import time_count


@dataclass
class Lull:
    """A time in which a run on the same inputs would do nothing. Times count nanoseconds."""

    state: str
    """The stamp of all that the run left stored."""
    champion: int
    zone: str | None
    lag: float | None
    """How many seconds after its time a row is overdue. None if rows never are."""
    until: int | None
    """It ends once the rows up to this time are overdue."""
    last_score: int | None
    """How far the user's table of scores must reach, if there is one."""
    notices: list[str]
    """What each run says again."""

    def due(self) -> datetime | None:
        """Return the time, by the data's own clock, up to which rows should have come by now."""
        if self.lag is None:
            return None
        now = datetime.now(parse_zone(self.zone) if self.zone else None)
        return now - timedelta(seconds=self.lag)

    def is_over(self) -> bool:
        """Say whether the clock alone has given the asset work."""
        due = self.due()
        return due is not None and self.until is not None and time_count(due) >= self.until
