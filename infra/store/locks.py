"""Locks that hold across machines, in PostgreSQL."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar

import sqlalchemy as sa

from ...errors import UnavailableError

_held: ContextVar[tuple[tuple[str, sa.Connection], ...]] = ContextVar("held", default=())


@contextmanager
def advisory_lock(engine: sa.Engine, name: str, on_wait: Callable[[], None]) -> Iterator[None]:
    """Hold a named lock.

    The server frees it when our connection ends, also if this machine dies.
    """
    if any(name == held for held, _ in _held.get()):
        yield
        return
    key = sa.literal(
        int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], signed=True), sa.BigInteger
    )
    connection = engine.connect().execution_options(isolation_level="AUTOCOMMIT")
    token = _held.set((*_held.get(), (name, connection)))
    try:
        # Without probes, the server would wait hours for a machine that has lost its power.
        connection.exec_driver_sql("SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10")
        if not connection.scalar(sa.select(sa.func.pg_try_advisory_lock(key))):
            on_wait()
            connection.execute(sa.select(sa.func.pg_advisory_lock(key)))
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
