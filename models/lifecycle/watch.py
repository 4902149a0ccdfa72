"""All that one monitoring step hands to the next. Its size is bounded however long it lives."""

from copy import deepcopy
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from ...errors import WheeltapError
from ..alarms.episodes import Episodes
from ..alarms.outages import Outages
from ..alarms.rules import Vigils
from ..model import Model
from ..stored import Stored
from ..wear.record import Record
from .baseline import Baseline
from .drift import Blocks, Drift
from .judging import Cases
from .usual import Usual

Reason = Literal["drift", "schedule", "verdict", "overhaul", "more data"]


@dataclass(frozen=True)
class Request(Stored):
    """A call for a challenger, trained on the rows up to `at`."""

    key: str
    """Unique within an asset, and the same when a step is repeated."""
    reason: Reason
    at: pd.Timestamp
    since: pd.Timestamp | None = None
    """When the data changed, if it did."""
    abrupt: bool = False
    """Whether the rows before `since` show another machine, and are to be left out."""
    pinned: bool = False
    """Whether the champion was rolled back to by hand, and so is not to be replaced."""


@dataclass
class Wish(Stored):
    """A retraining that waits for its time."""

    reason: Reason
    due: pd.Timestamp
    since: pd.Timestamp | None = None
    abrupt: bool = False
    tries: int = 0


@dataclass
class Watch(Stored):
    cursor: pd.Timestamp
    """Every row up to this time has been judged."""
    version: int
    outages: Outages
    blocks: Blocks
    trained_at: pd.Timestamp
    """The latest retraining, whatever came of it."""
    episodes: Episodes = field(default_factory=Episodes)
    cases: Cases = field(default_factory=Cases)
    drift: Drift | None = None
    """The change that was reported and has not been dealt with."""
    wish: Wish | None = None
    request: Request | None = None
    """While there is one, no step goes further: see `after_retraining`."""
    requests: int = 0
    news: int = 0
    """The blocks since the latest retraining that a challenger could do something about."""
    promoted: int | None = None
    """The challenger that should be champion at the next step."""
    pinned_until: pd.Timestamp | None = None
    verdicts: str = ""
    """A digest of the verdicts that have been acted on."""
    rules: Vigils = field(default_factory=Vigils)
    wear: Record = field(default_factory=Record)

    @classmethod
    def start(cls, champion: Model, version: int) -> "Watch":
        """Watch the rows that come after those that `champion` was trained on."""
        last = champion.trained_until
        return cls(last, version, Outages(last), Blocks.empty(len(champion.sensors)), last)

    def copy(self) -> "Watch":
        return deepcopy(self)

    def ask(self, reason: Reason, since: pd.Timestamp | None, abrupt: bool) -> None:
        self.requests += 1
        pinned = self.pinned_until is not None and self.cursor < self.pinned_until
        key = f"{self.requests}/{reason}/{self.cursor.value}"
        self.request = Request(key, reason, self.cursor, since, abrupt, pinned)


def equipment(model: Model) -> tuple[Baseline, Usual]:
    if model.baseline is None or model.usual is None:
        raise WheeltapError("This model was fitted without a baseline, so it cannot be monitored.")
    return model.baseline, model.usual
