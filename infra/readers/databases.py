"""Reads the rows of a SQL query, all of them or those from a time on."""

import re
import sqlite3
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
import sqlalchemy as sa

from ...errors import InputError, WheeltapError
from ..secrets import without_secrets_of
from ..sqlite_files import code_of
from ..threads import OverdueError, within
from .account import Account
from .cells import Cells, column_of, from_arrow, join
from .files.header_rows import unique_names
from .files.shares import unless_hanging
from .files.sources import describe_source
from .size_limits import check_shape
from .times.stamps import EPOCH_UNITS

_BATCH = 50_000
LOCK_SECONDS = 20
LONGEST_READ = 3_000
"""Seconds, for a server or a driver that has no limit of its own."""

_MYSQL = ("SET SESSION lock_wait_timeout = {seconds}", "START TRANSACTION READ ONLY")
_SAFEGUARDS = {
    "sqlite": ("PRAGMA query_only = ON", "PRAGMA busy_timeout = {seconds}000"),
    "postgresql": (
        "SET TRANSACTION READ ONLY",
        "SELECT set_config('lock_timeout', '{seconds}s', true) "
        "WHERE current_setting('lock_timeout') = '0'",
    ),
    "mysql": _MYSQL,
    "mariadb": _MYSQL,
    "mssql": ("SET LOCK_TIMEOUT {seconds}000",),
    "oracle": ("SET TRANSACTION READ ONLY",),
}
"""What makes a transaction read-only and limits its wait for a lock. None is ever committed."""

_COMMENT = r"--[^\n]*|/\*.*?\*/"
_QUOTED = r"'[^']*'|\"[^\"]*\""


def read_database(url: str, account: Account, since: pd.Timestamp | None) -> Cells:
    """Run the query, and fetch its rows from about `since` on."""
    name = describe_source(url)
    if re.match(r"(?i)\s*https?:", url):
        raise InputError(f"{name} is not a database. Download the file, and give its path.")
    whole, source = _statement(account, name)
    engine = _engine(url, name)

    def read() -> Cells:
        if since is not None and (bound := _lower_bound(account, since)) is not None:
            # Not every query can stand inside another, nor every column be compared.
            with suppress(InputError):
                recent = _from_time_on(source, account, bound, engine)
                cells = _run(engine, recent, url, account)
                if engine.name != "sqlite" or not _renames_twins(cells):
                    return cells
            account.tell(
                "The database cannot pick this query's recent rows, so every row was fetched. It "
                "can for a plain SELECT that names each column once, with times as timestamps."
            )
        return _run(engine, whole, url, account)

    try:
        return within(LONGEST_READ, read)
    except OverdueError:
        raise WheeltapError(
            f"{name} has not answered the query within {LONGEST_READ // 60} minutes. Check the "
            "server, or ask for fewer rows."
        ) from None
    finally:
        engine.dispose()


def _run(engine: sa.Engine, statement: Any, url: str, account: Account) -> Cells:
    name = describe_source(url)
    try:
        connection = engine.connect()
    except (sa.exc.SQLAlchemyError, ValueError, TypeError) as error:
        raise WheeltapError(
            f"Cannot connect to {name}: {_reason(error, url)}. Check the URL, the password "
            "and that the server is up."
        ) from None
    try:
        with connection:
            _safeguard(connection)
            result = connection.execution_options(yield_per=_BATCH).execute(statement)
            return _fetch(result, name, account)
    except (sa.exc.SQLAlchemyError, UnicodeError) as error:
        if _is_lock_timeout(error):
            raise WheeltapError(
                f"A table in {name} is locked by another program. The next run fetches the rows "
                "that this one missed."
            ) from None
        reason = _reason(error, url)
        raise InputError(f"The query failed on {name}: {reason}. Check --query.") from None


def _safeguard(connection: sa.Connection) -> None:
    """Apply the safeguards. Many a historian speaks another's protocol, and knows only some."""
    accepted: list[str] = []
    for safeguard in _SAFEGUARDS.get(connection.dialect.name, ()):
        try:
            connection.exec_driver_sql(text := safeguard.format(seconds=LOCK_SECONDS)).close()
            accepted.append(text)
        except sa.exc.DBAPIError:
            connection.rollback()
            for text in accepted:
                connection.exec_driver_sql(text).close()


def _is_lock_timeout(error: Exception) -> bool:
    """Know the codes of PostgreSQL, SQLite and MySQL. Other servers' own words are passed on."""
    cause = getattr(error, "orig", None) or error
    return (
        getattr(cause, "sqlstate", None) == "55P03"
        or code_of(cause) == sqlite3.SQLITE_BUSY
        or cause.args[:1] == (1205,)
    )


def _renames_twins(cells: Cells) -> bool:
    """Say whether SQLite has numbered columns of one name, as it does inside another query."""
    return any(re.search(r":\d+$", name) for name in cells.columns)


def _engine(url: str, name: str) -> sa.Engine:
    try:
        parsed = sa.make_url(re.sub(r"^postgres(?:ql)?:", "postgresql+psycopg:", url.strip()))
        if "@" in (parsed.host or ""):
            raise ValueError("write an @ in a password as %40")
        engine = sa.create_engine(
            parsed,
            poolclass=sa.NullPool,
            hide_parameters=True,
            connect_args=_connect_timeout(parsed),
        )
    except ImportError as error:
        raise InputError(f"Reading {name} needs the driver {error.name!r}. Install it.") from None
    except (sa.exc.SQLAlchemyError, ValueError) as error:
        raise InputError(
            f"{name} is not a database URL ({_reason(error, url)}). Write one such as "
            "postgresql://user@host/plant or sqlite:///plant.db."
        ) from None
    # SQLite would create an empty database.
    on_disk = parsed.get_backend_name() == "sqlite" and "uri" not in parsed.query
    if on_disk and not unless_hanging(path := parsed.database or "", Path(path).is_file):
        raise InputError(f"There is no database file at {name}. Check the path.")
    return engine


def _connect_timeout(url: sa.URL) -> dict[str, int]:
    """Limit the wait for a server that accepts and never answers, where the driver can."""
    takes_it = url.get_backend_name() in ("postgresql", "mysql", "mariadb")
    if not takes_it or url.get_driver_name() == "pg8000" or "connect_timeout" in url.query:
        return {}
    return {"connect_timeout": 10}


def _statement(account: Account, name: str) -> tuple[Any, Any]:
    """Return the statement for every row, and a function that makes it a table with a column."""
    query = _without_ending((account.settings.query or "").strip())
    if re.fullmatch(r"[\w$]+(\.[\w$]+)?", query):
        schema, _, table = query.rpartition(".")
        source = partial(sa.table, table, schema=schema or None)
        return sa.select(sa.text("*")).select_from(source()), source
    if re.match(rf"(?is)(?:\s|\(|{_COMMENT})*+(select|with)\b", query):
        # A colon would start a parameter, and a closing comment would swallow the bracket.
        whole = sa.text(query.replace(":", r"\:") + "\n")
        return whole, lambda column: whole.columns(column).subquery("readings")
    raise InputError(f"Say what to read from {name}: set --query to a table or a SELECT.")


def _without_ending(query: str) -> str:
    """Drop the semicolons and comments at the end.

    >>> _without_ending("select ';--' from t; -- all of it")
    "select ';--' from t"
    """
    end = 0
    for token in re.finditer(rf"(?s)({_COMMENT}|[;\s])|{_QUOTED}|.", query):
        if token[1] is None:
            end = token.end()
    return query[:end]


def _from_time_on(source: Any, account: Account, bound: object, engine: sa.Engine) -> Any:
    # Oracle and Snowflake hold in capitals the names that SQLAlchemy shows in lower case.
    quote = None if engine.dialect.requires_name_normalize else True
    name = sa.quoted_name(account.like["time_columns"][0], quote)
    # Without its table, SQLite would take the quoted name of a column that it lacks for text.
    named = source(sa.column(name))
    return sa.select(sa.text("*")).select_from(named).where(named.c[name] >= bound)


def _lower_bound(account: Account, since: pd.Timestamp) -> object:
    """Find a value that no wanted row lies below, whichever zone the database uses."""
    stored = account.like.get("time_storage")
    early = since.tz_localize(None) - pd.Timedelta(hours=26)
    if stored == "timestamp":
        return early.to_pydatetime(warn=False)
    if stored == "iso":
        return sa.literal_column(f"'{early:%Y-%m-%d}'")
    if stored in EPOCH_UNITS:
        return int((early - pd.Timestamp(0)) / pd.Timedelta(f"1{stored}"))
    account.tell("The database cannot compare times spelt this way, so every row was fetched.")
    return None


def _fetch(result: Any, name: str, account: Account) -> Cells:
    names = unique_names([str(key).strip() for key in result.keys()], account)  # noqa: SIM118
    parts = []
    rows = 0
    for batch in result.partitions():
        check_shape(rows + len(batch), len(names), name)
        columns = map(column_of, zip(*batch, strict=True))
        parts.append(from_arrow(dict(zip(names, columns, strict=True)), len(batch), name))
        parts[-1].lines += rows
        rows += len(batch)
    if not parts:
        return from_arrow(dict.fromkeys(names, column_of([])), 0, name)
    cells = join(parts)
    cells.files = cells.files[:1]
    return cells


def _reason(error: Exception, url: str) -> str:
    """Give the first line of the driver's own message, without the URL's secrets."""
    reason = without_secrets_of(url, str(getattr(error, "orig", None) or error))
    return reason.strip().partition("\n")[0].rstrip(".")
