"""Asking the workspace's own MLflow database for its champions, without importing MLflow."""

import sqlite3
from contextlib import closing
from pathlib import Path

from ..files import LockingFolder
from ..sqlite_files import file_uri
from . import embedded

_QUERY = """
    SELECT name, version, storage_location
    FROM registered_model_aliases JOIN model_versions USING (workspace, name, version)
    WHERE alias = 'champion'
"""


def champion_folders(workspace: LockingFolder) -> dict[tuple[str, int], Path]:
    """Find the files of each version with the alias `champion`, by its model's name and number.

    These tables are MLflow's own. If a release changes them this raises `sqlite3.Error`, and every
    run is a full one.
    """
    uri = f"{file_uri(embedded.database_of(workspace))}?mode=rw"
    with closing(sqlite3.connect(uri, timeout=60, uri=True)) as connection:
        rows = connection.execute(_QUERY).fetchall()
    return {
        (name, version): folder
        for name, version, location in rows
        if (folder := embedded.own_copy(workspace, location or ""))
    }
