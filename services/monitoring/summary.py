"""What a monitoring run has to tell: one object behind the terminal's text and `--json`."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ...infra.readers.notices import SET_ASIDE, has_kind
from ...infra.store import alarms
from ...infra.store.alarms import AlarmRecord
from ..coverage import Coverage, coverage_of

# An idle run makes this result too, and must not wait for pandas.
if TYPE_CHECKING:
    from ...models.lifecycle import Drift, Step
    from ..asset import Asset
    from ..idling.lull import Lull
    from ..intake.arrivals import Arrival
    from ..training.summary import Trained


@dataclass
class Monitored:
    """What monitoring did for one asset. The fields are the keys of `monitor --json`."""

    asset: str
    rows_scored: int = 0
    """The steps of the grid that the cursor passed, the empty ones too."""
    late_rows: int = 0
    drift: bool = False
    retrained: bool = False
    champion: int | None = None
    challenger: int | None = None
    alarms: list[AlarmRecord] = field(default_factory=list)
    """Those that the run raised or changed, and any still open."""
    drifts: list[Drift] = field(default_factory=list)
    versions: list[Trained] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    undelivered: int = 0
    trend: dict[str, Any] | None = None
    rows_judged: int = 0
    """Those of `rows_scored` that had a reading, and got a score."""
    coverage: Coverage | None = None

    def __post_init__(self) -> None:
        self._touched: set[str] = set()
        self.lull: Lull | None = None

    def arrived(self, arrival: Arrival, notices: list[str]) -> None:
        """Add what the intake of the batch found."""
        self.late_rows = arrival.late
        # Rows that were set aside may be the very reason why nothing is new.
        aside = [notice for notice in notices if has_kind(notice, SET_ASIDE)]
        self.notices += (notices if arrival.new or arrival.late else aside) + arrival.notices

    def stepped(self, step: Step) -> None:
        """Add what one step found."""
        self.rows_scored += len(step.scores)
        self.rows_judged += step.rows_judged
        self.drifts += step.drifts
        self._touched |= {alarm.key for alarm in step.alarms}

    def is_eventful(self) -> bool:
        """Say whether the run has judged rows, and has more to tell than their number."""
        found = self.alarms or self.drifts or self.versions or self.notices or self.late_rows
        return bool(self.rows_scored and found)

    def close(self, asset: Asset) -> None:
        """Add how the asset stands at the end of the run."""
        self.drift = bool(self.drifts)
        self.retrained = bool(self.versions)
        if record := asset.record():
            self.champion = record.champion
            self.challenger = record.challenger
            self.trend = record.trend
            self.coverage = coverage_of(record)
        with asset.store.reading() as transaction:
            stored = alarms.find(transaction, asset=self.asset, open=True)
            for key in self._touched - {alarm.key for alarm in stored}:
                stored += alarms.find(transaction, asset=self.asset, key=key)
        self.alarms = sorted(stored, key=lambda alarm: (alarm.raised_at, alarm.id))
