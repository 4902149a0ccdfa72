"""Keeping passwords out of messages."""

import os
import re
from urllib.parse import unquote

from ..errors import InputError

MASK = "***"
"""What stands in place of a secret."""

# Made into a path, a URL loses one of its slashes, or has them turned round.
_USER = r"(\w\w:[/\\]+[^\s/\\:]*):"
# In a URL that stands alone, a password with a bare @ runs to the last @.
_PASSWORD = r"(?s)^([^:]*:[/\\]+[^:/]*):(.*)@"
# A bare "key=" is a secret in a URL's query alone: folders are named so too.
_KEY = (
    r"(?i)((?:(?:password|passwd|pwd|token|secret)\w{0,40}"
    r"|[?&;][\w.-]{0,40}(?:key|odbc_connect|signature|credential)\w{0,40}|[?&]sig)(?:=|%3D))"
)


def without_secrets(text: str, *, alone: bool = False) -> str:
    """Mask the passwords, tokens and keys in a text.

    With `alone`, the text is one URL, in which a secret may hold any character.

    >>> without_secrets("postgresql://ana:s3cret@db/plant is down")
    'postgresql://ana:***@db/plant is down'
    >>> without_secrets("mssql://db/plant?password=open sesame&timeout=5", alone=True)
    'mssql://db/plant?password=***&timeout=5'
    """
    if alone:
        text = re.sub(_PASSWORD, rf"\1:{MASK}@", text)
        text = re.sub(rf"{_KEY}[^&]+", rf"\1{MASK}", text)
    text = re.sub(rf"{_USER}[^\n@]*(?:@\S*)?@", rf"\1:{MASK}@", text)
    text = re.sub(r"(https?://)[^\s/:@]+@", rf"\1{MASK}@", text)
    return re.sub(rf"{_KEY}(?:\{{[^}}\n]*\}}|'[^'\n]*'|[^\s&])+", rf"\1{MASK}", text)


def without_secrets_of(url: str, text: str) -> str:
    """Mask the secrets of a URL wherever a text repeats them, whole or in pieces.

    >>> without_secrets_of("postgresql://ana:open%40sesame@db/plant", "No host sesame, said db")
    'No host ***, said db'
    """
    found = re.findall(_PASSWORD, url) + re.findall(rf"{_KEY}([^&]+)", url)
    secrets = {form for _, secret in found if secret for form in (secret, unquote(secret))}
    pieces = {piece for secret in secrets for piece in re.split("[@:/;=]", secret) if piece[2:]}
    for secret in sorted(secrets | pieces, key=len, reverse=True):
        text = text.replace(secret, MASK)
    return text


def from_environment(text: str) -> str:
    """Replace each ${NAME}, so that a config file need not hold a secret."""

    def value(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise InputError(f"The config file uses ${{{match[1]}}}, which is not set.")
        return os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", value, text)
