"""The files of reports. The workspace keeps the latest of each kind."""

from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal, get_args

from ..files import patiently, replacing
from .folder import Workspace

ARTIFACT = "report.html"
FINDINGS = "findings.html"
"""The names of a run's report in MLflow. The second is that of a scheduled run on an event log."""

Kind = Literal["training", "report", "replay"]

_FLEET = "reports/fleet.html"
# Only the names that Wheeltap gives: a user may keep files of her own beside them.
_REPORTS = (
    _FLEET,
    *(f"reports/*-{'[0-9a-f]' * 8}-{kind}.html" for kind in get_args(Kind)),
    *(f"mlflow/artifacts/*/artifacts/{name}" for name in (ARTIFACT, FINDINGS)),
)


def report_path(workspace: Workspace, name: str, kind: Kind) -> Path:
    """Return the place of the latest report of this kind on an asset."""
    return workspace.root / "reports" / f"{workspace.asset_folder(name).name}-{kind}.html"


def fleet_report_path(workspace: Workspace) -> Path:
    """Return the place of the latest report on all assets."""
    return workspace.root / _FLEET


def written_before(workspace: Workspace, before: datetime) -> dict[Path, datetime]:
    """Find the older reports, also among MLflow's files in the workspace, each with its time."""
    found = {path: _written(path) for name in _REPORTS for path in workspace.root.glob(name)}
    return {path: time for path, time in sorted(found.items()) if time < before}


def delete_unless_replaced(path: Path, written: datetime) -> None:
    """Delete a report, unless it is no longer the one that was written at that time."""
    with suppress(FileNotFoundError):
        if _written(path) == written:
            patiently(path.unlink)


def _written(path: Path) -> datetime:
    return datetime.fromtimestamp(path.stat().st_mtime, UTC)


def write_page(path: Path, page: str) -> Path:
    """Replace an HTML file, and return its absolute path."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")
    return path.resolve()
