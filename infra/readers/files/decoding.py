"""Turns a text file of any encoding into UTF-8."""

import codecs
import re

from charset_normalizer import from_bytes

from ....errors import InputError
from ..account import Account
from .found_files import File

# With Cyrillic, Central European or East Asian pages too, many files in cp1252 are misread.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252", "cp1253"]
_NO_LETTER = "\ufffd"
_NOT_ASCII = bytes(range(128, 256))
_FENCE = re.compile(rb"\A\s*```\w*[ \t]*(?=\r?\n)|(?<=\n)```\s*\Z")


def plain_text(file: File, account: Account) -> bytes:
    """Convert a text file to UTF-8 in plain lines, and refuse what is no table's text."""
    return _plain_lines(_decode(file, account), file)


def _plain_lines(content: bytes, file: File) -> bytes:
    """End every line in a line feed, and drop what wraps or pads the lines."""
    start = content[:4096].lstrip()
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > 0.02 * len(start) + 2:
        raise InputError(f"{file.name} is not text, a workbook or Parquet. Export it as CSV.")
    if re.match(rb"(?i)<(\?xml|!doctype|html|table)|%PDF", start):
        raise InputError(f"{file.name} is HTML, XML or PDF. Export it as CSV or xlsx.")
    if b"\0" in content:
        content = content.replace(b"\0", b"")
    if re.search(rb"\r(?!\n)", content[: 2**16].removesuffix(b"\r")):
        content = re.sub(rb"\r*\n|\r", b"\n", content)
    if start.startswith(b"```"):
        content = _FENCE.sub(b"", content)
    return content.removesuffix(b"\x1a")


def _decode(file: File, account: Account) -> bytes:
    """Convert a file's text to UTF-8."""
    if asked := account.settings.encoding:
        return _decode_as(asked, file, account)
    stored = account.like.get("encoding", "cp1252")
    later = bool(account.like)
    # A logger may have written half of the last letter, on a line that waits for its end anyway.
    content = file.content.rstrip(_NOT_ASCII) if later and file.growing else file.content
    found = from_bytes(
        content,
        cp_isolation=["utf_8", "utf_16", "utf_32", stored] if later else _ENCODINGS,
        # The names are at the start. A later file gets the first encoding that fits all its bytes.
        steps=1,
        chunk_size=2 if later else 512,
        threshold=100,  # Rank the candidates, and reject none for its odd characters.
        preemptive_behaviour=False,
    ).best()
    if found is None:
        raise InputError(
            f"{file.name} is not text in Unicode or {stored}. If it is text, name its encoding "
            "with --encoding, such as cp1250, cp932 or utf-8. Otherwise export it as CSV."
        )
    encoding = codecs.lookup(found.encoding).name
    if not str(found).isascii():
        account.dialect.setdefault("encoding", encoding)
    if encoding == "utf-8":
        return content.removeprefix(codecs.BOM_UTF8)
    account.guess(f"The text is read as {encoding}. If names look wrong, set --encoding.")
    return found.output()


def _decode_as(encoding: str, file: File, account: Account) -> bytes:
    try:
        # The incremental decoder holds back a letter that a logger has only half written.
        decoder = codecs.getincrementaldecoder(encoding)(errors="replace")
        text = decoder.decode(file.content.removeprefix(codecs.BOM_UTF8))
    except UnicodeError:
        text = _NO_LETTER
    if (damage := text.find(_NO_LETTER)) >= 0:
        line = text.count("\n", 0, damage) + 1
        said = f"Line {line} of {file.name} is not {encoding}."
        if line == 1:
            raise InputError(f"{said} Correct --encoding, or leave it out.")
        account.tell(f"{said} Cells with such bytes cannot be read. Is --encoding right?")
    account.dialect.setdefault("encoding", encoding)
    account.decide(f"The text is read as {encoding} (--encoding).")
    return text.removeprefix("\ufeff").encode(errors="replace")
