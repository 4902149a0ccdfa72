"""The files of reports. The workspace keeps the latest of each kind."""

from pathlib import Path

from ..files import replacing
from .folder import Workspace


def report_path(workspace: Workspace, name: str, kind: str) -> Path:
    """Return the place of the latest report of this kind on an asset."""
    return workspace.root / "reports" / f"{workspace.asset_folder(name).name}-{kind}.html"


def write_page(path: Path, page: str) -> Path:
    """Replace an HTML file, and return its absolute path."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8", errors="replace")
    return path.resolve()
