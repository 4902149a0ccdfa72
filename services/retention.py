"""Applying [retention]: deciding whether it is due, and seeing that it never fails a run.

Every run asks, one with nothing to do too. Until pruning is due, that reads one small file, and
imports nothing more.
"""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

from filelock import Timeout

from ..infra.diagnosis import describe
from ..infra.workspace import Workspace
from ..infra.workspace.retention_file import Pruning, last_pruning, note_pruning
from ..settings.config import Config
from ..settings.retention import Retention

_LATENESS = 0.1
"""The share of its retention by which a thing may outlive it, up to `_LONGEST_WAIT`."""
_LONGEST_WAIT = timedelta(days=1)
_WAIT_AFTER_FAILURE = timedelta(hours=1)

log = logging.getLogger(__name__)


def prune_if_due(workspace: Workspace, config: Config) -> None:
    """Delete what is older than its retention, unless that was done lately or is being done.

    A failure is a warning, here and in `doctor`.
    """
    with _failure_noted([]):
        if _is_due(last_pruning(workspace), config):
            with suppress(Timeout), workspace.file_lock("retention").acquire(timeout=0):
                if _is_due(last := last_pruning(workspace), config):
                    _prune(workspace, config, last)


@contextmanager
def pruning_afterwards(workspace: Workspace, config: Config) -> Iterator[None]:
    """Call `prune_if_due` after the block, also if that fails: failed runs leave records too."""
    try:
        yield
    except Exception:
        prune_if_due(workspace, config)
        raise
    prune_if_due(workspace, config)


def in_force(config: Config, last: Pruning | None) -> Retention:
    """Return the retention that a run with this config applies.

    A command with no config file keeps run records for as long as the latest config asked, if that
    is longer than the default.
    """
    if config.path or last is None:
        return config.retention
    return config.retention.replace(
        runs=max(config.retention.runs, last.retention.runs, key=_length)
    )


def _length(age: timedelta | str) -> timedelta:
    return timedelta.max if isinstance(age, str) else age


def _is_due(last: Pruning | None, config: Config) -> bool:
    if last is None or not (last.finished or last.error):
        return True
    if config.path and dict(config.retention) != dict(last.retention):
        return True
    shortest = min(_length(age) for _, age in in_force(config, last))
    wait = min(shortest * _LATENESS, _WAIT_AFTER_FAILURE if last.error else _LONGEST_WAIT)
    # A clock that was set back must not put pruning off.
    return not 0 <= time.time() - last.at < wait.total_seconds()


def _prune(workspace: Workspace, config: Config, last: Pruning | None) -> None:
    """Do each part, whatever became of the others, and note how it went."""
    from ..infra.servers.prefect import session_start
    from . import pruning

    now = datetime.now(UTC)
    retention = in_force(config, last)
    note_pruning(workspace, Pruning(now.timestamp(), retention))
    # A pruning under other settings may have passed over what an earlier one left half done.
    again = last is None or not last.finished or dict(retention) != dict(last.retention)
    # However short the retention, a command leaves alone what it has made itself.
    latest = session_start(workspace) or now

    def before(age: timedelta) -> datetime:
        return min(now - age, latest)

    errors: list[str] = []
    finished = True
    if isinstance(retention.runs, timedelta):
        with _failure_noted(errors):
            finished = pruning.prune_runs(workspace, before(retention.runs))
    if isinstance(retention.reports, timedelta):
        with _failure_noted(errors):
            pruning.prune_reports(workspace, before(retention.reports), again=again)
    if isinstance(retention.challengers, timedelta):
        with _failure_noted(errors):
            pruning.prune_challengers(workspace, before(retention.challengers), again=again)
    with _failure_noted(errors):
        pruning.tidy(workspace)
    said = " ".join(dict.fromkeys(errors)) or None
    note_pruning(workspace, Pruning(now.timestamp(), retention, finished and not errors, said))


@contextmanager
def _failure_noted(errors: list[str]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        errors.append(describe(error))
        log.warning("Could not delete what is older than [retention] allows: %s", errors[-1])
