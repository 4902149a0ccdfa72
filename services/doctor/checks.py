"""What the checks of `wheeltap doctor` have in common."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

from ...errors import cause_and_remedy
from ...infra.diagnosis import describe, diagnose
from ...infra.secrets import without_secrets


@dataclass
class Finding:
    """The result of one check."""

    subject: str
    level: Literal["ok", "warning", "problem"]
    """A problem makes a command fail. A warning may, one day."""
    message: str
    remedy: str | None = None

    def __post_init__(self) -> None:
        self.message = without_secrets(self.message)


def failed(subject: str, error: Exception, remedy: str) -> Finding:
    """Make a problem of an error. The `remedy` is for an error that names none of its own."""
    known = diagnose(error)
    cause, own_remedy = cause_and_remedy(known.message if known else describe(error))
    return Finding(subject, "problem", cause, own_remedy or remedy)


def guarded(subject: str, findings: Iterable[Finding], remedy: str) -> Iterator[Finding]:
    """Yield a check's findings. An error in it is a finding too, and stops no other check."""
    try:
        yield from findings
    except Exception as error:
        yield failed(subject, error, remedy)
