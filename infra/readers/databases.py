"""Reads the rows of a SQL query, all of them or those from a time on."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pandas as pd
import pyarrow as pa
import sqlalchemy as sa

from ...errors import InputError, WheeltapError
from .account import Account
from .cells import Cells, Column, from_arrow, join
from .layout import unique_names
from .limits import check_shape
from .sources import describe_source
from .times import EPOCH_UNITS

_BATCH = 50_000


def read_database(url: str, account: Account, since: pd.Timestamp | None) -> Cells:
    name = describe_source(url)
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
    if re.match(r"(?i)\s*(https?|s?ftp|s3|gs|file):", url):
        raise InputError(f"{name} is not a database. Download the file, and give its path.")
    try:
        parsed = sa.make_url(re.sub(r"^postgres(?:ql)?:", "postgresql+psycopg:", url.strip()))
        if "@" in (parsed.host or ""):
            raise ValueError("write an @ in a password as %40")
        engine = sa.create_engine(
            parsed, poolclass=sa.NullPool, hide_parameters=True, connect_args=_patience(parsed)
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


def _patience(url: sa.URL) -> dict[str, int]:
    """A server that accepts and never answers would hold the driver for minutes."""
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
    """A value that no wanted row lies below, whichever zone the database keeps its times in."""
    stored = account.like.get("time_storage")
    early = since.tz_localize(None) - pd.Timedelta(hours=26)
    if stored == "timestamp":
        return early.to_pydatetime(warn=False)
    if stored == "iso":
        return sa.literal_column(f"'{early:%Y-%m-%d}'")
    if stored in EPOCH_UNITS:
        return int((early - pd.Timestamp(0)) / pd.Timedelta(1, stored))
    account.tell("The database cannot compare times spelt this way, so every row was fetched.")
    return None


def _fetch(result: Any, name: str, account: Account) -> Cells:
    names = unique_names([str(key).strip() for key in result.keys()], account)  # noqa: SIM118
    parts, rows = [], 0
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


def _secrets_in(url: str) -> list[str]:
    """What a driver may repeat apart from its URL. A password with a bare @ runs to the last @."""
    keyed = re.findall(r"(?i)(?:password|passwd|pwd|secret|token|key|odbc_connect)\w*=([^&]+)", url)
    return [*re.findall(r"(?s)^[^:]*:[/\\]+[^:/]*:(.+)@", url), *keyed]


def _reason(error: Exception, url: str) -> str:
    reason = str(getattr(error, "orig", None) or error)
    secrets = {form for secret in _secrets_in(url) for form in (secret, unquote(secret))}
    pieces = {piece for secret in secrets for piece in re.split("[@:/;=]", secret) if piece[2:]}
    for secret in sorted(secrets | pieces, key=len, reverse=True):
        reason = reason.replace(secret, "***")
    return reason.strip().partition("\n")[0].rstrip(".")
