"""The MLflow store in a workspace: making it, and following the workspace when that has moved."""

import errno
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import unquote

from ...errors import InputError
from ..files import LockingFolder, replacing, sweep
from ..sqlite_files import code_of, sqlalchemy_url
from . import internals
from .database import bring_up_to_date, run_migrations

IF_DAMAGED = (
    "Restore its folder from a backup, or move that away and train each asset again; alarms and "
    "history stay."
)
_ARTIFACTS = "/mlflow/artifacts"
_PATH_COLUMNS = {
    "experiments": "artifact_location",
    "runs": "artifact_uri",
    "logged_models": "artifact_location",
    "model_versions": "storage_location",
}


def database_of(workspace: LockingFolder) -> Path:
    """Return the file of the workspace's own MLflow database."""
    return workspace.root / "mlflow" / "mlflow.db"


def artifacts_of(workspace: LockingFolder) -> Path:
    """Return the folder of the workspace's own MLflow artifacts."""
    return workspace.root / "mlflow" / "artifacts"


def prepare(workspace: LockingFolder) -> None:
    """Create the store, or have it follow an upgrade of MLflow and a move of the workspace."""
    database = database_of(workspace)
    artifacts = artifacts_of(workspace).as_uri()
    if not database.exists():
        if not artifacts.startswith("file:///"):
            raise InputError(
                f"MLflow cannot keep models on a Windows share, and {workspace.root} is on one. "
                "Name a folder on a local disk with --workspace."
            )
        # Processes that create one store together, or are killed at it, would break it for good.
        with workspace.file_lock("mlflow"):
            if not database.exists():
                sweep(workspace.folder("mlflow"))
                with replacing(database) as scratch:
                    _create(scratch, artifacts)
    # A backup may be read-only. `own_copy` finds its models all the same.
    with _unless_read_only():
        bring_up_to_date(workspace, database)
    with _unless_read_only():
        _follow_move(database, artifacts)


def own_copy(workspace: LockingFolder, uri: str) -> Path | None:
    """Find an artifact in this workspace, wherever and on whatever system it was stored."""
    _, found, rest = unquote(uri).replace("\\", "/").rpartition(f"{_ARTIFACTS}/")
    return artifacts_of(workspace) / rest if found and uri.startswith("file:") else None


@contextmanager
def _unless_read_only() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        if code_of(error) not in (sqlite3.SQLITE_READONLY, sqlite3.SQLITE_CANTOPEN):
            raise
    except OSError as error:
        if error.errno not in (errno.EROFS, errno.EACCES, errno.EPERM):
            raise


def _create(database: Path, artifacts: str) -> None:
    if not internals.create_store(sqlalchemy_url(database), artifacts):
        run_migrations(database)


def _follow_move(database: Path, artifacts: str) -> None:
    """Rewrite MLflow's absolute paths. The default experiment's tells where the workspace was."""
    query = "SELECT artifact_location FROM experiments WHERE experiment_id = 0"
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        if connection.execute(query).fetchall() == [(f"{artifacts}/0",)]:
            return
        connection.execute("BEGIN IMMEDIATE")
        for (default,) in connection.execute(query).fetchall():
            for table, column in _PATH_COLUMNS.items():
                connection.execute(
                    f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                    f"WHERE substr({column}, 1, length(:old)) = :old",
                    {"old": default.removesuffix("/0"), "new": artifacts},
                )
