"""Keeping the workspace's MLflow database in step with the MLflow that is installed."""

import sqlite3
import zlib
from contextlib import closing
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import sqlalchemy as sa

from ...errors import InputError
from ..workspace import Workspace


def bring_up_to_date(workspace: Workspace, database: Path) -> None:
    """MLflow refuses a schema that an earlier MLflow has left."""
    # Loading MLflow's migrations takes a while, so the file notes which MLflow has checked it.
    stamp = zlib.crc32(version("mlflow").encode()) >> 1
    with closing(sqlite3.connect(database, timeout=60)) as live:
        if live.execute("PRAGMA user_version").fetchone() == (stamp,):
            return
        with workspace.file_lock("mlflow"):
            _migrate(live, database)
            live.execute(f"PRAGMA user_version = {stamp}")


def _migrate(live: sqlite3.Connection, database: Path) -> None:
    """A kill half-way would break the database, so a copy is migrated and then put back whole."""
    from alembic.script import ScriptDirectory
    from mlflow.store.db import utils

    mlflow: Any = utils
    scripts = ScriptDirectory.from_config(mlflow._get_alembic_config(""))
    (found,) = live.execute("SELECT version_num FROM alembic_version").fetchone()
    if found == scripts.get_current_head():
        return
    if found not in {script.revision for script in scripts.walk_revisions()}:
        raise InputError(
            f"{database} was written by a later MLflow than {version('mlflow')}. "
            "Run: pip install --upgrade mlflow"
        )
    with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        copy = Path(scratch, "mlflow.db")
        with closing(sqlite3.connect(copy)) as migrated:
            live.backup(migrated)
            url = sa.URL.create("sqlite", database=str(copy))
            mlflow._upgrade_db(sa.create_engine(url, poolclass=sa.NullPool))
            migrated.backup(live)
