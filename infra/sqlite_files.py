"""SQLite's files: naming one, and finding out whether it is whole."""

import logging
import sqlite3
from contextlib import closing
from pathlib import Path, PurePath
from urllib.parse import quote

from ..settings.paths import in_url
from .files import patiently

log = logging.getLogger(__name__)

DAMAGED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def sqlalchemy_url(path: PurePath) -> str:
    """Return the URL under which SQLAlchemy and MLflow open a file.

    >>> from pathlib import PureWindowsPath
    >>> sqlalchemy_url(PureWindowsPath("C:/Depot 100%/mlflow.db"))
    'sqlite:///C:/Depot 100%25/mlflow.db'
    """
    return f"sqlite:///{in_url(path)}"


def file_uri(path: PurePath) -> str:
    """Return SQLite's own URI for a file. It takes no host, so a share's goes into the path.

    >>> from pathlib import PureWindowsPath
    >>> file_uri(PureWindowsPath("C:/a #1.db")), file_uri(PureWindowsPath("//nas/depot/a.db"))
    ('file:///C:/a%20%231.db', 'file:////nas/depot/a.db')
    """
    text = quote(path.as_posix(), safe="/:", errors="surrogateescape")
    return f"file://{text}" if text.startswith("/") else f"file:///{text}"


def code_of(error: BaseException | None) -> int | None:
    """Return SQLite's primary result code, if the error is SQLite's."""
    code: int | None = getattr(error, "sqlite_errorcode", None)
    return code and code & 0xFF


def damage(path: Path, *, thorough: bool = True) -> str | None:
    """Say what is wrong with a database, if anything.

    Without `thorough`, only its schema is read.
    """
    # The last to close a database with a write-ahead log would otherwise merge the log into it.
    mode = "ro" if Path(f"{path}-wal").exists() else "rw"
    try:
        with closing(sqlite3.connect(f"{file_uri(path)}?mode={mode}", 10, uri=True)) as connection:
            connection.execute("SELECT count(*) FROM sqlite_master")
            said = connection.execute("PRAGMA quick_check(1)").fetchone()[0] if thorough else "ok"
    except sqlite3.Error as error:
        # Whatever else keeps it from opening is no damage, and its next user will say what it is.
        return str(error) if code_of(error) in DAMAGED else None
    return None if said == "ok" else str(said).splitlines()[-1]


def set_aside_if_damaged(path: Path) -> None:
    """Rename a damaged database that can be lost.

    Its owner then finds none, and makes a new one.
    """
    if path.exists() and (found := damage(path, thorough=False) or _emptiness(path)):
        for suffix in ("-wal", "-shm"):
            Path(f"{path}{suffix}").unlink(missing_ok=True)
        patiently(lambda: path.replace(f"{path}.damaged"))
        log.warning("%s was damaged (%s), and is made anew.", path, found)


def _emptiness(path: Path) -> str | None:
    return None if path.stat().st_size else "it is empty"
