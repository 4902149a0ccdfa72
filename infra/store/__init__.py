"""Wheeltap's own SQL store: assets, alarms, versions, the audit trail and the outbox.

Each module holds the statements for one subject, as functions of a connection, so that a caller
can join several in one transaction.
"""

from sqlalchemy import Connection

from .database import Store

__all__ = ["Connection", "Store"]
