"""Writing files so that a kill or a full disk leaves either the old content or the new."""

import json
import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, Protocol, TypeVar

T = TypeVar("T")

# Windows denies access to a file that a reader, a virus scanner or an indexer has open.
_PAUSES = (0.01, 0.05, 0.1, 0.25, 0.5, 1, 2, 4) if os.name == "nt" else ()

SCRATCH = f".{8 * '[0-9a-f]'}.part*"
"""The pattern of our half-written files. A workspace may hold the user's files too."""


class LockingFolder(Protocol):
    """What the store and the registry need of the workspace that holds their files."""

    root: Path

    def folder(self, *names: str) -> Path:
        """Return a subfolder, which is made if there is none."""

    def file_lock(self, name: str) -> AbstractContextManager[Any]:
        """Return a lock that the system frees when its holder dies."""


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` once the block has succeeded."""
    scratch = _scratch_in(path.parent)
    try:
        yield scratch
        sync(scratch)
        patiently(lambda: scratch.replace(path))
        _sync_folder(path.parent)
    except OSError as error:
        if error.errno and str(error.filename) in ("None", str(scratch)):
            raise OSError(error.errno, error.strerror, str(path)) from None
        raise
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_json(path: Path, document: Any) -> None:
    """Replace a file with a JSON document."""
    with replacing(path) as scratch:
        text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)
        scratch.write_text(text + "\n", encoding="utf-8")


def patiently(attempt: Callable[[], T]) -> T:
    """Do something to a file that another program may have open for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return attempt()
        time.sleep(pause)
    return attempt()


def sync(path: Path) -> None:
    """Have a file survive a power cut. Windows flushes only one that is open for writing."""
    with patiently(lambda: path.open("rb+")) as written:
        os.fsync(written.fileno())


def sweep(folder: Path) -> None:
    """Delete what killed writers have left. Call it under the lock that its writers hold."""
    for left in folder.glob(SCRATCH):
        with suppress(OSError):
            left.unlink()


def try_writing(folder: Path) -> None:
    """Raise the error that a write into the folder would.

    `os.access` ignores Windows' access lists.
    """
    scratch = _scratch_in(folder)
    try:
        scratch.touch()
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(folder)) from None
    with suppress(OSError):
        patiently(scratch.unlink)


def _scratch_in(folder: Path) -> Path:
    # Short, because Windows allows a path 260 characters.
    return folder / f".{uuid.uuid4().hex[:8]}.part"


def _sync_folder(folder: Path) -> None:
    """Have a new name survive a power cut.

    Windows and some shares cannot open a folder for that.
    """
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def of_the_machine(error: Exception) -> bool:
    """Say whether reading failed for the disk or the memory, and so says nothing about the file.

    Arrow raises damage as an OSError too, but without the system's number.
    """
    return isinstance(error, MemoryError) or (isinstance(error, OSError) and bool(error.errno))
