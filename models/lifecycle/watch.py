"""All that one monitoring step hands to the next. Its size is bounded however long it lives."""

from copy import deepcopy
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from ...errors import WheeltapError
from ..alarms.cases import WHOLE, Cases
from ..alarms.outages import Outages
from ..alarms.rules import RuleStates
from ..model import Model
from ..stored import Stored
from ..wear.record import Record, Reference
from .automatic_verdicts import Tallies
from .drift import Blocks, Drift
from .training_profile import TrainingProfile

Reason = Literal["drift", "schedule", "verdict", "overhaul", "repair", "more data", "request"]
RENEWING: tuple[Reason, ...] = ("overhaul", "repair")
"""The reasons that call for new levels: a user's word, or a repair in the failure log."""
State = Literal["watching", "waiting", "requested", "promoted"]
"""Where an asset is in its life cycle. `transitions` has the transitions."""


@dataclass(frozen=True)
class Request(Stored):
    """A call for a challenger, trained on the rows up to `at`."""

    key: str
    """Unique within an asset, and the same when a step is repeated."""
    reason: Reason
    at: pd.Timestamp
    pinned: bool = False
    """Whether the champion was rolled back to by hand, and so is not to be replaced."""
    again: bool = False
    """Whether an earlier challenger for the same cause was held."""


@dataclass
class PendingRetraining(Stored):
    """A retraining that waits for its time."""

    reason: Reason
    due: pd.Timestamp
    tries: int = 0


@dataclass
class Watch(Stored):
    """The state of one asset's monitoring, as of its `cursor`."""

    cursor: pd.Timestamp
    """Every row up to this time has been judged."""
    version: int
    outages: Outages
    blocks: Blocks
    trained_at: pd.Timestamp
    """The latest retraining, whatever came of it."""
    casebook: Cases = field(default_factory=Cases)
    cases: Tallies = field(default_factory=Tallies)
    """The evidence for a `drift` verdict on each alarm of the current block."""
    drift: Drift | None = None
    """The change that was reported and has not been dealt with."""
    pending: PendingRetraining | None = None
    request: Request | None = None
    """While there is one, no step goes further: see `after_retraining`."""
    requests: int = 0
    news: int = 0
    """The blocks since the latest retraining that a challenger could do something about."""
    promoted: int | None = None
    """The challenger that should be champion at the next step."""
    pinned_until: pd.Timestamp | None = None
    verdicts: str = ""
    """A digest of the verdicts and logged failures that have been acted on."""
    rules: RuleStates = field(default_factory=RuleStates)
    wear: Record = field(default_factory=Record)

    @classmethod
    def start(cls, champion: Model, version: int) -> "Watch":
        """Watch the rows that come after those that `champion` was trained on."""
        last = champion.trained_until
        return cls(last, version, Outages(last), Blocks.empty(len(champion.sensors)), last)

    @property
    def state(self) -> State:
        """Where the asset is in its life cycle, as a row of the table in `transitions`."""
        if self.request:
            return "requested"
        if self.promoted:
            return "promoted"
        return "waiting" if self.pending else "watching"

    def upgrade(self) -> None:
        """Read a watch of release 0.1.0, which had a `wish`, and one episode for the machine."""
        if "wish" in vars(self):
            self.pending = vars(self).pop("wish")
        if episode := vars(self).pop("episodes", None):
            self.casebook = Cases({WHOLE: episode})

    def copy(self) -> "Watch":
        return deepcopy(self)

    def ask(self, reason: Reason) -> None:
        """Request a challenger, trained on the rows up to the cursor."""
        self.requests += 1
        pinned = self.pinned_until is not None and self.cursor < self.pinned_until
        key = f"{self.requests}/{reason}/{self.cursor.value}"
        again = self.pending is not None and self.pending.tries > 0
        self.request = Request(key, reason, self.cursor, pinned, again)


def profile_of(model: Model) -> TrainingProfile:
    """The model's training profile, which monitoring needs and a model from `fit` lacks."""
    if model.usual is None:
        raise WheeltapError("This model was only fitted, so it cannot be monitored.")
    return model.usual


def reference_of(model: Model) -> Reference:
    """What the model measures wear against."""
    reference = model.normal or model.baseline
    assert reference is not None
    return reference
