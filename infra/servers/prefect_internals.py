"""Every use of Prefect's private parts, each with what is done where a version of Prefect lacks it.

Prefect has no public way to do these things. Import them from here and from nowhere else.
"""

import asyncio
import logging
import subprocess
import sys
from importlib.metadata import version
from typing import Any

from ...errors import WheeltapError

_CHANGED = (ImportError, AttributeError, TypeError)
"""What is raised where Prefect has moved, renamed or reshaped something."""

log = logging.getLogger(__name__)


def send_queued(timeout: float) -> None:
    """Send the log lines and task states that Prefect still holds. Otherwise it does at exit."""
    try:
        from prefect.events.worker import EventsWorker
        from prefect.logging.handlers import APILogWorker

        APILogWorker.drain_all(timeout=timeout)
        EventsWorker.drain_all(timeout=timeout)
    except _CHANGED as error:
        log.debug("This version of Prefect has changed its private parts: %r", error)


def upgrade_database() -> None:
    """Create or upgrade the server's database. Prefect's own command takes seconds longer."""
    try:
        from prefect.server.database import provide_database_interface

        asyncio.run(provide_database_interface().create_db())
    except _CHANGED:
        command = [sys.executable, "-P", "-m", "prefect", "server", "database", "upgrade", "--yes"]
        subprocess.run(command, check=True)


def server_app(*, temporary: bool) -> Any:
    """Return Prefect's server as an ASGI app. A `temporary` one has no schedules and no UI."""
    try:
        from prefect.server.api.server import create_app

        return create_app(ephemeral=temporary, final=True)
    except _CHANGED as error:
        raise WheeltapError(
            f"Prefect {version('prefect')} cannot be embedded. Run `prefect server start`, and set "
            "PREFECT_API_URL or `prefect` under [servers]"
        ) from error
