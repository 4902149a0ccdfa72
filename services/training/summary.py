"""What a training has to tell: one object behind the terminal's text and `--json`."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from ...infra.secrets import without_secrets
from ...infra.store.versions import VersionRecord
from ...models.alarms.cost import Outcome
from ...models.training import Training
from ..asset import Asset
from .gathering import FIRST, TrainingInput


@dataclass
class Trained:
    """What one training did. The fields are the keys of `train --json`."""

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

    @property
    def is_first(self) -> bool:
        """Whether the asset had no model before it."""
        return self.reason == FIRST


def summarise(
    asset: Asset, inputs: TrainingInput, training: Training, version: VersionRecord
) -> Trained:
    """Sum up a training and the gate's decision on it."""
    model = training.model
    history = training.training_set.history
    prepared = training.training_set.prepared
    cost = model.settings.cost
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
        source=inputs.source,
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
                (training.training_set.usable & prepared.observed.any(axis=1)).sum()
            ),
        },
        failures=len(history.failures),
        false_alarms_per=cost.per if cost.tolerance is None else "row",
        tuning=training.tuning.outcome(model.threshold),
        held_out=training.held_out,
        tracking_uri=without_secrets(asset.workspace.registry.uri),
        model_uri=asset.workspace.registry.model_uri(asset.name, version.version),
        run_id=version.run_id,
        contract=asset.contract_file(version.version),
        notices=inputs.notices + training.notices,
    )
