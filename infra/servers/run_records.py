"""Deleting old records from the workspace's own Prefect database, with or without its server.

Prefect's vacuum service does not serve for this. A command's temporary server does not run it, it
takes no retention under an hour, it keeps killed runs for ever, and it never shrinks the file.
These statements delete what it would, in transactions so short that a server can go on working.
"""

import shutil
import sqlite3
import time
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

from filelock import FileLock, Timeout

from ...errors import WheeltapError
from .. import diagnosis
from ..sqlite_files import file_uri

LONGEST_RUN = timedelta(weeks=1)
"""A run that has not ended after this long was killed."""

_TURN_SECONDS = 15
"""A backlog of years is worked off over many turns, so that it holds up no monitoring."""
_LOCK_SECONDS = 20
_FREE_SHARE = 0.05
"""Less free room than this is left in the file, where the next records fill it."""
_LARGEST_REWRITE = 500_000_000
"""Bytes of records. Rewriting more could keep a server waiting for longer than it will."""
_IF_DAMAGED = "It holds only the records of past runs, and its folder can be deleted."

_OVER = """(
    state_type IN ('COMPLETED', 'FAILED', 'CRASHED', 'CANCELLED')
        AND coalesce(end_time, state_timestamp) < :before
    OR state_type IN ('PENDING', 'RUNNING', 'CANCELLING') AND state_timestamp < :killed_before
)"""
_WITHOUT_RUN = "NOT EXISTS (SELECT 1 FROM flow_run WHERE flow_run.id = flow_run_id)"

# Each table with what is old in it, and how many rows a transaction takes. A flow run takes its
# states and task runs with it, which leaves its subflows without a parent, for the next batch.
_OLD = (
    ("flow_run", f"parent_task_run_id IS NULL AND {_OVER}", 50),
    ("task_run", f"flow_run_id IS NULL AND {_OVER}", 500),
    ("log", f"timestamp < :before AND {_WITHOUT_RUN}", 2_000),
    ("artifact", f"updated < :before AND flow_run_id IS NOT NULL AND {_WITHOUT_RUN}", 2_000),
    ("artifact_collection", "latest_id NOT IN (SELECT id FROM artifact)", 2_000),
    ("event_resources", "occurred < :before", 2_000),
    ("events", "occurred < :before", 2_000),
)


def prune_run_records(home: Path, before: datetime) -> bool:
    """Delete what Prefect has in `home` of the runs that ended before that time.

    Return whether all of it is gone. If not, a later call goes on with it.
    """
    database = home / "prefect.db"
    if not database.exists():
        return True
    try:
        held = FileLock(home / "migration.lock").acquire(timeout=0)
    except Timeout:
        return False
    with held:
        # The next server mends a database whose migration was cut short.
        if (home / "before-migration.db").exists() or not database.stat().st_size:
            return True
        try:
            finished = _prune_database(database, before)
        except sqlite3.Error as error:
            known = diagnosis.of_sqlite(error, database, _IF_DAMAGED)
            raise WheeltapError(known or f"{database} failed: {error}.") from None
    # Our flows ask for no stored result, but a served run that fails leaves its error here.
    for result in home.glob("storage/*"):
        if result.is_file() and result.stat().st_mtime < before.timestamp():
            result.unlink(missing_ok=True)
    return finished


def _prune_database(database: Path, before: datetime) -> bool:
    uri = f"{file_uri(database)}?mode=rw"
    with closing(sqlite3.connect(uri, _LOCK_SECONDS, isolation_level=None, uri=True)) as connection:
        connection.execute("PRAGMA foreign_keys = ON")
        if not _delete(connection, before):
            return False
        if _is_worth_rewriting(connection, database.parent):
            connection.execute("VACUUM")
        # The files shrink only now. If a reader is in the way, a later call does it.
        connection.execute("PRAGMA busy_timeout = 1000")
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return True


def _delete(connection: sqlite3.Connection, before: datetime) -> bool:
    """Delete batch after batch, each in a transaction. Return False if the time ran out."""
    killed_before = min(before, datetime.now(UTC) - LONGEST_RUN)
    times = {"before": _as_stored(before), "killed_before": _as_stored(killed_before)}
    deadline = time.monotonic() + _TURN_SECONDS
    for table, is_old, batch in _OLD:
        some = f"SELECT rowid FROM {table} WHERE {is_old} LIMIT {batch}"
        while connection.execute(f"DELETE FROM {table} WHERE rowid IN ({some})", times).rowcount:
            if time.monotonic() > deadline:
                return False
    return True


def _as_stored(moment: datetime) -> str:
    return f"{moment.astimezone(UTC):%Y-%m-%d %H:%M:%S.%f}"


def _is_worth_rewriting(connection: sqlite3.Connection, folder: Path) -> bool:
    """Say whether VACUUM would free enough, be quick, and find room for its two copies."""
    pages, free, page_size = (
        int(connection.execute(f"PRAGMA {name}").fetchone()[0])
        for name in ("page_count", "freelist_count", "page_size")
    )
    in_use = (pages - free) * page_size
    largest = min(_LARGEST_REWRITE, shutil.disk_usage(folder).free // 3)
    return free > _FREE_SHARE * pages and in_use < largest
