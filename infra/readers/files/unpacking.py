"""Unpacks gzip, bzip2, xz, zip and tar, within the limits of size."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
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
        if (members := _members(file, account)) is None:
            yield file
        for member in members or ():
            yield from unpack(member, account, depth + 1)
    except InputError:
        raise
    except DAMAGE as error:
        raise InputError(
            f"{file.name} cannot be unpacked ({error}). It may be damaged, locked with a "
            "password, or still being copied."
        ) from None


def _members(file: File, account: Account) -> Iterable[File] | None:
    stream = io.BytesIO(file.content)
    for magic, opener in _PACKINGS.items():
        if file.content.startswith(magic):
            return [replace(file, content=_inflate(opener(stream), file), growing=False)]
    archive: Any
    if file.content[257:262] == b"ustar":
        archive = tarfile.TarFile(fileobj=stream)
        sizes = {member.name: member.size for member in archive if member.isfile()}
        opener = archive.extractfile
    elif file.content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        archive = zipfile.ZipFile(stream)
        sizes = {one.filename: one.file_size for one in archive.infolist()}
        if {"[Content_Types].xml", "content.xml"} & sizes.keys():
            return None  # A workbook.
        opener = archive.open
    else:
        return None
    check_bytes(sum(sizes.values()), file.name)
    names = sorted(name for name in sizes if not name.endswith("/"))
    wanted = {names[0]: False} if len(names) == 1 else data_files(names, file.name, account)
    return (
        File(f"{file.name}/{name}", _inflate(opener(name), file), incidental=incidental)
        for name, incidental in wanted.items()
    )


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
