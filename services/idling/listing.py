"""Finding a fleet's assets without reading again an export that has not changed."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ...infra.workspace import Workspace, idle_notes
from ...settings.config import PLACEHOLDER, Config
from ...settings.paths import locate
from ..jobs import find_assets
from . import stamps


def assets_to_monitor(
    workspace: Workspace,
    config: Config,
    data: str | None,
    flags: dict[str, Any],
    trained: Sequence[str],
) -> list[str]:
    """Do as `find_assets`, and remember the names that were read from a column."""
    source = locate(data, Path.cwd()) if data else config.defaults.get("data")
    shared = config.defaults | flags
    by_column = source and PLACEHOLDER not in source and shared.get("asset_column")
    if not (source and by_column and (files := stamps.of_sources([source]))):
        return find_assets(config, data, flags, trained)
    stamp = stamps.digest(files, shared, list(config.assets), config.retired, list(trained))
    # One for the config and one for the command line, so that new files' names do not pile up.
    whose = "named" if data else "configured"
    match idle_notes.read(workspace, "listings").get(whose):
        case {"stamp": noted, "names": [*names]} if noted == stamp:
            return names
    names = find_assets(config, data, flags, trained)
    with suppress(OSError):
        idle_notes.replace(workspace, "listings", {whose: {"stamp": stamp, "names": names}})
    return names
