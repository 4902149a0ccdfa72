"""Opening the store, bringing its schema up to date, and transactions."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from ...errors import InputError, NewerFormatError, UnavailableError
from ...settings.reading import parse_zone
from ..diagnosis import of_sqlite
from ..files import LockingFolder
from ..secrets import without_secrets
from .locks import advisory_lock, confirm_locks

REVISION = "0006"
VERSION_TABLE = "wheeltap_schema"
LOCK_SECONDS = 60
_NO_PRIVILEGE = "42501"
_LIBPQ = {"connect_timeout": 10, "keepalives_idle": 30, "keepalives_interval": 10}
IF_DAMAGED = (
    "Restore it from a backup. With none, move it away and train each asset again on its healthy "
    "history. Alarms, verdicts and the list of earlier versions are lost."
)


@dataclass(frozen=True)
class Transaction:
    """A handle that services pass to the store's functions. Only those use what is in it."""

    sql: sa.Connection


class Store:
    """The SQL database: SQLite in the workspace, or the one that WHEELTAP_DATABASE_URL names."""

    last_write = object()
    """Replaced whenever this process has written to any store."""

    def __init__(self, workspace: LockingFolder, *, upgrade: bool = True) -> None:
        embedded = sa.URL.create("sqlite", database=str(workspace.root / "wheeltap.db"))
        self._thread = threading.local()
        self.engine = _engine(os.environ.get("WHEELTAP_DATABASE_URL") or embedded)
        with self.reading() as transaction:
            self.revision = found = _revision(transaction.sql)
        if found is not None and found > REVISION:
            raise NewerFormatError("The alarm store", found, REVISION)
        if found != REVISION and upgrade:
            with (
                workspace.file_lock("store"),
                self.locked("the schema", lambda: None),
                self.writing() as transaction,
            ):
                _upgrade(transaction.sql)
            self.revision = REVISION

    @property
    def place(self) -> str:
        """The store's file or URL, as it may be shown."""
        if self.engine.name == "sqlite":
            return str(self.engine.url.database)
        return without_secrets(str(self.engine.url))

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        """Open a transaction that only reads."""
        with self._explained(), self._connection() as connection:
            _limit_waiting(connection)
            yield Transaction(connection)

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """Open a transaction: all that is done in the block is stored, or none of it."""
        with self._explained(), self._connection() as connection, connection.begin():
            _limit_waiting(connection)
            if connection.dialect.name == "sqlite":
                # Wait for other writers now: a reader that turns writer fails instead of waiting.
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield Transaction(connection)
            confirm_locks()
        Store.last_write = object()

    @contextmanager
    def locked(self, name: str, on_wait: Callable[[], None]) -> Iterator[None]:
        """Hold a lock for all machines that share this store. With SQLite there are no others."""
        if self.engine.dialect.name != "postgresql":
            with self._one_connection():
                yield
            return
        with self._explained(), advisory_lock(self.engine, name, on_wait):
            yield

    @contextmanager
    def _one_connection(self) -> Iterator[None]:
        """Let this thread's transactions share a connection. SQLite parses its schema for each."""
        outer = getattr(self._thread, "spare", None)
        with self._explained():
            connection = self.engine.connect()
        self._thread.spare = connection
        try:
            yield
        finally:
            self._thread.spare = outer
            connection.close()

    @contextmanager
    def _connection(self) -> Iterator[sa.Connection]:
        if (spare := getattr(self._thread, "spare", None)) is None:
            with self.engine.connect() as connection:
                yield connection
            return
        # A transaction inside this one gets its own, and so does any after one that has failed.
        self._thread.spare = None
        try:
            yield spare
        except BaseException:
            spare.close()
            raise
        spare.rollback()
        self._thread.spare = spare

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn the errors of a failing database into ours. Those of a wrong statement pass."""
        try:
            yield
        except sa.exc.DatabaseError as error:
            barred = getattr(error.orig, "sqlstate", None) == _NO_PRIVILEGE
            if isinstance(error, sa.exc.IntegrityError | sa.exc.ProgrammingError) and not barred:
                raise
            cause = str(error.orig).strip().partition("\n")[0].rstrip(".")
            message = of_sqlite(error, self.engine.url.database, IF_DAMAGED) or (
                f"The alarm store at {self.engine.url} failed: {cause}. Check the server, and "
                "WHEELTAP_DATABASE_URL or `database` under [servers]."
            )
            raise UnavailableError(without_secrets(message)) from None


def _engine(url: sa.URL | str) -> sa.Engine:
    try:
        parsed = sa.make_url(url)
        if parsed.drivername in ("postgres", "postgresql"):
            parsed = parsed.set(drivername="postgresql+psycopg")
        sqlite = parsed.get_backend_name() == "sqlite"
        options: dict[str, Any] = {"timeout": LOCK_SECONDS, "isolation_level": None}
        if not sqlite:
            options = {key: value for key, value in _LIBPQ.items() if key not in parsed.query}
        if parsed.get_driver_name() == "psycopg":
            # A pooler may give each transaction another session, which has prepared nothing.
            options["prepare_threshold"] = None
        # A connection a transaction: none is left to go stale, or to keep a file open.
        return sa.create_engine(parsed, connect_args=options, poolclass=sa.NullPool)
    except (sa.exc.ArgumentError, ValueError):
        raise InputError("WHEELTAP_DATABASE_URL is not an SQLite or PostgreSQL URL.") from None
    except ImportError:
        raise InputError("PostgreSQL needs Wheeltap's extra: pip install '.[postgres]'") from None


def _limit_waiting(connection: sa.Connection) -> None:
    if connection.dialect.name == "postgresql":
        connection.exec_driver_sql(f"SET LOCAL lock_timeout = '{LOCK_SECONDS}s'")


def _revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table(VERSION_TABLE):
        return None
    found: str | None = connection.scalar(sa.text(f"SELECT version_num FROM {VERSION_TABLE}"))
    return found


def _upgrade(connection: sa.Connection) -> None:
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection, "version_table": VERSION_TABLE})
    folder = str(Path(__file__).with_name("migrations"))
    config.set_main_option("script_location", folder.replace("%", "%%"))
    command.upgrade(config, REVISION)


def wall_clock() -> datetime:
    """Return the present time in UTC, as the tables hold it."""
    return datetime.now(UTC).replace(tzinfo=None)


def to_column(time: Any) -> Any:
    """Convert a time to the form that the tables hold. Anything else passes."""
    if not isinstance(time, datetime):
        return time
    utc = time.astimezone(UTC) if time.tzinfo else time
    return datetime.combine(utc.date(), utc.time().replace(fold=0))


def from_column(time: Any, zone: str | None) -> Any:
    """Convert a time from the tables to the asset's zone. Anything else passes."""
    if not isinstance(time, datetime) or zone is None:
        return time
    return time.replace(tzinfo=UTC).astimezone(parse_zone(zone))
