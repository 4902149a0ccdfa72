"""Making Ctrl-C end a command in one way, whatever library it lands in."""

import _thread
import os
import signal
import sys
import threading
from typing import Any

_INTERRUPTED = 130


class Interrupts:
    """Leaves the block with a KeyboardInterrupt, also where that was made into another error.

    With `take_over` the process is ours, and a second Ctrl-C ends it at once. That is as safe as
    any kill.
    """

    def __init__(self, *, take_over: bool) -> None:
        # A shell has its background jobs ignore Ctrl-C.
        self._ours = take_over and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        self._pressed = False

    def __enter__(self) -> None:
        if self._ours:
            signal.signal(signal.SIGINT, self._on_signal)
            sys.unraisablehook = self._on_unraisable

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if self._ours:
            signal.signal(signal.SIGINT, signal.SIG_DFL)
        # Typer turns it into a silent exit.
        exited = isinstance(error, SystemExit) and error.code == _INTERRUPTED
        if exited or (self._pressed and isinstance(error, Exception)):
            raise KeyboardInterrupt

    def _on_signal(self, *_: object) -> None:
        if self._pressed:
            os._exit(_INTERRUPTED)
        self._pressed = True
        raise KeyboardInterrupt

    def _on_unraisable(self, failure: Any) -> None:
        """Raise a Ctrl-C again that landed in a finalizer, where Python drops it."""
        if issubclass(failure.exc_type, KeyboardInterrupt):
            self._pressed = False
            threading.Timer(0.01, _thread.interrupt_main).start()
        elif not self._pressed:
            sys.__unraisablehook__(failure)
