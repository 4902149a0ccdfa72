"""A server in a child process that ends with its parent, even if that is killed."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from ...errors import InputError, WheeltapError
from ..environment import LOOPBACK

_PATIENCE = 300
_GRACE = 10
_LARGEST_LOG = 5_000_000
_KEPT_OF_A_LOG = 100_000


class Child:
    """A server in a child process: `python -m module port`, which must call `serve`."""

    def __init__(
        self, name: str, module: str, port: int, log: Path, environment: Mapping[str, str]
    ) -> None:
        self.name = name
        self.log = log
        self.port = _free(port, name)
        self.url = f"http://{LOOPBACK}:{self.port}"
        shorten_log(log)
        with log.open("ab") as output:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(self.port)],
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                env={**os.environ, **environment},
                # Ctrl-C must not reach it: the parent still has the run's last state to report.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def wait_until_ready(self) -> None:
        """Wait until the server listens, or raise an error if it stops or takes too long."""
        deadline = time.monotonic() + _PATIENCE
        while not listening(self.port):
            self.check()
            if time.monotonic() > deadline:
                raise WheeltapError(f"The {self.name} server does not answer. See {self.log}")
            time.sleep(0.03)

    def check(self) -> None:
        """Raise an error, with the last line of its log, if the server has stopped."""
        if self.process.poll() is not None:
            lines = self.log.read_text("utf-8", "replace").strip().splitlines() or ["no output"]
            raise WheeltapError(f"The {self.name} server stopped ({lines[-1]}). See {self.log}")

    def stop(self) -> None:
        """End the server, by force if it does not end by itself."""
        assert self.process.stdin is not None
        self.process.stdin.close()
        try:
            self.process.wait(2 * _GRACE)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


def shorten_log(log: Path) -> None:
    """Cut a log that has grown large down to its end. It stays the file that its server adds to."""
    if log.exists() and log.stat().st_size > _LARGEST_LOG:
        with log.open("rb") as old:
            old.seek(-_KEPT_OF_A_LOG, os.SEEK_END)
            end = old.read()
        log.write_bytes(end)


def end_descendants(spare: Iterable[Child | None]) -> None:
    """End every other process that this one started, such as a flow run in progress."""
    spared = {child.process.pid for child in spare if child}
    others = []
    # On Windows a venv's python.exe only launches the real one, so whole branches are spared.
    for branch in psutil.Process().children():
        if branch.pid not in spared:
            with suppress(psutil.NoSuchProcess):
                others += [branch, *branch.children(recursive=True)]
    for end in (psutil.Process.terminate, psutil.Process.kill):
        for process in others:
            with suppress(psutil.NoSuchProcess):
                end(process)
        _, others = psutil.wait_procs(others, timeout=3)


def listening(port: int) -> bool:
    """Say whether something listens on this port of loopback."""
    with socket.socket() as probe:
        probe.settimeout(1)
        return probe.connect_ex((LOOPBACK, port)) == 0


def _free(port: int, name: str) -> int:
    if port and listening(port):
        raise InputError(f"Port {port} is in use. Give {name} another under [serve] in the config.")
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return port or int(probe.getsockname()[1])


_started = threading.Event()


def end_with_parent() -> None:
    """Have this child process end when its parent does, which closes its standard input."""
    # On Windows, a DLL that looks at standard input as it loads would wait for our read to end.
    pipe = os.dup(0)
    with Path(os.devnull).open("rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def watch() -> None:
        os.read(pipe, 1)
        if _started.is_set():
            signal.raise_signal(signal.SIGTERM)
            time.sleep(_GRACE)
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def serve(app: Any) -> None:
    """Serve an ASGI app in this child process, until the parent lets go."""
    import uvicorn

    _started.set()
    uvicorn.run(
        app, host=LOOPBACK, port=int(sys.argv[1]), log_level="warning", timeout_graceful_shutdown=2
    )
