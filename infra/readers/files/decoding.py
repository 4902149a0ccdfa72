"""Turns a text file of any encoding into UTF-8."""

import codecs
import re

from ....errors import InputError
from ..account import Account
from .found_files import File

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "big5"]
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
    content = file.content.removeprefix(codecs.BOM_UTF8)
    encoding = _wide_encoding(content) or account.settings.encoding
    if encoding is None and content.isascii():
        return content
    encoding = encoding or _guess(content, account.like.get("encoding"))
    try:
        # The incremental decoder holds back a letter that a logger has only half written.
        errors = "strict" if account.settings.encoding else "replace"
        text = codecs.getincrementaldecoder(encoding)(errors).decode(content)
    except UnicodeError as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(
            f"Line {line} of {file.name} is not {encoding}. Correct --encoding, or leave it out."
        ) from None
    account.dialect.setdefault("encoding", encoding)
    if encoding != "utf-8":
        account.decide(f"The text is read as {encoding} (--encoding).")
    return text.removeprefix("\ufeff").encode(errors="replace")


def _wide_encoding(content: bytes) -> str | None:
    """Recognise UTF-16 and UTF-32, with or without a byte order mark."""
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even = content[0:2000:2]
    odd = content[1:2000:2]
    if odd.count(0) > 0.6 * len(odd) and even.count(0) < 0.1 * len(even):
        return "utf-16-le"
    if even.count(0) > 0.6 * len(even) and odd.count(0) < 0.1 * len(odd):
        return "utf-16-be"
    return None


def _guess(content: bytes, before: str | None) -> str:
    """Guess the encoding of text that is not ASCII. `before` is that of the first file."""
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(content)
    broken = text.count("\ufffd") - content.count("\ufffd".encode())
    # A few damaged bytes among many good letters do not make another encoding.
    if not broken or len(content) - len(text) > 4 * broken:
        return "utf-8"
    if before and not before.startswith("utf"):
        return before
    lines = b"\n".join(line for line in content[: 2**20].splitlines() if not line.isascii())
    # Western text has its accents one at a time, and statistics on so few of them mislead.
    if re.search(rb"[\x80-\xff]{4}", lines):
        from charset_normalizer import from_bytes

        if best := from_bytes(lines[:20_000], cp_isolation=_OTHER_SCRIPTS).best():
            return best.encoding
    if re.search(rb"\xf8[CF]\b", lines):
        return "cp850"
    if re.search(rb"\xa1[CF]\b", lines):
        return "mac-roman"
    return "cp1250" if re.search(rb"[a-z][\xb3\xb9\x9c\x9f\xbf][a-z]", lines) else "cp1252"
