"""Progress bars on standard error, for work that has gone on for a while."""

import threading
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_QUICK = 1.0
"""Seconds. Work that ends sooner gets no bar."""


class Bars:
    """Draws a bar for each piece of work that is under way, and wipes it at the end."""

    def __init__(self, harmless: Callable[[str], str]) -> None:
        self._harmless = harmless
        self._began: dict[object, float] = {}
        self._shown: dict[object, TaskID] = {}
        self._display: Progress | None = None
        self._lock = threading.RLock()

    def __call__(self, work: object, name: str, share: float | None) -> None:
        with self._lock:
            if share is None:
                self._end(work)
            elif time.monotonic() - self._began.setdefault(work, time.monotonic()) >= _QUICK:
                self._draw(work, name, share)

    def _draw(self, work: object, name: str, share: float) -> None:
        if self._display is None:
            self._display = _display()
            self._display.start()
        if work not in self._shown:
            self._shown[work] = self._display.add_task(self._harmless(name), total=1)
        self._display.update(self._shown[work], completed=share)

    def _end(self, work: object) -> None:
        self._began.pop(work, None)
        if self._display is None or work not in self._shown:
            return
        self._display.remove_task(self._shown.pop(work))
        if not self._shown:
            self._display.stop()
            self._display = None


def _display() -> "Progress":
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, markup=False, emoji=False, highlight=False),
        refresh_per_second=4,
        transient=True,
        redirect_stdout=False,
    )
