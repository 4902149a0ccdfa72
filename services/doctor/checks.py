"""What the checks of `wheeltap doctor` have in common."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from ...infra.diagnosis import DOCTOR, describe
from ...infra.secrets import without_secrets


@dataclass
class Finding:
    subject: str
    level: Literal["ok", "warning", "problem"]
    """A problem makes a command fail. A warning may, one day."""
    message: str
    remedy: str | None = None

    def __post_init__(self) -> None:
        self.message = without_secrets(self.message)


def failed(subject: str, error: Exception, remedy: str) -> Finding:
    """An error's first sentence is the cause. The `remedy` is for one that ends there."""
    cause, *own = re.split(r"(?<=\.) (?=[A-Z])", describe(error).replace(DOCTOR, ""), maxsplit=1)
    return Finding(subject, "problem", cause.strip(), own[0].strip() if own else remedy)


def guarded(subject: str, findings: Iterable[Finding], remedy: str) -> Iterator[Finding]:
    """An error in one check is a finding, and stops no other."""
    try:
        yield from findings
    except Exception as error:
        yield failed(subject, error, remedy)
