"""Who a workspace is on a shared server, and what its assets' models are called there."""

import json
import uuid
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...errors import NewerFormatError, WheeltapError
from ..files import LockingFolder, write_json

FORMAT = 1
FILE_NAME = "ownership.json"

_parsed = lru_cache(maxsize=1)(json.loads)
"""The file may name every asset, and is read several times for each."""


@dataclass(frozen=True)
class Owner:
    """A workspace, as a model or a deployment names it."""

    id: str
    folder: str


class Ownership:
    """The workspace's `ownership.json`. It is made when the workspace first marks something."""

    def __init__(self, workspace: LockingFolder) -> None:
        self._workspace = workspace
        self._file = workspace.root / FILE_NAME

    def owner(self) -> Owner:
        """Return the mark that this workspace puts on what it owns."""
        stored = self._read() or self._change({})
        return Owner(stored["id"], str(self._workspace.root))

    def has_id(self, owner: Owner) -> bool:
        """Say whether the mark is this workspace's, or that of one that it was copied from."""
        return bool(owner.id == self._read().get("id"))

    def is_ours(self, owner: Owner) -> bool:
        """Say whether the mark is this workspace's. It may have moved since, but is no copy."""
        here = owner.folder == str(self._workspace.root)
        return self.has_id(owner) and (here or not Path(owner.folder, FILE_NAME).exists())

    def name_of(self, asset: str) -> str:
        """Return the name of the asset's registered model."""
        return str(self._read().get("models", {}).get(asset, asset))

    def set_name(self, asset: str, name: str) -> None:
        """Note the name under which the asset's versions are registered from now on."""
        if name != self.name_of(asset):
            self._change({asset: name})

    def _change(self, names: dict[str, str]) -> dict[str, Any]:
        with self._workspace.file_lock("ownership"):
            stored = self._read() or {"format": FORMAT, "id": uuid.uuid4().hex, "models": {}}
            stored["models"] = stored["models"] | names
            write_json(self._file, stored)
        return stored

    def _read(self) -> dict[str, Any]:
        try:
            stored = _parsed(self._file.read_bytes())
            if stored["format"] <= FORMAT:
                return {"format": FORMAT, "id": str(stored["id"]), "models": dict(stored["models"])}
        except FileNotFoundError:
            return {}
        except (ValueError, KeyError, TypeError, RecursionError):
            raise WheeltapError(
                f"{self._file} is damaged. Restore it from a backup, or delete it and train each "
                "asset that has a prefix again."
            ) from None
        raise NewerFormatError(str(self._file), stored["format"], FORMAT)
