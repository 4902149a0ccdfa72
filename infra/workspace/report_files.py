"""Keeping reports: the latest of each kind in the workspace, and each run's in MLflow."""

from pathlib import Path

from ..files import replacing
from .folder import Workspace


def report_path(workspace: Workspace, name: str, kind: str) -> Path:
    return workspace.root / "reports" / f"{workspace.asset_folder(name).name}-{kind}.html"


def write_page(path: Path, page: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")
    return path.resolve()
