"""From a command line to the alarms that it means."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from .arguments import moment

if TYPE_CHECKING:
    from ..infra.workspace import Workspace
    from ..services.alarms import AlarmRecord

Id = Annotated[int, typer.Argument(metavar="ID", help="The alarm's id.")]
Ids = Annotated[
    list[str],
    typer.Argument(metavar="IDS", help="Such as 4 7 10-15, or all, narrowed by the flags."),
]
OfAsset = Annotated[str | None, typer.Option(metavar="NAME", help="Only this asset's.")]
Sensor = Annotated[str | None, typer.Option(metavar="NAME", help="Only this sensor's.")]
Since = Annotated[str | None, typer.Option(metavar="TIME", help="Only those that start from then.")]
Before = Annotated[str | None, typer.Option(metavar="TIME", help="Only those that start earlier.")]
Note = Annotated[str | None, typer.Option(metavar="TEXT", help="What was found or done.")]

_MOST_IDS = 100_000


def parse_ids(words: Sequence[str]) -> list[int]:
    """Parse ids and ranges of them.

    >>> parse_ids(["4,7", "10-12"])
    [4, 7, 10, 11, 12]
    """
    numbers: list[int] = []
    for word in " ".join(words).replace(",", " ").split():
        found = re.fullmatch(r"(\d{1,12})(?:-(\d{1,12}))?", word)
        if not found or not (ids := range(int(found[1]), int(found[2] or found[1]) + 1)):
            raise InputError(f"{word!r} is no alarm id. Write ids such as 4 7 10-15, or all.")
        if len(numbers) + len(ids) > _MOST_IDS:
            raise InputError(f"Name up to {_MOST_IDS:,} alarms at a time, or write all.")
        numbers += ids
    return list(dict.fromkeys(numbers))


@dataclass
class Choice:
    """The flags that narrow a command to some of the alarms."""

    asset: str | None = None
    sensor: str | None = None
    since: str | None = None
    before: str | None = None

    def find(
        self, workspace: "Workspace", *, only_open: bool = False, only_waiting: bool = False
    ) -> list["AlarmRecord"]:
        """List the alarms that the flags leave, oldest first."""
        from ..services.alarms.lookup import find_alarms

        found = find_alarms(
            workspace, self.asset, self.sensor, only_open=only_open, only_waiting=only_waiting
        )
        since = moment("--since", self.since)
        before = moment("--before", self.before)
        return [
            alarm
            for alarm in found
            if (since is None or not _earlier(alarm.start, since))
            and (before is None or _earlier(alarm.start, before))
        ]

    def numbers(
        self, workspace: "Workspace", ids: Sequence[str], in_all: Callable[["AlarmRecord"], bool]
    ) -> list[int]:
        """List the named ids, or for "all" those that `in_all` accepts. The flags narrow both."""
        if [word.lower() for word in ids] == ["all"]:
            return [alarm.id for alarm in self.find(workspace) if in_all(alarm)]
        if not (numbers := parse_ids(ids)):
            raise InputError("Name the alarms: ids such as 4 7 10-15, or all.")
        if self == Choice():
            return numbers
        allowed = {alarm.id for alarm in self.find(workspace)}
        return [number for number in numbers if number in allowed]


def _earlier(time: datetime, than: datetime) -> bool:
    """Say whether one time is before another.

    Where either has no zone, clock times are compared.
    """
    if time.tzinfo and than.tzinfo:
        return time < than
    return time.replace(tzinfo=None) < than.replace(tzinfo=None)
