"""A table of scores in a database of the user's, for dashboards and queries."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from ...errors import InputError, UnavailableError, listing
from ..secrets import without_secrets

_ADVICE = "Check `database` and `table` under [publish]."


class ScoreTable:
    """One row for each asset and time. Every name is quoted, and every value is a parameter."""

    def __init__(self, engine: sa.Engine, name: str) -> None:
        schema, _, table = name.rpartition(".")
        self.engine = engine
        self.table = sa.Table(
            table,
            sa.MetaData(),
            sa.Column("asset", sa.Unicode(100), primary_key=True, quote=True),
            sa.Column("time", sa.DateTime, primary_key=True, quote=True),
            sa.Column("score", sa.Double, quote=True),
            sa.Column("threshold", sa.Double, quote=True),
            sa.Column("alarm", sa.Boolean, quote=True),
            sa.Column("state", sa.Unicode(20), quote=True),
            sa.Column("sensor", sa.UnicodeText, quote=True),
            sa.Column("filled", sa.Boolean, quote=True),
            sa.Column("version", sa.Integer, quote=True),
            schema=schema or None,
            quote=True,
            quote_schema=True,
        )

    def prepare(self) -> None:
        """Make the table if there is none, and refuse one that is meant for something else."""
        try:
            self.table.create(self.engine, checkfirst=True)
        except (sa.exc.IntegrityError, sa.exc.ProgrammingError, sa.exc.OperationalError):
            # Another asset's run may have made it at the same moment.
            if not sa.inspect(self.engine).has_table(self.table.name, self.table.schema):
                raise
        found = sa.inspect(self.engine).get_columns(self.table.name, self.table.schema)
        names = {column["name"] for column in found}
        if lacking := [column.name for column in self.table.c if column.name not in names]:
            raise InputError(f"The table {self.table.name!r} lacks {listing(lacking)}. {_ADVICE}")

    def latest(self, asset: str) -> datetime | None:
        """Return the time of the asset's last row."""
        query = sa.select(sa.func.max(self.table.c.time)).where(self.table.c.asset == asset)
        with self.engine.connect() as connection:
            found: datetime | None = connection.scalar(query)
        return found

    def put(self, asset: str, rows: Sequence[dict[str, Any]]) -> None:
        """Write rows in order of time, in place of any that the asset has in their period."""
        period = self.table.c.time.between(rows[0]["time"], rows[-1]["time"])
        with self.engine.begin() as connection:
            connection.execute(sa.delete(self.table).where(self.table.c.asset == asset, period))
            connection.execute(sa.insert(self.table), [{**row, "asset": asset} for row in rows])


@contextmanager
def score_table(url: str, name: str) -> Iterator[ScoreTable]:
    """Open the table for the block, and word the database's errors without its password."""
    engine = _engine(url)
    try:
        table = ScoreTable(engine, name)
        table.prepare()
        yield table
    except sa.exc.SQLAlchemyError as error:
        cause = str(getattr(error, "orig", None) or error).strip().partition("\n")[0].rstrip(".")
        if engine.url.password:
            cause = cause.replace(engine.url.password, "***")
        place = without_secrets(url, alone=True)
        raise UnavailableError(f"{place} failed: {without_secrets(cause)}. {_ADVICE}") from None
    finally:
        engine.dispose()


def _engine(url: str) -> sa.Engine:
    try:
        parsed = sa.make_url(url.strip())
        if "@" in (parsed.host or ""):
            raise ValueError("a bare @ in the password")
        if parsed.drivername in ("postgres", "postgresql"):
            parsed = parsed.set(drivername="postgresql+psycopg")
        options = {}
        if parsed.get_backend_name() == "sqlite":
            options = {"timeout": 60}
        elif parsed.get_driver_name() == "psycopg" and "connect_timeout" not in parsed.query:
            options = {"connect_timeout": 10}
        return sa.create_engine(parsed, connect_args=options, hide_parameters=True)
    except ImportError as error:
        raise InputError(f"The database needs the driver {error.name!r}. Install it.") from None
    except (sa.exc.SQLAlchemyError, ValueError):
        raise InputError(
            "`database` under [publish] is not a database URL. Write an @ in a password as %40."
        ) from None
