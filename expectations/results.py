"""What a validation found. Nothing here imports Great Expectations, which takes seconds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from ..errors import InputError, counted, listing

Check = Literal["rows", "sensors", "type", "range", "code", "missing", "order", "step", "own"]
"""What an expectation is about. All but "own" come from the contract."""

REFUSING = "critical"
"""The severity that refuses a batch. Great Expectations' others, warning and info, give notices."""

_MOST_CAUSES = 5
_MOST_GAPS = 3


@dataclass
class Finding:
    """One expectation that the rows do not meet."""

    check: Check
    severity: str
    columns: list[str]
    what: str
    """The start of a sentence, such as "'oil' is missing"."""
    unexpected: int | None = None
    """In how many rows. None for an expectation about the rows as a whole."""
    rows: int | None = None
    first: str | None = None
    """The time of the first such row."""
    observed: str | None = None

    def sentence(self, *, figures: bool = True) -> str:
        """Word the finding. Without `figures`, the words stay the same while a batch grows.

        >>> Finding("missing", "warning", ["oil"], "'oil' is missing", 1500, 3000).sentence()
        "'oil' is missing in 1,500 of 3,000 rows."
        """
        words = self.what
        if figures and self.unexpected is not None and self.rows is not None:
            words += f" in {self.unexpected:,} of {counted(self.rows, 'row')}"
        elif figures and self.observed is not None:
            words += f", with {self.observed}"
        if self.first is not None:
            words += f", first at {self.first}"
        return words.removesuffix(".") + "."


@dataclass
class Validation:
    """The result of a suite on some rows. A value outside the contract refuses nothing."""

    checks: int
    impossible: list[str]
    """The sensors that hold impossible values, which are masked later."""
    suite: dict[str, Any]
    result: dict[str, Any]
    findings: list[Finding] = field(default_factory=list)
    rows: int = 0
    sampled: str | None = None
    """A sentence on which checks saw only a sample, if any did."""

    @property
    def refusals(self) -> list[Finding]:
        """The findings that refuse the rows."""
        return [finding for finding in self.findings if finding.severity == REFUSING]

    @property
    def notices(self) -> list[str]:
        """The other findings, in words."""
        return notices_of([one for one in self.findings if one.severity != REFUSING])

    def cause(self, asset: str, *, figures: bool = True) -> str:
        """Say why the rows are refused."""
        if broken := [finding for finding in self.refusals if finding.check != "own"]:
            return f"The data for {asset} breaks its contract: {broken[0].sentence()}"
        causes = [finding.sentence(figures=figures) for finding in self.refusals]
        if (more := len(causes) - _MOST_CAUSES) > 0:
            causes[_MOST_CAUSES:] = [f"{more:,} more fail."]
        return f"The data for {asset} is refused by its expectations: {' '.join(causes)}"


def notices_of(findings: Sequence[Finding]) -> list[str]:
    """Word the findings. Of many sensors with gaps, the worst are given and the rest named."""
    gaps = [finding for finding in findings if finding.check == "missing"]
    gaps.sort(key=lambda finding: finding.unexpected or 0, reverse=True)
    others = [finding for finding in findings if finding.check != "missing"]
    notices = [finding.sentence() for finding in others + gaps[:_MOST_GAPS]]
    if rest := [name for finding in gaps[_MOST_GAPS:] for name in finding.columns]:
        notices.append(f"Readings are also missing in {listing(rest)}.")
    return notices


class RefusedError(InputError):
    """Rows fail a critical expectation. `batch` is the number under which they are kept, if any."""

    def __init__(
        self, message: str, validation: Validation | None = None, batch: int | None = None
    ) -> None:
        super().__init__(message)
        self.validation = validation
        self.batch = batch
