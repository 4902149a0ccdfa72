"""Keeping reports: the latest of each kind in the workspace, and each run's in MLflow."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..diagnosis import explain
from ..files import replacing
from ..secrets import without_secrets
from .folder import Workspace

if TYPE_CHECKING:
    from ...models.lifecycle.policies import Policy

log = logging.getLogger(__name__)

ARTIFACT = "report.html"
_REPLAYS = "(replays)"
"""The experiment's name, which no asset can have."""


@contextmanager
def spared() -> Iterator[None]:
    """The work is done by the time that its report is written, so it must not fail with it."""
    try:
        yield
    except Exception as error:
        cause = explain(error) or without_secrets(repr(error))
        log.warning("The report could not be written: %s", cause)


def report_path(workspace: Workspace, name: str, kind: str) -> Path:
    return workspace.root / "reports" / f"{workspace.asset_folder(name).name}-{kind}.html"


def write_page(path: Path, page: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")
    return path.resolve()


def keep_replay(
    workspace: Workspace, name: str, source: str, policies: Sequence["Policy"], page: str
) -> Path:
    from ..registry.run_record import RunRecord

    path = write_page(report_path(workspace, name, "replay"), page)
    settings = policies[-1].life.settings
    metrics = {
        f"{policy.retrain}.{figure}": getattr(policy.outcome, figure)
        for policy in policies
        if policy.outcome
        for figure in ("cost", "cost_never", "false_alarms", "caught")
    }
    parameters = settings.model_dump(mode="json", exclude_none=True, exclude={"query"})
    record = RunRecord(name, parameters, metrics, {"source": source}, {ARTIFACT: page})
    with spared(), workspace.locked(_REPLAYS):
        workspace.registry.log(_REPLAYS, record)
    return path
