"""Keeping passwords out of messages."""

import os
import re

from ..errors import InputError


def without_secrets(text: str) -> str:
    """
    >>> without_secrets("postgresql://ana:s3cret@db/plant is down")
    'postgresql://ana:***@db/plant is down'
    """
    text = re.sub(r"(://[^\s/:@]*):[^\n@]*(?:@\S*)?@", r"\1:***@", text)
    text = re.sub(r"(https?://)[^\s/:@]+@", r"\1***@", text)
    return re.sub(r"(?i)((?:password|passwd|pwd|token|secret)(?:=|%3D))[^\s&;]+", r"\1***", text)


def from_environment(text: str) -> str:
    """Replace each ${NAME}, so that a config file need not hold a secret."""

    def value(match: re.Match[str]) -> str:
        if match[1] not in os.environ:
            raise InputError(f"The config file uses ${{{match[1]}}}, which is not set.")
        return os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", value, text)
