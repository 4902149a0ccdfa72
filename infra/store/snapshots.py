"""A digest of all that the store holds of an asset, to tell whether any of it has changed."""

import hashlib
from collections.abc import Sequence
from functools import cache
from typing import Any

import sqlalchemy as sa

from .database import Transaction
from .tables import alarms, assets, metadata

_LEFT_OUT = {
    # Each run sets these, an idle one too. Of `feed`, only the watched share is left out.
    assets: ("monitored_at", "error", "feed", "watch_arrays"),
    # Reminders and peers set these after a run, and they decide nothing in the next.
    alarms: ("notified_at", "details"),
}
"""`watch_arrays` is large, and is only ever written together with `watch`."""


def of(transaction: Transaction, names: Sequence[str]) -> dict[str, str]:
    """Digest each asset's rows, with one query a table.

    Every table with a column `asset` counts, and every column that is not named above. So a new
    one needs no change here.
    """
    digests = {name: hashlib.sha256() for name in names}
    for table, query in _queries().items():
        for name, *values in transaction.sql.execute(query, {"names": list(names)}):
            if table is assets:
                values[0] = (values[0] or {}) | {"watched_share": None}
            digests[name].update(ascii([table.name, values]).encode())
    return {name: digest.hexdigest() for name, digest in digests.items()}


@cache
def _queries() -> dict[sa.Table, Any]:
    """Make each table's query. A row starts with its asset and, in `assets`, then its `feed`."""
    queries = {}
    for table in metadata.tables.values():
        if table is assets or "asset" in table.c:
            first = [assets.c.name, assets.c.feed] if table is assets else [table.c.asset]
            rest = [_raw(one) for one in table.c if one.name not in _LEFT_OUT.get(table, ())]
            chosen = first[0].in_(sa.bindparam("names", expanding=True))
            queries[table] = sa.select(*first, *rest).where(chosen).order_by(*table.primary_key)
    return queries


def _raw(column: sa.Column[Any]) -> sa.ColumnElement[Any]:
    """Select a column as the driver gives it, since parsing times and JSON is slow."""
    if isinstance(column.type, sa.JSON):
        return sa.cast(column, sa.Text).label(None)
    return sa.type_coerce(column, sa.types.NullType()).label(None)
