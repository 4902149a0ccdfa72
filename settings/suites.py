"""Where a user's own suite of expectations lies."""

import os
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator

from .paths import at_home


def _absolute(given: object) -> str:
    """Make the path absolute, because runs that start in other folders inherit it."""
    path = os.fspath(given) if isinstance(given, os.PathLike) else given
    if not isinstance(path, str) or not path.strip() or "\0" in path:
        raise ValueError("write the path of a JSON file, or none")
    return path if path == "none" else str(Path.cwd() / at_home(path))


SuitePath = Annotated[str, BeforeValidator(_absolute)]
