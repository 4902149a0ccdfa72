"""Finds the files on this machine that a path, a folder or a pattern names."""

import glob
import io
import os
import re
from functools import partial
from pathlib import Path

from ....errors import InputError, suggest
from ....settings.paths import at_home
from ...threads import progressing
from ..account import Account
from .found_files import FoundFile, data_files, spellings_of

_PIECE = 2**18


def find_local(part: str, account: Account) -> list[FoundFile]:
    """List the files in order of their names."""
    if not part.strip() or "\0" in part:
        return []
    path = at_home(part)
    if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a name that is too long
        files = sorted(file for file in progressing(path.rglob("*")) if file.is_file())
        names = data_files([file.relative_to(path).as_posix() for file in files], part, account)
        return [_found(path / name, incidental) for name, incidental in progressing(names.items())]
    if os.path.exists(path):  # noqa: PTH110
        return [_found(path)]
    for pattern in spellings_of(str(path)):
        matches = sorted(progressing(glob.iglob(pattern, recursive=True)))  # noqa: PTH207
        paths = map(Path, progressing(matches))
        if files := [file for file in paths if file.is_file() and not file.name.startswith("~$")]:
            return [_found(file) for file in progressing(files)]
    if re.search(r"[*?]", part):
        raise InputError(f"No file matches {part}. Check the folder and the pattern.")
    beside = glob.glob("*", root_dir=path.parent)  # noqa: PTH207
    hint = suggest(path.name, sorted(beside)) if beside else "Check the path."
    raise InputError(f"There is no file {part}. {hint}")


def _found(path: Path, incidental: bool = False) -> FoundFile:
    def read(most: int | None) -> bytes:
        if most is not None:
            with path.open("rb") as start:
                return start.read(most)
        content = io.BytesIO()
        with path.open("rb", buffering=0) as stream:
            content.writelines(progressing(iter(partial(stream.read, _PIECE), b"")))
        return content.getvalue()

    stat = path.stat()
    return FoundFile(
        location=str(path),
        name=str(path),
        size=stat.st_size,
        modified=stat.st_mtime,
        revision=(stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns),
        read=read,
        incidental=incidental,
    )
