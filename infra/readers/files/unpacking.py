"""Unpacks gzip, bzip2, xz, zip and tar, within the limits of size."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from ....errors import InputError
from ..account import Account
from ..size_limits import MOST_PACKING, check_bytes
from .found_files import File, data_files

_PACKINGS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
DAMAGE = (
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
    *(OSError, EOFError, RuntimeError, ValueError, OverflowError),
)
"""What the unpackers raise for a wrong length, offset, name or method, or for a password."""


def unpack(file: File, account: Account, depth: int = 0) -> Iterator[File]:
    """Yield the files inside a packed one, or else the file itself."""
    if depth > 3:
        raise InputError(f"{file.name} is packed too many times over. Unpack it first.")
    try:
        inner = _members(file, account)
        if inner is None:
            yield file
        for member in inner or ():
            yield from unpack(member, account, depth + 1)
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
    wanted = {names[0]: False} if len(names) == 1 else data_files(names, file.name, account)
    return (
        File(f"{file.name}/{name}", _inflate(archive.open(name), file), incidental=incidental)
        for name, incidental in wanted.items()
    )


def _tar_members(file: File, account: Account) -> Iterator[File]:
    with tarfile.open(fileobj=io.BytesIO(file.content)) as archive:
        names = sorted(member.name for member in archive if member.isfile())
        for name, incidental in data_files(names, file.name, account).items():
            content = _inflate(archive.extractfile(name), file)
            yield File(f"{file.name}/{name}", content, incidental=incidental)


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
