"""MLflow's SQL database: whether it is there, and keeping it in step with the installed MLflow."""

import sqlite3
import subprocess
import sys
import zlib
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import sqlalchemy as sa

from ...errors import InputError, UnexplainedError
from ..files import LockingFolder
from ..sqlite_files import sqlalchemy_url
from . import internals

SQL_ERRORS = (sqlite3.Error, sa.exc.SQLAlchemyError)
"""What a failing database raises through MLflow."""


def bring_up_to_date(workspace: LockingFolder, database: Path) -> None:
    """Migrate a database that an earlier MLflow has left, which the installed one would refuse."""
    # Loading MLflow's migrations takes a while, so the file notes which MLflow has checked it.
    stamp = zlib.crc32(version("mlflow").encode()) >> 1
    with closing(sqlite3.connect(database, timeout=60)) as live:
        if live.execute("PRAGMA user_version").fetchone() == (stamp,):
            return
        with workspace.file_lock("mlflow"):
            _migrate(live, database)
            live.execute(f"PRAGMA user_version = {stamp}")


def _migrate(live: sqlite3.Connection, database: Path) -> None:
    """Migrate a copy and put it back whole, because a kill half-way would break the database."""
    found = _revision(live)
    revisions = internals.schema_revisions()
    if revisions and found == revisions.latest:
        return
    if revisions and found not in revisions.known:
        raise InputError(
            f"{database} was written by a later MLflow than {version('mlflow')}. "
            "Run: pip install --upgrade mlflow"
        )
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        copy = Path(scratch, "mlflow.db")
        with closing(sqlite3.connect(copy)) as migrated:
            live.backup(migrated)
            run_migrations(copy)
            migrated.backup(live)


def run_migrations(database: Path) -> None:
    """Create or upgrade the tables with MLflow's own command, `mlflow db upgrade`."""
    command = [sys.executable, "-P", "-m", "mlflow", "db", "upgrade", sqlalchemy_url(database)]
    ran = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True)
    if ran.returncode:
        said = ran.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise UnexplainedError(f"MLflow could not upgrade its database ({said[:300]}).")


def has_installed_schema(database: Path) -> bool:
    """Say whether the installed MLflow can open the database as it is."""
    revisions = internals.schema_revisions()
    with closing(sqlite3.connect(database, timeout=60)) as connection:
        return revisions is None or _revision(connection) == revisions.latest


def _revision(connection: sqlite3.Connection) -> str | None:
    row = connection.execute("SELECT version_num FROM alembic_version").fetchone()
    return str(row[0]) if row else None


def has_tables(uri: str, timeout: int) -> bool:
    """Say whether a database holds MLflow's tables, and fail at once if it is down.

    MLflow itself would try a database that is down ten times, over minutes.
    """
    url = sa.make_url(uri)
    backend = url.get_backend_name()
    if backend == "sqlite" and not Path(url.database or "").exists():
        return False
    options = {"connect_timeout": timeout} if backend in ("postgresql", "mysql") else {}
    engine = sa.create_engine(url, connect_args=options, poolclass=sa.NullPool)
    return sa.inspect(engine).has_table("experiments")
