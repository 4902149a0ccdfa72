"""How `serve` bears a server that is away for a while."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import suppress

from ..errors import InputError, WheeltapError
from ..infra.diagnosis import describe
from ..infra.workspace import Workspace
from ..settings.config import Config
from .failed_runs import report_standstill
from .notifications import delivery, messages

_LONGEST_PAUSE = 60
_WORKED_AFTER = 300
"""Seconds. A failure that comes later than this is a new one."""

log = logging.getLogger(__name__)


def pauses(longest: float) -> Iterator[float]:
    """Yield the seconds between tries, which double up to `longest`."""
    pause = 5.0
    while True:
        yield pause
        pause = min(2 * pause, longest)


def outlasting(workspace: Workspace, config: Config, run: Callable[[], None]) -> None:
    """Call `run` until it returns, and report each failure. Only bad input is raised."""
    said = None
    waits = pauses(_LONGEST_PAUSE)
    while True:
        began = time.monotonic()
        try:
            return run()
        except InputError:
            raise
        except Exception as error:
            if time.monotonic() - began > _WORKED_AFTER:
                said = None
                waits = pauses(_LONGEST_PAUSE)
            if (text := describe(error)) != said:
                log.error("Monitoring has stopped, and `serve` keeps trying: %s", text)
                tell_if_nothing_trained(workspace, config, text)
            said = text
            report_standstill(workspace, config, error)
        time.sleep(next(waits))


def tell_if_nothing_trained(workspace: Workspace, config: Config, error: str) -> None:
    """Send word of an error where there is no asset yet whose failed run would."""
    with suppress(WheeltapError):
        if not workspace.trained_assets():
            with workspace.store.writing() as transaction:
                delivery.queue(transaction, config.notify, messages.cannot_start(error))
            delivery.deliver(workspace, config.notify)
