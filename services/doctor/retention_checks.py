"""The check of retention: what is kept for how long, and whether the last pruning worked."""

import os
from collections.abc import Iterator
from datetime import UTC, datetime

from ...infra.workspace import Workspace
from ...infra.workspace.retention_file import last_pruning
from ...settings.config import Config
from ..retention import in_force
from .checks import Finding


def check_retention(workspace: Workspace, config: Config) -> Iterator[Finding]:
    """Say what the retention is, and find a pruning that failed."""
    last = last_pruning(workspace) if workspace.root.is_dir() else None
    when = last and f"{datetime.fromtimestamp(last.at, UTC):%Y-%m-%d %H:%M} UTC"
    if last and last.error:
        message = f"The pruning of {when} failed: {last.error}"
        yield Finding("Retention", "warning", message, "Once that is mended, a later run does it.")
        return
    ages = in_force(config, last).model_dump(mode="json")
    if os.environ.get("PREFECT_API_URL"):
        ages["runs"] = "as your Prefect server decides"
    kept = ", ".join(f"{name} {age}" for name, age in ages.items())
    done = f"The last pruning began at {when}." if last else "The next run prunes."
    yield Finding("Retention", "ok", f"Kept: {kept}. {done}")
