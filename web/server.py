"""Running the console in a thread of the command that starts it."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import uvicorn

from ..errors import InputError
from ..infra.environment import LOOPBACK
from ..infra.workspace import Workspace
from ..settings.config import Config
from .app import console_app
from .backend import Backend
from .guard import token_for


@dataclass
class RunningConsole:
    """A console that is being served."""

    url: str
    backend: Backend
    thread: threading.Thread

    def link(self, prefect: str | None, mlflow: str | None) -> None:
        """Say where the UIs are that this command started. The console only links to them."""
        self.backend.prefect = self.backend.prefect or prefect
        self.backend.prefect_api = self.backend.prefect_api or (prefect and f"{prefect}/api")
        self.backend.mlflow = self.backend.mlflow or mlflow


@contextmanager
def console_server(workspace: Workspace, config: Config) -> Iterator[RunningConsole]:
    """Serve the console for the block."""
    host = config.console.host
    token = token_for(host)
    backend = Backend(workspace, config)
    settings = uvicorn.Config(
        console_app(backend, token),
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=2,
    )
    server = uvicorn.Server(settings)
    with _listener(host, config.console.port) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        name = {"0.0.0.0": LOOPBACK, "::": "[::1]"}.get(host, f"[{host}]" if ":" in host else host)
        try:
            yield RunningConsole(f"http://{name}:{listener.getsockname()[1]}", backend, thread)
        finally:
            server.should_exit = True
            thread.join(5)


def _listener(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(
            f"The console cannot listen on {host}, port {port} ({error.strerror}). Give it another "
            "with --port or --host, or under [console] in wheeltap.toml."
        ) from None
    # Connections inherit this. Without it, each answer waits 40 ms for the client's receipt.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
