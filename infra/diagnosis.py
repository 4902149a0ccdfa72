"""Finding what lies behind an error: a full disk, a read-only folder, a server that went away.

Such errors come up through many libraries, each of which wraps them in errors of its own.
"""

import errno
import os
import re
import shutil
import sqlite3
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..errors import ASK_THE_DOCTOR, ErrorKind, InputError, UnexplainedError, WheeltapError
from .secrets import without_secrets
from .sqlite_files import DAMAGED, code_of, damage

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_NEXT_TO_NOTHING = 500_000
PREFECT_LOGIN = "Check PREFECT_API_AUTH_STRING or PREFECT_API_KEY."

_workspace: Path | None = None


def note_workspace(workspace: Path) -> None:
    """Name the folder to look at when an error names none, as those of a server do not."""
    global _workspace
    _workspace = workspace


@dataclass(frozen=True)
class Diagnosis:
    """What went wrong, in words that hold no secret."""

    kind: ErrorKind
    message: str
    """The cause and the place, and then the remedy unless the kind is "unexplained"."""

    def __str__(self) -> str:
        return f"{self.message} {ASK_THE_DOCTOR}" if self.kind == "unexplained" else self.message


def diagnose(error: BaseException) -> Diagnosis | None:
    """Find the cause of an error. None means that it must be a bug in Wheeltap."""
    found = _diagnose(error)
    return found and replace(found, message=without_secrets(found.message))


def _diagnose(error: BaseException) -> Diagnosis | None:
    if isinstance(error, InputError):
        return Diagnosis(error.kind, str(error))
    if message := _first(_of_files, error) or _full_disk():
        return Diagnosis("failure", message)
    if isinstance(error, UnexplainedError):
        return Diagnosis(error.kind, error.args[0])
    if isinstance(error, WheeltapError) and str(error):
        return Diagnosis(error.kind, str(error))
    if message := _first(_of_prefect, error):
        return Diagnosis("unavailable", message)
    if isinstance(error, OSError | sqlite3.OperationalError):
        return Diagnosis("unexplained", f"{str(error).rstrip('.') or type(error).__name__}.")
    if isinstance(error, MemoryError):
        message = "The memory has run out. Close other programs, or give fewer rows or sensors."
        return Diagnosis("failure", message)
    return None


def _first(recognise: Callable[[BaseException], str | None], error: BaseException) -> str | None:
    """Return the message for the first of the error's causes that is recognised."""
    return next(filter(None, map(recognise, causes(error))), None)


def explain(error: BaseException) -> str | None:
    """Word an error's cause, place and remedy. None means that it must be a bug in Wheeltap."""
    found = diagnose(error)
    return None if found is None else str(found)


def describe(error: BaseException) -> str:
    """Word any error for a user, a bug too."""
    return explain(error) or without_secrets(str(error) or type(error).__name__)


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """Yield the error and those behind it, up to one that was raised `from None`."""
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        error = error.__cause__ if error.__suppress_context__ else error.__context__


def disk_full(place: object) -> str:
    """Word the error of a full disk."""
    return (
        f"The disk is full: there is no room for {place}. "
        "Free some space and run the command again; nothing stored is lost."
    )


def read_only(place: object, why: object) -> str:
    """Word the error of a place that cannot be written."""
    return (
        f"Cannot write to {place} ({why}). Give this user the right to, or copy the workspace to "
        "a folder that can be written and name that with --workspace."
    )


def of_sqlite(error: BaseException, path: object, if_damaged: str) -> str | None:
    """Word what SQLite means by this error or one behind it. None if none is SQLite's."""
    for cause in causes(error):
        match code_of(cause):
            case sqlite3.SQLITE_FULL:
                return disk_full(path)
            case sqlite3.SQLITE_READONLY:
                return read_only(path, "it is read-only")
            case sqlite3.SQLITE_BUSY:
                return f"{path} is locked by another program. Close that, and try again."
            case sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_IOERR:
                return (
                    f"Cannot use {path} ({cause}). Check that its folder is still there, can be "
                    "written, and has room."
                )
            case code if code in DAMAGED or (code and str(cause).startswith("no such table")):
                return f"{path} is damaged ({cause}). {if_damaged}"
    return None


def _of_files(error: BaseException) -> str | None:
    """Word a full disk or a refused permission. None for any other error."""
    if not isinstance(error, OSError):
        return None
    # A copy names its source first.
    place = error.filename2 or error.filename
    number = error.errno
    if isinstance(error, shutil.Error) and (found := re.search(r"\[Errno (\d+)", str(error))):
        number = int(found[1])
    if number in _FULL:
        return disk_full(place or _full_folder() or "the output")
    if place and number in (errno.EROFS, errno.EACCES, errno.EPERM):
        if _workspace and Path(os.fsdecode(place)).is_relative_to(_workspace) and _readable(place):
            return read_only(place, error.strerror)
        return (
            f"Cannot use {place} ({error.strerror}). Check its permissions, close any program "
            "that has it open, or name another place."
        )
    return None


def _readable(place: Any) -> bool:
    return os.access(place, os.R_OK) or not os.access(place, os.F_OK)


def _full_disk() -> str | None:
    """Word a full disk, if there is one. With no room left anything can fail, under any name."""
    return (folder := _full_folder()) and disk_full(f"more in {folder}")


def _full_folder() -> str | None:
    for folder in (_workspace, tempfile.tempdir):
        with suppress(OSError):
            if folder and shutil.disk_usage(folder).free < _NEXT_TO_NOTHING and _takes_data(folder):
                return str(folder)
    return None


def _takes_data(folder: Path | str) -> bool:
    """Say whether a folder can be written. A read-only image has no free space, yet is not full."""
    return os.access(folder, os.W_OK)


def _of_prefect(error: BaseException) -> str | None:
    """Word a failure of the Prefect server. Our own callers of httpx catch its errors."""
    httpx = sys.modules.get("httpx")
    if httpx is None or not isinstance(error, httpx.HTTPError):
        return None
    answer = getattr(error, "response", None)
    how = type(error).__name__ if answer is None else f"it answered {answer.status_code}"
    if (url := os.environ.get("PREFECT_API_URL")) or _workspace is None:
        barred = answer is not None and answer.status_code in (401, 403)
        remedy = PREFECT_LOGIN if barred else "Run the command again once it is up."
        return f"The Prefect server at {url} failed ({how}). {remedy}"
    if found := damage(records := _workspace / "prefect" / "prefect.db"):
        return damaged_run_records(records, found)
    return (
        f"The workspace's Prefect server failed ({how}). Run the command again; if that fails "
        f"too, see {_workspace / 'logs' / 'prefect.log'}"
    )


def damaged_run_records(path: Path, how: str) -> str:
    """Word the error of a damaged Prefect database."""
    return (
        f"{path} is damaged ({how}). It holds only the records of past runs: stop "
        "`wheeltap serve` if it is running, and delete that file's folder."
    )
