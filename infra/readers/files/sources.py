"""Finds and opens the files that a source names, on this machine or in remote storage."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import PurePath
from typing import TypeAlias

from ....errors import InputError
from ....models.progress import through
from ....settings.paths import is_url
from ...secrets import without_secrets
from ..account import Account
from ..size_limits import check_bytes, check_files
from .found_files import File, FoundFile
from .local import find_local
from .remote import RemoteFiles, is_remote
from .shares import unless_hanging
from .unpacking import unpack

Source: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]


def parts_of(source: Source) -> list[str]:
    """List the paths and URLs that make up a source."""
    parts = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(parts, Sequence) or not all(isinstance(p, str | os.PathLike) for p in parts):
        kind = type(source).__name__
        raise InputError(f"The data must be a path, a list of paths or a URL, not {kind}.")
    return [os.fspath(part) for part in parts]


def is_database(source: Source) -> bool:
    """Say whether a source names a database, as any URL does that names no files."""
    return any(is_url(part) and not is_remote(part) for part in parts_of(source))


def describe_source(source: Source) -> str:
    """Write a source as it may be shown and logged.

    >>> describe_source("postgresql://ana:s3cret@db/plant")
    'postgresql://ana:***@db/plant'
    """
    parts = parts_of(source)
    return ", ".join(without_secrets(part, alone=True) if is_url(part) else part for part in parts)


def find_files(parts: Sequence[str], account: Account) -> list[FoundFile]:
    """List each file that the parts name, once."""
    remote = RemoteFiles()
    found: dict[str, FoundFile] = {}
    for part in parts:
        find = remote.find if is_remote(part) else find_local
        for file in unless_hanging(part, partial(find, part, account)):
            found.setdefault(file.location, replace(file, read=partial(_read_in_time, file)))
    return list(found.values())


def _read_in_time(file: FoundFile, most: int | None) -> bytes:
    return unless_hanging(file.location, partial(file.read, most), most or file.size)


def open_files(parts: Sequence[str], account: Account) -> Iterator[File]:
    """Read and unpack the files, one at a time."""
    source = describe_source(parts)
    unpacked_bytes = 0
    unpacked_files = 0
    try:
        found = find_files(parts, account)
        if not found:
            raise InputError("No data was named. Give a file, a folder, a pattern or a URL.")
        check_files(len(found))
        check_bytes(sum(one.size for one in found), source)
        for one in through("Reading files", found):
            name = PurePath(one.name).name if len(found) == 1 else one.name
            for file in unpack(File(name, one.read(None), one.growing, one.incidental), account):
                unpacked_bytes += len(file.content)
                unpacked_files += 1
                check_files(unpacked_files)
                check_bytes(unpacked_bytes, source)
                yield file
    except OSError as error:
        raise InputError(
            f"Cannot open {error.filename}: {error.strerror}. Check its permissions, and close "
            "it in any program that locks it."
        ) from None
