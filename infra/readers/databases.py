"""Reads the rows of a SQL query, all of them or those from a time on."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import sqlalchemy as sa

from ...errors import InputError, WheeltapError
from ..secrets import without_secrets_of
from .account import Account
from .cells import Cells, Column, from_arrow, join
from .files.header_rows import unique_names
from .files.sources import describe_source
from .size_limits import check_shape
from .times.stamps import EPOCH_UNITS

_BATCH = 50_000


def read_database(url: str, account: Account, since: pd.Timestamp | None) -> Cells:
    """Run the query, and fetch its rows from about `since` on."""
    name = describe_source(url)
    if re.match(r"(?i)\s*https?:", url):
        raise InputError(f"{name} is not a database. Download the file, and give its path.")
    statement = _statement(account, since, name)
    engine = _engine(url, name)
    try:
        try:
            connection = engine.connect()
        except (sa.exc.SQLAlchemyError, ValueError, TypeError) as error:
            raise WheeltapError(
                f"Cannot connect to {name}: {_reason(error, url)}. Check the URL, the password "
                "and that the server is up."
            ) from None
        # The transaction is never committed.
        with connection:
            result = connection.execution_options(yield_per=_BATCH).execute(statement)
            return _fetch(result, name, account)
    except (sa.exc.SQLAlchemyError, UnicodeError) as error:
        reason = _reason(error, url)
        raise InputError(f"The query failed on {name}: {reason}. Check --query.") from None
    finally:
        engine.dispose()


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
    if on_disk and not Path(parsed.database or "").is_file():
        raise InputError(f"There is no database file at {name}. Check the path.")
    return engine


def _connect_timeout(url: sa.URL) -> dict[str, int]:
    """Limit the wait for a server that accepts and never answers, where the driver can."""
    takes_it = url.get_backend_name() in ("postgresql", "mysql", "mariadb")
    if not takes_it or url.get_driver_name() == "pg8000" or "connect_timeout" in url.query:
        return {}
    return {"connect_timeout": 10}


def _statement(account: Account, since: pd.Timestamp | None, name: str) -> Any:
    query = (account.settings.query or "").strip().rstrip("; \t\r\n")
    if re.fullmatch(r"[\w$]+(\.[\w$]+)?", query):
        schema, _, table = query.rpartition(".")
        source: Any = sa.table(table, schema=schema or None)
        whole: Any = sa.select(sa.text("*")).select_from(source)
    elif re.match(r"(?is)(?:\s|\(|--[^\n]*\n|/\*.*?\*/)*+(select|with)\b", query):
        # A colon would start a parameter, and a closing comment would swallow the bracket.
        whole = sa.text(query.replace(":", r"\:") + "\n")
        source = whole.columns().subquery("readings")
    else:
        raise InputError(f"Say what to read from {name}: set --query to a table or a SELECT.")
    if since is None or (bound := _lower_bound(account, since)) is None:
        return whole
    column: Any = sa.column(sa.quoted_name(account.like["time_columns"][0], quote=True))
    return sa.select(sa.text("*")).select_from(source).where(column >= bound)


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
        columns = [_column(values) for values in zip(*batch, strict=True)]
        parts.append(from_arrow(pa.table(columns, names=names), names, name))
        parts[-1].lines += rows
        rows += len(batch)
    if not parts:
        return from_arrow(pa.table([pa.nulls(0)] * len(names), names=names), names, name)
    cells = join(parts)
    cells.files = cells.files[:1]
    return cells


def _column(values: Sequence[Any]) -> Column:
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError):
        # SQLite lets one column hold both numbers and words.
        return pa.array([v if v is None else str(v) for v in values], pa.string())


def _reason(error: Exception, url: str) -> str:
    """Give the first line of the driver's own message, without the URL's secrets."""
    reason = without_secrets_of(url, str(getattr(error, "orig", None) or error))
    return reason.strip().partition("\n")[0].rstrip(".")
