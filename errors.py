"""The errors that Wheeltap raises on purpose. Each message names the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class WheeltapError(Exception):
    """Something outside the user's input stopped the work: a server, a disk, a damaged file."""


class UnavailableError(WheeltapError):
    """A server or database failed to answer. Trying again may help."""


class InputError(WheeltapError, ValueError):
    """The data, a setting or an argument cannot be used."""


class TooFewRowsError(InputError):
    """There is not enough history to learn from yet."""


class NewerFormatError(InputError):
    """Something stored was written by a later release."""

    def __init__(self, what: str, found: object, known: object) -> None:
        super().__init__(
            f"{what} has format {found}, but this release of Wheeltap reads formats up to "
            f"{known}. Upgrade Wheeltap; nothing was changed."
        )


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists a few.

    >>> suggest("detecter", ["detector", "seed"])
    "Did you mean 'detector'?"
    """
    names = {str(option).lower(): str(option) for option in known}
    if nearest := get_close_matches(name.lower(), names, n=1):
        return f"Did you mean {_quoted(names[nearest[0]])}?"
    return f"Known: {listing(names.values())}."


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short when there are many.

    >>> listing("abcd", most=2)
    "'a', 'b' and 2 more"
    """
    quoted = [_quoted(str(name)) for name in names]
    rest = f" and {len(quoted) - most} more" if len(quoted) > most else ""
    return ", ".join(quoted[:most]) + rest or "none"


def _quoted(name: str) -> str:
    """A broken file's whole first line can pass for a name."""
    return repr(name if len(name) <= 120 else name[:117] + "...")


def counted(count: int, thing: str) -> str:
    """
    >>> counted(1, "row"), counted(1200, "row")
    ('1 row', '1,200 rows')
    """
    return f"{count:,} {thing}{'s' * (count != 1)}"
