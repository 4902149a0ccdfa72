"""Which of a source's files have changed, so that a run need not read years of exports again."""

import hashlib
import json
import time
from dataclasses import dataclass
from pathlib import Path

from ..settings import ReadSettings
from .readers.account import Account
from .readers.sources import QUIET_SECONDS, find_files, is_url


@dataclass
class Listing:
    stamps: dict[Path, str]
    """Each changes when the file does, or the way that it is read."""

    def changed(self, read: list[str] | None) -> list[Path]:
        known = set(read or ())
        return [path for path, stamp in self.stamps.items() if stamp not in known]


def list_files(source: str, settings: ReadSettings, reading: object) -> Listing | None:
    """None for a database, or if the files cannot be listed: reading them then says why."""
    if is_url(source):
        return None
    how = json.dumps([settings.given(), reading], sort_keys=True, default=str)
    salt = hashlib.sha256(how.encode()).hexdigest()
    try:
        stamps = {path: _stamp(path, salt) for path in find_files([source], Account(settings))}
    except OSError:
        return None
    return Listing(stamps) if stamps else None


def _stamp(path: Path, salt: str) -> str:
    found = path.stat()
    # The reader holds back the unfinished last line of a file until the file has gone quiet.
    growing = time.time() - found.st_mtime < QUIET_SECONDS
    facts = salt, str(path), found.st_size, found.st_mtime_ns, found.st_ctime_ns, growing
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:16]
