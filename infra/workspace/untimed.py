"""Where the files of an asset without timestamps lie in its history, one after another."""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ..files import write_json

if TYPE_CHECKING:
    from ..readers import Dialect

_FILE = "openings.json"


def following(dialect: "Dialect", folder: Path, end: pd.Timestamp) -> "Dialect":
    """Return the dialect that puts a file seen before where it was, and any other after `end`."""
    last = max(dialect["span"][1], end.tz_localize(None).value // 1000)
    rest = dialect.copy()
    rest.pop("placed", None)
    return rest | {"span": [dialect["span"][0], last], "openings": _openings(folder)}


def remember(dialect: "Dialect", folder: Path) -> None:
    """Store where the files were put.

    Call it before the rows are stored, so that a repeated run gives them the same times.
    """
    known = _openings(folder)
    placed = dialect.get("placed", {})
    if placed.keys() - known.keys():
        write_json(folder / _FILE, {"format": 1, "openings": known | placed})


def _openings(folder: Path) -> dict[str, int]:
    path = folder / _FILE
    return json.loads(path.read_bytes())["openings"] if path.exists() else {}
