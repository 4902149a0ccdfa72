"""Where data lies: a path, a pattern or a URL, on any system."""

import os
import re
from pathlib import Path, PurePath

from ..errors import InputError

_RELATIVE_SQLITE = re.compile(
    r"(sqlite(?:\+\w+)?:///)(?![/\\$]|[A-Za-z]:|file:)([^?]+)(.*)", re.DOTALL
)


def is_url(source: str) -> bool:
    r"""Say whether a source is a URL. One made into a path has lost a slash, and still counts.

    >>> is_url("sqlite:///plant.db"), is_url("C://plant.csv"), is_url(r"C:\plant.csv")
    (True, False, False)
    """
    return bool(re.match(r"\s*[A-Za-z][\w+.-]+:[/\\]", source))


def at_home(path: str | os.PathLike[str]) -> Path:
    """Fill in a path's ~. Excel's ~$book.xlsx stays, where `Path.expanduser` raises."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def in_url(path: PurePath) -> str:
    """Write a path as SQLAlchemy wants it in a URL."""
    return path.as_posix().replace("%", "%25").replace("?", "%3F")


def locate(source: str, folder: Path) -> str:
    """Make a path, a pattern or an SQLite URL absolute. One that begins with ${NAME} stays."""
    if re.search(r"[\0-\x1f]", source):
        raise InputError(
            f"The path {'...' if is_url(source) else source[:200]!r} holds a control character. "
            "In double quotes a backslash makes one, so put a Windows path in 'single quotes'."
        )
    if found := _RELATIVE_SQLITE.fullmatch(source):
        return f"{found[1]}{in_url(folder)}/{found[2]}{found[3]}"
    return source if is_url(source) or source.startswith("${") else str(folder / at_home(source))
