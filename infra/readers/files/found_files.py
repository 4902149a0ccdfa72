"""A file as it is found and as it is read, wherever it lies, and which of many files hold data."""

import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from ....errors import InputError, counted, listing
from ..account import Account
from ..size_limits import check_files

_DATA_SUFFIX = re.compile(
    r"(?i).*\.(csv|tsv|tab|txt|dat|log|asc|prn|xls[xmb]?|ods|parquet|pq|zip|gz|tgz|bz2|xz)"
)
_JSON_SUFFIX = re.compile(r"(?i).*\.(json|jsonl|ndjson)(\.(gz|bz2|xz))?")
# A logger may leave half a line in a file for as long as it buffers.
_QUIET_SECONDS = 24 * 3600


@dataclass(frozen=True)
class FoundFile:
    """A file that a source names, before it is read."""

    location: str = field(repr=False)
    """The path or URL that names this file alone. It may hold a password."""

    name: str
    """The location as it may be shown."""

    size: int
    modified: float | None
    """In seconds since 1970, if its storage tells."""

    revision: tuple[object, ...] | None
    """Facts that change whenever the content does, if its storage has any."""

    read: Callable[[int | None], bytes] = field(repr=False)
    """Gives so many bytes from the start, or with None all of them."""

    incidental: bool = False
    """Whether it is JSON in a folder of other exports, and so may be something else than data."""

    @property
    def growing(self) -> bool:
        """Whether a logger may still be writing to it."""
        return self.modified is not None and time.time() - self.modified < _QUIET_SECONDS


@dataclass(frozen=True)
class File:
    """A file's content. The flags are as for `FoundFile`."""

    name: str
    content: bytes
    growing: bool = False
    incidental: bool = False


def data_files(names: Sequence[str], holder: str, account: Account) -> dict[str, bool]:
    """Pick the data out of a folder's or an archive's files, and say which are `incidental`."""
    shown = [name for name in names if not re.search(r"(^|/)(\.[^/]|~\$|__MACOSX)", name)]
    wanted = [
        name
        for name in shown
        if (_DATA_SUFFIX.fullmatch(name) or _JSON_SUFFIX.fullmatch(name))
        and not PurePosixPath(name).name.lower().startswith(("readme", "license", "licence"))
    ]
    check_files(len(wanted))
    if not wanted:
        raise InputError(f"{holder} holds no CSV, text, spreadsheet, JSON or Parquet file.")
    if others := sorted(set(shown) - set(wanted)):
        account.tell(f"Passed over {counted(len(others), 'file')} in {holder}: {listing(others)}.")
    is_json = {name: bool(_JSON_SUFFIX.fullmatch(name)) for name in wanted}
    return dict.fromkeys(wanted, False) if all(is_json.values()) else is_json


def spellings_of(pattern: str) -> list[str]:
    """List a pattern's readings. Brackets are more often part of a name than a set of letters."""
    return list(dict.fromkeys([pattern.replace("[", "[[]"), pattern]))
