"""What MLflow is told of a training."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from ...models.alarms.cost import Outcome
from ...models.arrays import evenly
from ...models.frames import nanoseconds, times_of
from ...models.model import Model
from ...models.training import Training

TIME_COLUMN = "timestamp"
READING = "reading.json"
"""The run's file that says how the asset's exports are written."""

_MOST_CURVE_POINTS = 5_000
_EXAMPLE_ROWS = 5


@dataclass
class Dataset:
    """The rows that a model was learnt from."""

    name: str
    source: str
    digest: str
    rows: int
    example: pd.DataFrame
    """A few rows, as the model takes them."""


@dataclass
class RunRecord:
    """What is logged of one training, or of one candidate in it."""

    name: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    metrics: Mapping[str, float] = field(default_factory=dict)
    tags: Mapping[str, str] = field(default_factory=dict)
    files: Mapping[str, str] = field(default_factory=dict)
    """Text by file name."""
    children: Sequence["RunRecord"] = ()


def training_record(
    training: Training, reason: str, tags: Mapping[str, str], documents: Mapping[str, Any]
) -> RunRecord:
    """Gather the parameters, metrics and files of a training."""
    model = training.model
    frame = training.training_set.history.frame
    parameters = model.settings.model_dump(mode="json", exclude_none=True, exclude={"query"}) | {
        **{f"detector.{name}": value for name, value in model.detector.chosen().items()},
        "data.fingerprint": fingerprint(frame),
        "data.rows": len(frame),
        "data.sensors": len(model.sensors),
        "data.start": str(frame.index[0]),
        "data.end": str(frame.index[-1]),
        "data.step": str(model.step),
    }
    metrics = {"threshold": model.threshold}
    metrics |= _costs("tuning", training.tuning.outcome(model.threshold))
    metrics |= _costs("held_out", training.held_out) if training.held_out else {}
    documents = {
        "contract.json": model.preparation.contract.to_json(),
        "notices.json": training.notices,
        **documents,
    }
    files = {
        name: json.dumps(document, indent=1, default=str) for name, document in documents.items()
    }
    return RunRecord(
        name=f"{model.settings.detector}, {reason}",
        parameters=parameters,
        metrics=metrics,
        tags={"reason": reason, "threshold.reason": training.threshold.reason, **tags},
        files=files | {"cost_curve.csv": _cost_curve(training)},
        children=[_candidate(asdict(standing)) for standing in training.comparison],
    )


def training_data(name: str, source: str, digest: str, rows: pd.DataFrame, model: Model) -> Dataset:
    """Describe a training's rows. The example is the last few, with a reading in each blank."""
    latest = rows.tail(_EXAMPLE_ROWS)
    columns: dict[str, Any] = {TIME_COLUMN: [time.isoformat() for time in latest.index]}
    for sensor, terms in model.preparation.contract.terms.items():
        if sensor in rows and sensor not in model.preparation.signals:
            column = latest[sensor]
            if column.hasnans and len(known := rows[sensor].dropna()):
                column = column.fillna(known.iloc[-1])
            # MLflow's server converts to the example's types, and a switch may be sent as a word.
            columns[sensor] = column.astype(str if terms.modes or terms.digital else float).array
    return Dataset(name, source, digest, len(rows), pd.DataFrame(columns))


def fingerprint(frame: pd.DataFrame) -> str:
    """Hash the readings. The result is the same however the file spelt or ordered them."""
    digest = hashlib.sha256(nanoseconds(times_of(frame)).tobytes())
    for name in sorted(frame.columns):
        digest.update(name.encode())
        if frame[name].dtype.kind == "O":
            digest.update(repr(frame[name].tolist()).encode())
        else:
            digest.update(frame[name].fillna(float("inf")).to_numpy().tobytes())
    return digest.hexdigest()


def _costs(period: str, outcome: Outcome) -> dict[str, float]:
    return {
        f"{period}.cost": outcome.cost,
        f"{period}.cost_never": outcome.cost_never,
        f"{period}.false_alarms": outcome.false_alarms,
        f"{period}.failures": len(outcome.leads),
        f"{period}.caught": outcome.caught,
    }


def _cost_curve(training: Training) -> str:
    thresholds, costs = training.tuning.curve()
    curve = pd.DataFrame({"threshold_from": thresholds, "cost": costs})
    shown = {*evenly(len(curve), _MOST_CURVE_POINTS).tolist(), int(costs.argmin())}
    return curve.iloc[sorted(shown)].to_csv(index=False)


def _candidate(standing: dict[str, Any]) -> RunRecord:
    numbers = {k: float(v) for k, v in standing.items() if isinstance(v, int | float)}
    return RunRecord(standing["candidate"], {"candidate": standing["candidate"]}, numbers)
