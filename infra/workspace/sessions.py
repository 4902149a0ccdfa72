"""The console's sessions that have not ended: an empty file for each, named by its digest."""

import hashlib
import time
from contextlib import suppress
from pathlib import Path

from .folder import Workspace

_FOLDER = "sessions"


class Sessions:
    """Who is signed in. A file's name does not give its session away."""

    def __init__(self, workspace: Workspace, seconds: float) -> None:
        self.workspace = workspace
        self.seconds = seconds

    def begin(self, session: str) -> None:
        """Record a session, and forget those that have run out."""
        for path in self.workspace.folder(_FOLDER).iterdir():
            with suppress(FileNotFoundError):
                if path.stat().st_mtime < time.time() - self.seconds:
                    path.unlink()
        self._path(session).touch()

    def end(self, session: str) -> None:
        """End a session, and so every copy of its cookie."""
        self._path(session).unlink(missing_ok=True)

    def __contains__(self, session: str) -> bool:
        return self._path(session).exists()

    def _path(self, session: str) -> Path:
        digest = hashlib.sha256(session.encode(errors="replace")).hexdigest()
        return self.workspace.root / _FOLDER / digest
