"""Finds the files that a source names, and unpacks them."""

import bz2
import glob
import gzip
import io
import lzma
import os
import re
import tarfile
import time
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

from ....errors import InputError, counted, listing, suggest
from ....settings.paths import at_home, is_url
from ...secrets import without_secrets
from ..account import Account
from ..size_limits import MOST_FILES, MOST_PACKING, check_bytes

Source: TypeAlias = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]

_SUFFIXES = re.compile(
    r"(?i).*\.(csv|tsv|tab|txt|dat|log|asc|prn|xls[xmb]?|ods|parquet|pq|zip|gz|tgz|bz2|xz)"
)
_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
DAMAGE = (
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
    *(OSError, EOFError, RuntimeError, ValueError, OverflowError),
)
"""What the unpackers raise for a wrong length, offset, name or method, or for a password."""
# A logger may leave half a line in a file for as long as it buffers.
QUIET_SECONDS = 24 * 3600


@dataclass(frozen=True)
class File:
    name: str
    content: bytes
    growing: bool = False
    """Whether a logger may still be writing to it."""


def parts_of(source: Source) -> list[str]:
    parts = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(parts, Sequence) or not all(isinstance(p, str | os.PathLike) for p in parts):
        kind = type(source).__name__
        raise InputError(f"The data must be a path, a list of paths or a database URL, not {kind}.")
    return [os.fspath(part) for part in parts]


def describe_source(source: Source) -> str:
    """A source as it may be shown and logged.

    >>> describe_source("postgresql://ana:s3cret@db/plant")
    'postgresql://ana:***@db/plant'
    """
    parts = parts_of(source)
    return ", ".join(without_secrets(part, alone=True) if is_url(part) else part for part in parts)


def open_files(parts: Sequence[str], account: Account) -> Iterator[File]:
    paths = find_files(parts, account)
    if not paths:
        raise InputError("No data was named. Give a file, a folder, a pattern or a database URL.")
    _check_files(len(paths))
    total = files = 0
    try:
        stats = [path.stat() for path in paths]
        check_bytes(sum(stat.st_size for stat in stats), describe_source(parts))
        for path, stat in zip(paths, stats, strict=True):
            name = path.name if len(paths) == 1 else str(path)
            growing = time.time() - stat.st_mtime < QUIET_SECONDS
            for file in _unpack(File(name, path.read_bytes(), growing), account):
                total = total + len(file.content)
                files = files + 1
                _check_files(files)
                check_bytes(total, describe_source(parts))
                yield file
    except OSError as error:
        raise InputError(
            f"Cannot open {error.filename}: {error.strerror}. Check its permissions, and close "
            "it in any program that locks it."
        ) from None


def _check_files(files: int) -> None:
    if files > MOST_FILES:
        raise InputError(f"There are more than {MOST_FILES:,} files. Name fewer with a pattern.")


def find_files(parts: Sequence[str], account: Account) -> list[Path]:
    return list(dict.fromkeys(path for part in parts for path in _find(part, account)))


def _find(part: str, account: Account) -> list[Path]:
    if not part.strip() or "\0" in part:
        return []
    path = at_home(part)
    if os.path.isdir(path):  # noqa: PTH112 - Path.is_dir raises on a name that is too long
        files = [file for file in sorted(path.rglob("*")) if file.is_file()]
        names = _data_files([file.relative_to(path).as_posix() for file in files], part, account)
        return [path / name for name in names]
    if os.path.exists(path):  # noqa: PTH110
        return [path]
    # Brackets are more often part of a folder's name than a set of letters.
    for pattern in dict.fromkeys([str(path).replace("[", "[[]"), str(path)]):
        matches = map(Path, sorted(glob.glob(pattern, recursive=True)))  # noqa: PTH207
        if files := [file for file in matches if file.is_file() and not file.name.startswith("~$")]:
            return files
    if re.search(r"[*?]", part):
        raise InputError(f"No file matches {part}. Check the folder and the pattern.")
    beside = glob.glob("*", root_dir=path.parent)  # noqa: PTH207
    hint = suggest(path.name, sorted(beside)) if beside else "Check the path."
    raise InputError(f"There is no file {part}. {hint}")


def _data_files(names: Sequence[str], holder: str, account: Account) -> list[str]:
    shown = [name for name in names if not re.search(r"(^|/)(\.[^/]|~\$|__MACOSX)", name)]
    wanted = [
        name
        for name in shown
        if _SUFFIXES.fullmatch(name)
        and not PurePosixPath(name).name.lower().startswith(("readme", "license", "licence"))
    ]
    _check_files(len(wanted))
    if not wanted:
        raise InputError(f"{holder} holds no CSV, text, spreadsheet or Parquet file.")
    if others := sorted(set(shown) - set(wanted)):
        account.tell(f"Passed over {counted(len(others), 'file')} in {holder}: {listing(others)}.")
    return wanted


def _unpack(file: File, account: Account, depth: int = 0) -> Iterator[File]:
    if depth > 3:
        raise InputError(f"{file.name} is packed too many times over. Unpack it first.")
    try:
        inner = _members(file, account)
        if inner is None:
            yield file
        for member in inner or ():
            yield from _unpack(member, account, depth + 1)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(
            f"{file.name} cannot be unpacked ({error}). It may be damaged, locked with a "
            "password, or still being copied."
        ) from None


def _members(file: File, account: Account) -> Iterator[File] | None:
    stream = io.BytesIO(file.content)
    for magic, opener in _PACKINGS.items():
        if file.content.startswith(magic):
            return iter([replace(file, content=_inflate(opener(stream), file), growing=False)])
    if file.content[257:262] == b"ustar":
        return _tar_members(file, account)
    if not file.content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return None
    archive = zipfile.ZipFile(stream)
    check_bytes(sum(member.file_size for member in archive.infolist()), file.name)
    names = sorted(name for name in archive.namelist() if not name.endswith("/"))
    if {"[Content_Types].xml", "content.xml"} & set(names):
        return None
    names = names if len(names) == 1 else _data_files(names, file.name, account)
    return (File(f"{file.name}/{name}", _inflate(archive.open(name), file)) for name in names)


def _tar_members(file: File, account: Account) -> Iterator[File]:
    with tarfile.open(fileobj=io.BytesIO(file.content)) as archive:
        names = sorted(member.name for member in archive if member.isfile())
        for name in _data_files(names, file.name, account):
            yield File(f"{file.name}/{name}", _inflate(archive.extractfile(name), file))


def _inflate(stream: Any, packed: File) -> bytes:
    unpacked = io.BytesIO()
    with stream:
        while block := stream.read(2**24):
            unpacked.write(block)
            check_bytes(unpacked.tell(), packed.name)
            if unpacked.tell() > 2**27 and _packing(stream, unpacked.tell(), packed) > MOST_PACKING:
                raise InputError(
                    f"{packed.name} unpacks to more than {MOST_PACKING} times its size, which is "
                    "the limit. If it is a real export, unpack it first."
                )
    return unpacked.getvalue()


def _packing(stream: Any, unpacked: int, packed: File) -> float:
    # gzip tells how far it has read, which shows a bomb long before its end.
    taken: int = stream.fileobj.tell() if hasattr(stream, "fileobj") and stream.fileobj else 0
    return unpacked / (taken or len(packed.content))
