"""The Prefect server that a command's flows report to."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from filelock import Timeout

from ...errors import InputError
from .. import environment
from ..workspace import Workspace
from .child import Child

_SERVER = {
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    # It drops events after a week. Runs are for [retention] to drop: see `run_records.py`.
    "PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED": "events",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
}

_sessions: list[tuple[Path, datetime]] = []
"""The workspaces on which this process is running a command's flows, and since when."""


@dataclass
class PrefectServer:
    """The Prefect server that a command uses."""

    api_url: str
    child: Child | None = None
    """The process, if this command started it."""


@contextmanager
def prefect_server(workspace: Workspace, port: int | None = None) -> Iterator[PrefectServer]:
    """Yield the user's server, the workspace's running one, or else a new one for this block.

    A new one may still be starting, so that the caller can do its imports meanwhile. With a `port`
    it is a full server, with schedules and UI, which other commands then share.
    """
    session = (workspace.root, datetime.now(UTC))
    with ExitStack() as stack:
        if port is None:
            _sessions.append(session)
            stack.callback(_sessions.remove, session)
        yield stack.enter_context(_found_or_started(workspace, port))


def session_start(workspace: Workspace) -> datetime | None:
    """Return since when this process has been running a command's flows on the workspace, if it is.

    The command will wait until its runs are stored, so they must not be deleted before it ends.
    """
    return min((since for root, since in _sessions if root == workspace.root), default=None)


@contextmanager
def _found_or_started(workspace: Workspace, port: int | None) -> Iterator[PrefectServer]:
    environment.settle()
    if url := os.environ.get("PREFECT_API_URL"):
        yield PrefectServer(url)
        return
    home = workspace.folder("prefect")
    os.environ["PREFECT_HOME"] = str(home)
    if port is None and (url := _shared_url(workspace)):
        yield PrefectServer(url)
        return
    settings = _SERVER | {
        "PREFECT_SERVER_UI_ENABLED": str(port is not None).lower(),
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        # By default any web page that the user has open could call the API.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": "http://prefect.invalid",
    }
    log = workspace.folder("logs") / "prefect.log"
    child = Child("Prefect", f"{__package__}.prefect_host", port or 0, log, settings)
    try:
        yield PrefectServer(f"{child.url}/api", child)
    finally:
        child.stop()


@contextmanager
def serving(workspace: Workspace) -> Iterator[None]:
    """Hold the lock that allows one `serve` a workspace."""
    try:
        held = workspace.file_lock("serve").acquire(timeout=0)
    except Timeout:
        raise InputError(f"`wheeltap serve` is running on {workspace.root} already.") from None
    with held:
        yield


@contextmanager
def sharing(workspace: Workspace, server: PrefectServer) -> Iterator[None]:
    """Let the workspace's other commands use a server that is ready."""
    address = workspace.root / "prefect" / "address"
    address.parent.mkdir(exist_ok=True)
    address.write_text(server.api_url if server.child else "", "utf-8")
    try:
        with workspace.file_lock("shared server"):
            yield
    finally:
        address.unlink(missing_ok=True)


def _shared_url(workspace: Workspace) -> str | None:
    """Return the address of the server that `serve` shares, if it is running.

    The address counts only while its lock is held: a killed server leaves the file behind.
    """
    address = workspace.root / "prefect" / "address"
    if not address.exists():
        return None
    try:
        with workspace.file_lock("shared server").acquire(timeout=0.3):
            return None
    except Timeout:
        return address.read_text("utf-8")
