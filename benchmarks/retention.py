"""The size of a workspace after 1,000 runs with nothing new, against its size after 100.

A simulated pump is trained once with the real command, and each part starts from a copy of that.

Under cron, retention is as by default. Each run is the `monitor` command, called in this process.

Under `serve`, run records are kept for two seconds. A served run takes seconds to start its
process, so the scheduled flow is called in this one, against the Prefect server as `serve` starts
it, which stays up throughout. That leaves out what the runner records: two states and a few log
lines for each run. With --real-serve, `wheeltap serve` itself runs instead, and its runs are
counted by their heartbeats; give that a smaller --runs.

A size is taken once retention has acted: after a pause longer than the retention, one more run,
and the time in which the server stores what it was sent. Prefect's database with its write-ahead
log is also shown alone, since the files of Prefect's UI would hide its growth. A last part keeps
the records for ever, to show what they would have taken.
"""

import argparse
import io
import os
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, redirect_stdout, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from typing import NamedTuple

from wheeltap.cli.main import main as command
from wheeltap.infra.environment import LOOPBACK
from wheeltap.infra.servers.prefect import prefect_server, sharing
from wheeltap.infra.workspace import Workspace
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Story

from .measure import embedded, ratio, report

KEPT_SECONDS = 2
SETTLING_SECONDS = 7
"""Prefect's server stores events in batches, every five seconds."""
CONFIG = """
detector = "zscore"
assets.pump.data = "pump.csv"
schedule.monitor = "10s"
serve = {prefect_port = 0, mlflow_port = 0}
console.port = 0
"""
WHEELTAP = (sys.executable, "-P", "-m", "wheeltap")

Run = Callable[[], None]
Runner = Callable[[Path], AbstractContextManager[Run]]


class Size(NamedTuple):
    workspace: float
    records: float


def size_of(site: Path) -> Size:
    """In megabytes."""
    files = {}
    for path in (site / ".wheeltap").rglob("*"):
        with suppress(FileNotFoundError):
            files[path] = path.stat().st_size / 1e6 if path.is_file() else 0
    records = [size for path, size in files.items() if path.name.startswith("prefect.db")]
    return Size(sum(files.values()), sum(records))


def add_to_config(site: Path, line: str) -> None:
    with (site / "wheeltap.toml").open("a", encoding="utf-8") as config:
        config.write(f"{line}\n")


@contextmanager
def under_cron(site: Path) -> Iterator[Run]:
    def run() -> None:
        try:
            with redirect_stdout(io.StringIO()):
                command(["monitor", "--config", str(site / "wheeltap.toml")])
        except SystemExit as stop:
            if stop.code:
                raise

    yield run


@contextmanager
def as_served(site: Path) -> Iterator[Run]:
    workspace = Workspace(site / ".wheeltap")
    with prefect_server(workspace, port=0) as server:
        from wheeltap.flows.schedules import scheduled_monitoring
        from wheeltap.flows.session import connected

        with connected(server), sharing(workspace, server):
            yield lambda: scheduled_monitoring(str(site / "wheeltap.toml"), str(workspace.root))


@contextmanager
def really_served(site: Path) -> Iterator[Run]:
    beats = threading.Semaphore(0)

    class Heartbeat(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.send_response(200)
            self.end_headers()
            beats.release()

        def log_message(self, *_: object) -> None:
            pass

    def run() -> None:
        if not beats.acquire(timeout=600):
            sys.exit("`serve` has stopped running its schedule.")

    with HTTPServer((LOOPBACK, 0), Heartbeat) as listener:
        threading.Thread(target=listener.serve_forever, daemon=True).start()
        add_to_config(site, f'notify.heartbeat = "http://{LOOPBACK}:{listener.server_port}"')
        with subprocess.Popen([*WHEELTAP, "serve"], cwd=site, stdout=subprocess.DEVNULL) as serve:
            try:
                yield run
            finally:
                serve.terminate()
                listener.shutdown()


def sizes(trained: Path, runner: Runner, kept: str | None, counts: list[int]) -> list[Size]:
    """The size of a copy of the trained site after each of these numbers of runs."""
    site = shutil.copytree(trained, trained.with_name(f"{runner.__name__} {kept}"))
    if kept:
        add_to_config(site, f'retention.runs = "{kept}"')
    found = []
    done = 0
    with runner(site) as run:
        for count in counts:
            for _ in range(count - done - 1):
                run()
            time.sleep(KEPT_SECONDS + 1)
            run()
            time.sleep(SETTLING_SECONDS)
            found.append(size_of(site))
            done = count
    return found


def compare(how: str, counts: list[int], early: Size, late: Size) -> None:
    runs = f"{counts[1]:,} runs / {counts[0]:,}"
    ratio(f"{how}: the workspace after {runs}, MB", late.workspace, early.workspace, 1.1)
    ratio(f"{how}: Prefect's database alone, MB", late.records, early.records)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--runs", type=int, default=1_000, help="Set against a tenth as many.")
    parser.add_argument("--real-serve", action="store_true", help="Run `wheeltap serve` itself.")
    parts = ["cron", "serve", "forever"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    for name in os.environ.keys() - embedded().keys():
        del os.environ[name]
    counts = [max(options.runs // 10, 1), options.runs]
    served = really_served if options.real_serve else as_served
    with tempfile.TemporaryDirectory() as folder:
        trained = Path(folder, "trained")
        trained.mkdir()
        pump(Story(days=28), step="1h").rows.round(4).to_csv(trained / "pump.csv")
        add_to_config(trained, CONFIG)
        subprocess.run([*WHEELTAP, "train"], cwd=trained, check=True, capture_output=True)
        if "cron" in options.parts:
            compare("cron", counts, *sizes(trained, under_cron, None, counts))
        if "serve" in options.parts:
            compare("serve", counts, *sizes(trained, served, f"{KEPT_SECONDS}s", counts))
        if "forever" in options.parts:
            few = [counts[0], 2 * counts[0]]
            early, late = sizes(trained, served, "forever", few)
            each = (late.records - early.records) / counts[0] * 1_000
            report("serve, with records kept for ever: each further run, kB", f"{each:.0f}")


if __name__ == "__main__":
    main()
