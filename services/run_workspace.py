"""One open workspace for all the assets of a fleet's run.

Opening the store and MLflow, and compiling their statements, costs more than an asset's new rows.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path

from ..infra.workspace import Workspace

_run: ContextVar[str | None] = ContextVar("run", default=None)


@contextmanager
def opening_once(run: str) -> Iterator[None]:
    """Have `workspace_at` give the same workspace in every block of this `run`.

    After an error it is opened anew, which finds out at once if a server has gone away.
    """
    token = _run.set(run)
    try:
        yield
    except Exception:
        _opened_for.cache_clear()
        raise
    finally:
        _run.reset(token)


def workspace_at(root: Path) -> Workspace:
    """Open a workspace, unless the current run has it open."""
    run = _run.get()
    return Workspace(root) if run is None else _opened_for(run, root)


@lru_cache(maxsize=1)
def _opened_for(_run: str, root: Path) -> Workspace:
    return Workspace(root)
