"""The account of one reading: what was asked for, what was decided, and what the user is told."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...errors import NewerFormatError
from ...settings import ReadSettings

FORMAT = 1

# The words by which callers know three kinds of notice.
SET_ASIDE = "Set aside"
NEW_COLUMNS = "which the first file did not have."
LOST_COLUMNS = "In the first file but not in this one:"


@dataclass
class Account:
    settings: ReadSettings
    like: Mapping[str, Any] = field(default_factory=dict)
    """The dialect of the asset's first file, if this is a later one."""

    log: bool = False
    """A log's rows are typed by people and each one counts, so none is given up as damaged."""

    dialect: dict[str, Any] = field(default_factory=lambda: {"format": FORMAT})
    notices: list[str] = field(default_factory=list)
    decisions: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.like.get("format", FORMAT) > FORMAT:
            raise NewerFormatError("The stored dialect", self.like["format"], FORMAT)

    def tell(self, sentence: str) -> None:
        """Says what was set aside, or what else the user must hear of."""
        if sentence not in self.notices:
            self.notices.append(sentence)

    def set_aside(self, what: str) -> None:
        """Says which rows were not read."""
        self.tell(f"{SET_ASIDE} {what}")

    def decide(self, sentence: str) -> None:
        """Says what was decided as a matter of routine."""
        if sentence not in self.decisions:
            self.decisions.append(sentence)

    def guess(self, sentence: str) -> None:
        """Says what the user should check once: for an asset's later files it is routine."""
        (self.decide if "sensors" in self.like else self.tell)(sentence)

    def fork(self, like: Mapping[str, Any]) -> "Account":
        """The account so far, to be continued for one asset of several."""
        said = list(self.notices), list(self.decisions)
        return Account(self.settings, like, self.log, dict(self.dialect), *said)


def quote(cell: object) -> str:
    """A cell for a message, cut short."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
