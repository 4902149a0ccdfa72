"""Showing Wheeltap's log lines in Prefect, however the process was started."""

import logging

from prefect.context import FlowRunContext, TaskRunContext

_OURS = logging.getLogger("wheeltap")
_EXTRA = logging.getLogger("prefect.extra")
"""The logger whose handlers Prefect gives to those in PREFECT_LOGGING_EXTRA_LOGGERS."""


class _ToRun(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if FlowRunContext.get() or TaskRunContext.get():
            for handler in _EXTRA.handlers:
                if handler not in _OURS.handlers:
                    handler.handle(record)


_TO_RUN = _ToRun()


def send_log_to_runs() -> None:
    """Send each line to the run that it is logged in. A level that the user has set stays."""
    if _OURS.level == logging.NOTSET:
        _OURS.setLevel(logging.INFO)
    _OURS.addHandler(_TO_RUN)
