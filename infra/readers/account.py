"""The account of one reading: what was asked for, what was decided, and what the user is told."""

from dataclasses import dataclass, field, replace

from ...settings import ReadSettings
from .dialect import FORMAT, Dialect
from .notices import SET_ASIDE, Notice, NoticeKind


@dataclass
class Account:
    settings: ReadSettings
    like: Dialect = field(default_factory=Dialect)
    """The dialect of the asset's first file, if this is a later one."""

    log: bool = False
    """Whether this is a log. Each of its rows counts, so none is given up as damaged."""

    dialect: Dialect = field(default_factory=lambda: Dialect(format=FORMAT))
    notices: list[str] = field(default_factory=list)
    decisions: list[str] = field(default_factory=list)

    def tell(self, sentence: str, kind: NoticeKind = NoticeKind.REMARK) -> None:
        """Note something that the user must hear of."""
        if sentence not in self.notices:
            self.notices.append(Notice(sentence, kind))

    def set_aside(self, what: str) -> None:
        """Note rows that were not read."""
        self.tell(f"Set aside {what}", SET_ASIDE)

    def decide(self, sentence: str) -> None:
        """Note what was decided as a matter of routine."""
        if sentence not in self.decisions:
            self.decisions.append(sentence)

    def guess(self, sentence: str) -> None:
        """Note what the user should check once. For an asset's later files it is routine."""
        if "sensors" in self.like:
            self.decide(sentence)
        else:
            self.tell(sentence)

    def fork(self, like: Dialect) -> "Account":
        """Copy the account so far, to be continued for one asset of several."""
        return replace(
            self,
            like=like,
            dialect=self.dialect.copy(),
            notices=list(self.notices),
            decisions=list(self.decisions),
        )


def quote(cell: object) -> str:
    """Quote a cell for a message, cut short."""
    text = str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")
