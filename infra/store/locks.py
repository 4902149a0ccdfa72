"""Locks that hold across machines, in PostgreSQL."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

import sqlalchemy as sa

from ...errors import UnavailableError

_held: ContextVar[tuple[tuple[str, sa.Connection], ...]] = ContextVar("held", default=())

# Without probes, the server would wait hours for a machine that has lost its power. Not every
# version of PostgreSQL has each of the time limits.
_FOR_A_LONG_HOLD = """
    SELECT set_config(name, wanted, true) FROM pg_settings JOIN (VALUES
        ('tcp_keepalives_idle', '30'), ('tcp_keepalives_interval', '10'),
        ('idle_in_transaction_session_timeout', '0'), ('transaction_timeout', '0')
    ) AS ours (name, wanted) USING (name)
"""


@contextmanager
def advisory_lock(engine: sa.Engine, name: str, on_wait: Callable[[], None]) -> Iterator[None]:
    """Hold a named lock.

    It belongs to a transaction, and not to a session, which a pooler such as PgBouncer would keep
    alive. The server frees it when our connection ends, also if this machine dies.
    """
    if any(name == held for held, _ in _held.get()):
        yield
        return
    key = sa.literal(
        int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True), sa.BigInteger
    )
    connection = engine.connect().execution_options(isolation_level="READ COMMITTED")
    token = _held.set((*_held.get(), (name, connection)))
    try:
        connection.exec_driver_sql(_FOR_A_LONG_HOLD)
        if not connection.scalar(sa.select(sa.func.pg_try_advisory_xact_lock(key))):
            on_wait()
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(key)))
        # The last statement's snapshot would stay until the next one, and hold up vacuuming.
        connection.exec_driver_sql("SHOW transaction_isolation")
        yield
    finally:
        _held.reset(token)
        with suppress(sa.exc.SQLAlchemyError):
            connection.close()


def confirm_locks() -> None:
    """Fail if a restart has freed our locks: another run may hold them by now."""
    for name, connection in _held.get():
        if connection.invalidated:
            raise UnavailableError(f"The lock on {name} was lost when the database went away.")
        connection.exec_driver_sql("SELECT 1")
