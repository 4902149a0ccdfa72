"""The workspace's note of its last pruning, which tells cheaply whether the next is due."""

import json
from dataclasses import asdict, dataclass

from ...errors import NewerFormatError
from ...settings.retention import Retention
from ..files import patiently, write_json
from .folder import Workspace

FORMAT = 1
FILE_NAME = "retention.json"


@dataclass
class Pruning:
    """One round of deleting what is older than its retention."""

    at: float
    """When it began, in seconds since 1970."""
    retention: Retention
    finished: bool = False
    """False if it failed, was killed or ran out of time."""
    error: str | None = None


def last_pruning(workspace: Workspace) -> Pruning | None:
    """Read the note. None if there is none, or it is damaged: the next pruning writes it anew."""
    path = workspace.root / FILE_NAME
    try:
        stored = json.loads(patiently(path.read_bytes))
        if stored["format"] <= FORMAT:
            retention = Retention.parse(stored["retention"])
            return Pruning(float(stored["at"]), retention, stored["finished"], stored["error"])
    except (FileNotFoundError, ValueError, KeyError, TypeError, RecursionError):
        return None
    raise NewerFormatError(str(path), stored["format"], FORMAT)


def note_pruning(workspace: Workspace, pruning: Pruning) -> None:
    """Replace the note."""
    stored = asdict(pruning) | {"retention": pruning.retention.given()}
    write_json(workspace.root / FILE_NAME, {"format": FORMAT, **stored})
