"""The folder that holds an installation's history, models, alarms and runs."""

import hashlib
import json
import logging
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from filelock import FileLock, Timeout

from ...errors import InputError, NewerFormatError, NoWorkspaceError, WheeltapError
from .. import diagnosis
from ..files import try_writing, write_json

if TYPE_CHECKING:
    from ..registry.client import Registry
    from ..store import Store
    from .series import Series

FORMAT = 1
MARKER = "workspace.json"
ROOM_FOR_A_RUN = 20_000_000
"""Bytes. A first training on a small file writes about 15 MB."""

Table = Literal["history", "scores", "late-scores", "superseded", "future", "tally"]
"""Beside history and scores: the latest judgement of late rows, the first values of corrected
readings, rows that were dated in the future, and what became of each hour's readings."""

_IF_DAMAGED = (
    f'Restore it from a backup or, if no later release has used the workspace, write {{"format": '
    f"{FORMAT}}} into it: it holds nothing else."
)

log = logging.getLogger(__name__)


class Workspace:
    """A workspace's folder, with the store, the registry and the locks that belong to it.

    With `create` it is made if there is none. Without `check` it need not exist.
    """

    def __init__(self, root: Path, *, create: bool = False, check: bool = True) -> None:
        self.root = root.resolve()
        diagnosis.note_workspace(self.root)
        if not check:
            return
        marker = self.root / MARKER
        if marker.exists():
            _check_format(marker)
        elif create:
            self._create(marker)
        elif (self.root / "wheeltap.db").exists():
            raise WheeltapError(f"{marker} is missing. {_IF_DAMAGED}")
        else:
            raise NoWorkspaceError(
                f"There is no workspace in {self.root}. Train a model first (wheeltap train DATA "
                "--asset NAME), or name another folder with --workspace."
            )

    def _create(self, marker: Path) -> None:
        if self.root.is_file():
            raise InputError(f"The workspace must be a folder, and {self.root} is a file.")
        self.root.mkdir(parents=True, exist_ok=True)
        write_json(marker, {"format": FORMAT})

    @cached_property
    def store(self) -> "Store":
        """The SQL store, which is opened at first use."""
        from ..store import Store

        return Store(self)

    @cached_property
    def registry(self) -> "Registry":
        """MLflow, which is imported and opened at first use."""
        from ..registry.client import Registry

        return Registry(self)

    def trained_assets(self) -> list[str]:
        """List the names of the assets that have a champion."""
        from ..store import assets

        with self.store.reading() as connection:
            return [record.name for record in assets.trained(connection)]

    def check_room(self) -> None:
        """Refuse a run now that a read-only or full disk would stop half-way."""
        try_writing(self.root)
        if (free := shutil.disk_usage(self.root).free) < ROOM_FOR_A_RUN:
            raise WheeltapError(
                f"The disk is nearly full: {self.root} has {free // 10**6} MB free, and a run "
                f"needs {ROOM_FOR_A_RUN // 10**6}. Free some space and run the command again."
            )

    def folder(self, *names: str) -> Path:
        """Return a subfolder, which is made if there is none."""
        path = self.root.joinpath(*names)
        path.mkdir(parents=True, exist_ok=True)
        return path

    def asset_folder(self, asset: str) -> Path:
        """Return the folder of an asset's files, which may not exist yet."""
        return self.root / "assets" / _file_name(asset)

    def history(self, asset: str) -> "Series":
        """Open the table of every raw row that the asset has been given."""
        return self.table(asset, "history")

    def scores(self, asset: str) -> "Series":
        """Open the table of the scores of monitored rows, as they were first given."""
        return self.table(asset, "scores")

    def table(self, asset: str, name: Table) -> "Series":
        """Open one of an asset's tables by time."""
        from .series import Series

        return Series(self.asset_folder(asset) / name)

    def file_lock(self, name: str) -> FileLock:
        """Return a lock that the system frees when its holder dies."""
        return FileLock(self._locks / f"{_file_name(name)}.lock", is_singleton=True)

    @cached_property
    def _locks(self) -> Path:
        # On Windows, a lock file that we may not write looks like one that another process holds.
        try_writing(folder := self.folder("locks"))
        return folder

    def is_locked(self, asset: str) -> bool:
        """Say whether another run holds an asset's lock, and for longer than this question does."""
        try:
            with self.file_lock(f"asset {asset}").acquire(timeout=0.1):
                return False
        except Timeout:
            return True

    @contextmanager
    def locked(self, asset: str) -> Iterator[None]:
        """Hold an asset's lock, as whoever changes its history, alarms or champion must."""

        def say_waiting() -> None:
            log.info("Waiting for another run on %s to finish", asset)

        lock = self.file_lock(f"asset {asset}")
        with self.store.locked(asset, say_waiting):
            try:
                held = lock.acquire(timeout=1)
            except Timeout:
                say_waiting()
                held = lock.acquire()
            with held:
                yield


def _check_format(marker: Path) -> None:
    try:
        found = int(json.loads(marker.read_bytes())["format"])
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        raise WheeltapError(f"{marker} is damaged. {_IF_DAMAGED}") from None
    if found > FORMAT:
        raise NewerFormatError(f"The workspace {marker.parent}", found, FORMAT)


@lru_cache(maxsize=16)
def _file_name(name: str) -> str:
    """Make a file name that is readable, and distinct also where letter case is ignored."""
    digest = hashlib.sha256(name.encode()).hexdigest()[:8]
    return f"{re.sub(r'[^A-Za-z0-9_-]', '_', name)[:40]}-{digest}"
