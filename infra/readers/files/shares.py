"""A time limit for listing and reading files, since a share that is gone may hang and not fail."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from ....errors import UnavailableError
from ....settings.paths import is_url
from ...secrets import without_secrets
from ...threads import OverdueError, within

Result = TypeVar("Result")

PATH_SECONDS = 60.0
"""Between one file of a listing and the next, or one piece of a file and the next."""
URL_SECONDS = 300.0
"""For a whole request, as remote storage shows no progress."""
_SLOWEST_DOWNLOAD = 20_000
"""Bytes a second. A remote file is given the time that it takes at this rate, besides."""
_SECONDS_AFTER_A_HANG = 10.0
_REMEMBERED_SECONDS = 600
_hung_at: dict[str, float] = {}
"""A server that has just hung gets less time, or each of 60 assets would wait in full."""


def unless_hanging(source: str, call: Callable[[], Result], size: int = 0) -> Result:
    """Return the result of a call that lists or reads `source`, or raise `UnavailableError`.

    `size` is how many bytes it reads. A call that reports its progress may take any time.
    """
    remote = is_url(source)
    seconds = URL_SECONDS if remote else PATH_SECONDS
    if (
        _hung_at
        and time.monotonic() < _hung_at.get(_server(source), -math.inf) + _REMEMBERED_SECONDS
    ):
        seconds = min(seconds, _SECONDS_AFTER_A_HANG)
    try:
        return within(seconds + (size / _SLOWEST_DOWNLOAD if remote else 0), call)
    except OverdueError:
        _hung_at[_server(source)] = time.monotonic()
        name = without_secrets(source, alone=True) if remote else source
        raise UnavailableError(
            f"{name} does not answer. Check the share or the server that holds it."
        ) from None


def _server(source: str) -> str:
    """Name the host, the drive or the mount that holds a source, without touching it."""
    import psutil

    if is_url(source):
        return "/".join(source.split("/")[:3])
    path = Path(source).absolute()
    if path.drive:
        return path.drive
    mounts = (one.mountpoint for one in psutil.disk_partitions(all=True))
    return max(filter(path.is_relative_to, mounts), key=len, default="")
