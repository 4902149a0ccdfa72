"""The child process that serves Prefect's API from the workspace's SQLite file."""

import gc
import os
import sqlite3
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock

from ..files import replacing
from ..sqlite_files import set_aside_if_damaged
from .child import end_with_parent, serve
from .prefect_internals import server_app, upgrade_database


def _migrate(home: Path) -> None:
    """Migrate the database. A kill half-way breaks it, so each attempt starts from a saved copy."""
    database = home / "prefect.db"
    before = home / "before-migration.db"
    if not before.exists():
        with replacing(before) as scratch:
            _copy(database, scratch)
    _copy(before, database)
    upgrade_database()
    before.unlink()


def _copy(source: Path, target: Path) -> None:
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


def main() -> None:
    """Migrate the database if need be, then serve until the parent lets go."""
    end_with_parent()
    # Start-up makes millions of objects and frees next to none.
    gc.disable()
    home = Path(os.environ["PREFECT_HOME"])
    marker = home / f"migrated-{version('prefect')}"
    with FileLock(home / "migration.lock"):
        set_aside_if_damaged(home / "prefect.db")
        if not (marker.exists() and (home / "prefect.db").exists()):
            marker.unlink(missing_ok=True)
            _migrate(home)
            marker.touch()
    app = server_app(temporary=os.environ["PREFECT_SERVER_UI_ENABLED"] != "true")
    gc.freeze()
    gc.enable()
    serve(app)


if __name__ == "__main__":
    main()
