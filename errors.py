"""The errors that Wheeltap raises on purpose. Each message names the cause and the remedy."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from typing import ClassVar, Literal

ErrorKind = Literal[
    "failure",
    "unavailable",
    "unexplained",
    "input",
    "not-found",
    "no-workspace",
    "too-few-rows",
    "newer-format",
]

ASK_THE_DOCTOR = "`wheeltap doctor` checks the workspace and its connections."


class WheeltapError(Exception):
    """Something outside the user's input stopped the work: a server, a disk, a damaged file.

    Every error of Wheeltap's derives from it. Code tells errors apart by their class or their
    `kind`, and never by their message.

    >>> isinstance(InputError("The file is empty."), WheeltapError)
    True
    """

    kind: ClassVar[ErrorKind] = "failure"


class UnavailableError(WheeltapError):
    """A server or database failed to answer. Trying again may help."""

    kind: ClassVar[ErrorKind] = "unavailable"


class UnexplainedError(UnavailableError):
    """A part of the workspace failed, and no remedy is known but to run `wheeltap doctor`."""

    kind: ClassVar[ErrorKind] = "unexplained"

    def __str__(self) -> str:
        return f"{self.args[0]} {ASK_THE_DOCTOR}"


class InputError(WheeltapError, ValueError):
    """The data, a setting or an argument cannot be used.

    >>> import wheeltap
    >>> try:
    ...     wheeltap.read("pump.csv", timezome="UTC")
    ... except InputError as error:
    ...     print(error)
    Unknown setting 'timezome'. Did you mean 'timezone'?
    """

    kind: ClassVar[ErrorKind] = "input"


class NotFoundError(InputError):
    """The workspace has no asset, alarm, version or event log of that name."""

    kind: ClassVar[ErrorKind] = "not-found"


class NoWorkspaceError(InputError):
    """Nothing has been trained in the folder yet."""

    kind: ClassVar[ErrorKind] = "no-workspace"


class TooFewRowsError(InputError):
    """There is not enough history to learn from yet."""

    kind: ClassVar[ErrorKind] = "too-few-rows"


class NewerFormatError(InputError):
    """Something stored was written by a later release."""

    kind: ClassVar[ErrorKind] = "newer-format"

    def __init__(self, what: str, found: object, known: object) -> None:
        super().__init__(
            f"{what} has format {found}, but this release of Wheeltap reads formats up to "
            f"{known}. Upgrade Wheeltap; nothing was changed."
        )


def cause_and_remedy(message: str) -> tuple[str, str | None]:
    """Split an error's message for display: its first sentence, and the rest if there is any.

    >>> cause_and_remedy("a.csv is empty. Export it again.")
    ('a.csv is empty.', 'Export it again.')
    """
    cause, *rest = re.split(r"(?<=\.) (?=[A-Z])", message, maxsplit=1)
    return cause.strip(), rest[0].strip() if rest else None


def suggest(name: str, known: Iterable[str]) -> str:
    """Write a sentence that offers the nearest known name, or else lists a few.

    >>> suggest("detecter", ["detector", "seed"])
    "Did you mean 'detector'?"
    """
    names = {str(option).lower(): str(option) for option in known}
    if nearest := get_close_matches(name.lower(), names, n=1):
        return f"Did you mean {_quoted(names[nearest[0]])}?"
    return f"Known: {listing(names.values())}."


def listing(names: Iterable[object], most: int = 12) -> str:
    """Quote names for a message, cut short when there are many.

    >>> listing("abcd", most=2)
    "'a', 'b' and 2 more"
    """
    quoted = [_quoted(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest or "none"


def _quoted(name: str) -> str:
    """Quote a name, cut short: a broken file's whole first line can pass for one."""
    return repr(name if len(name) <= 120 else name[:117] + "...")


def counted(count: int, thing: str) -> str:
    """Write a count with its noun.

    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"1 {thing}" if count == 1 else f"{count:,} {thing}s"
