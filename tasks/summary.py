"""What a run has to tell: one object behind the terminal's text and `--json`."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from ..infra.readers import SET_ASIDE
from ..infra.secrets import without_secrets
from ..infra.store import alarms
from ..infra.store.alarms import AlarmRecord
from ..infra.store.versions import VersionRecord
from ..models.alarms.cost import Outcome
from ..models.lifecycle import Drift, Step
from ..models.training import Training
from ..services.asset import Asset
from ..services.intake.arrivals import Arrival
from .training import Material


@dataclass
class Trained:
    asset: str
    version: int
    reason: str
    promoted: bool
    decision: str
    detector: str
    detector_parameters: dict[str, Any]
    threshold: float
    threshold_reason: str
    source: str
    rows: int
    start: datetime
    end: datetime
    sensors: list[str]
    step: timedelta | None
    grid: dict[str, int]
    """How many steps of the grid there are, and how many of them are filled, empty or off."""
    failures: int
    false_alarms_per: str
    tuning: Outcome
    held_out: Outcome | None
    tracking_uri: str
    model_uri: str
    run_id: str
    contract: Path
    notices: list[str]
    report: Path | None = None


def summarise(
    asset: Asset, material: Material, training: Training, version: VersionRecord
) -> Trained:
    model, history = training.model, training.groundwork.history
    prepared, cost = training.groundwork.prepared, model.settings.cost
    filled = prepared.filled.any(axis=1)
    return Trained(
        asset=asset.name,
        version=version.version,
        reason=version.reason,
        promoted=version.promoted,
        decision=version.decision,
        detector=version.detector,
        detector_parameters=model.detector.chosen(),
        threshold=model.threshold,
        threshold_reason=training.threshold.reason,
        source=material.source,
        rows=len(history.frame),
        start=history.frame.index[0],
        end=history.frame.index[-1],
        sensors=model.sensors,
        step=model.step if history.grid.regular else None,
        grid={
            "steps": len(prepared.times),
            "filled": int(filled.sum()),
            "no_data": int((~prepared.observed.any(axis=1) & ~filled).sum()),
            "off": int(prepared.off.sum()),
            "to_learn_from": int(
                (training.groundwork.usable & prepared.observed.any(axis=1)).sum()
            ),
        },
        failures=len(history.failures),
        false_alarms_per=cost.per if cost.tolerance is None else "row",
        tuning=training.tuning.outcome(model.threshold),
        held_out=training.held_out,
        tracking_uri=without_secrets(asset.workspace.registry.uri),
        model_uri=f"models:/{asset.name}/{version.version}",
        run_id=version.run_id,
        contract=asset.contract_file(version.version),
        notices=material.notices + training.notices,
    )


@dataclass
class Monitored:
    asset: str
    rows_scored: int = 0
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

    def __post_init__(self) -> None:
        self._touched: set[str] = set()

    def arrived(self, arrival: Arrival, notices: list[str]) -> None:
        self.late_rows = arrival.late
        # Rows that were set aside may be the very reason why nothing is new.
        aside = [notice for notice in notices if notice.startswith(SET_ASIDE)]
        self.notices += (notices if arrival.new or arrival.late else aside) + arrival.notices

    def stepped(self, step: Step) -> None:
        self.rows_scored += len(step.scores)
        self.drifts += step.drifts
        self._touched |= {alarm.key for alarm in step.alarms}

    def close(self, asset: Asset) -> None:
        self.drift, self.retrained = bool(self.drifts), bool(self.versions)
        if record := asset.record():
            self.champion, self.challenger = record.champion, record.challenger
            self.trend = record.trend
        with asset.store.reading() as connection:
            stored = alarms.find(connection, asset=self.asset, open=True)
            for key in self._touched - {alarm.key for alarm in stored}:
                stored += alarms.find(connection, asset=self.asset, key=key)
        self.alarms = sorted(stored, key=lambda alarm: (alarm.raised_at, alarm.id))
