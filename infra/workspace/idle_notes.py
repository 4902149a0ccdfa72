"""What full runs have left so that later ones can be skipped. It may be deleted at any time."""

import json
from collections.abc import Mapping
from typing import Any, Literal

from ... import __version__
from ..files import LockingFolder, patiently, sweep, write_json

Subject = Literal["assets", "listings"]

_FOLDER = "idle"


def read(workspace: LockingFolder, subject: Subject) -> dict[str, Any]:
    """Return the notes by name. There are none in a damaged file, or in another release's."""
    path = workspace.root / _FOLDER / f"{subject}.json"
    try:
        stored = json.loads(patiently(path.read_bytes))
        return dict(stored["notes"]) if stored["release"] == __version__ else {}
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return {}


def replace(workspace: LockingFolder, subject: Subject, notes: Mapping[str, Any]) -> None:
    """Store these notes beside the others. None deletes one."""
    with workspace.file_lock("idle notes"):
        before = read(workspace, subject)
        after = {name: note for name, note in {**before, **notes}.items() if note is not None}
        if after != before:
            sweep(folder := workspace.folder(_FOLDER))
            write_json(folder / f"{subject}.json", {"release": __version__, "notes": after})
