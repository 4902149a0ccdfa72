"""Wheeltap's own SQL store: assets, alarms, versions, the audit trail and the outbox.

Each module holds the statements for one subject, as functions of a `Transaction`, so that a service
can join several in one. No SQL is written outside this package.
"""

from .database import Store, Transaction

__all__ = ["Store", "Transaction"]
