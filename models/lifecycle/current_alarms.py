"""The few alarms, of the thousands that years bring, on which the end of a block can act."""

from collections.abc import Iterable
from itertools import islice

from ..alarms.episodes import Alarm, Book
from ..alarms.kinds import REPAIR
from ..alarms.meanings import meaning


class CurrentAlarms:
    """Follows a book through one step, in which alarms are added and changed but never removed."""

    def __init__(self, book: Book) -> None:
        self.book = book
        self.seen = len(book)
        self.keys = [key for key, alarm in book.items() if _is_current(alarm)]

    def alarms(self, cases: Iterable[str]) -> Book:
        """The current alarms as they are now. An old one returns only as one of the `cases`."""
        book = self.book
        added = list(islice(reversed(book), len(book) - self.seen))[::-1]
        self.seen = len(book)
        found = {key: book[key] for key in [*self.keys, *added, *cases] if key in book}
        self.keys = [key for key, alarm in found.items() if _is_current(alarm)]
        return found


def _is_current(alarm: Alarm) -> bool:
    """Whether it is open, tells of a repair, or has a verdict that a model has to learn."""
    judged = alarm.judged_by == "user" or meaning(alarm.verdict).renews
    return alarm.open or judged or alarm.kind == REPAIR or alarm.repaired_at is not None
