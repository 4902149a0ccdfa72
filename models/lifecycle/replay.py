"""The whole life cycle over history, in memory: the loop of `monitor`, without the storage."""

from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import pandas as pd

from ...errors import InputError, TooFewRowsError
from ...settings import Settings
from ..alarms.episodes import Alarm, Book, alarm_table
from ..alarms.failures import Failure, failures_from_label, failures_from_log
from ..explanations.replayed import Explanations
from ..frames import by_time, sensor_table, times_of
from ..model import Model
from ..preparation.contract import Contract
from ..preparation.derived import under_first_names
from ..progress import share_passed, working
from ..training import study, train
from ..training.history import require_rows
from ..training.known_failures import label_lead
from ..training.until import rows_before
from ..wear.trend import Trend, trend_of
from .drift import Drift
from .gate import gate
from .profiling import with_profile
from .retraining import plan_retraining
from .step import advance
from .stretch import rows_needed
from .transitions import after_retraining
from .watch import Request, Watch, reference_of

_TRAINING_SHARE = 0.25


@dataclass(repr=False)
class Replay:
    """What monitoring would have shown."""

    scores: pd.DataFrame
    """As `predict` gives them, with the `version` that scored each row."""
    alarms: pd.DataFrame
    """An episode a row: `kind`, `start`, `raised_at`, `end`, `sensor`, `verdict` and more."""
    versions: pd.DataFrame
    """A model a row: `version`, `trained_at`, `reason`, `promoted` and the gate's `decision`."""
    drifts: pd.DataFrame
    """A change a row: found `at`, going on `since`, and the `sensors` that moved."""
    trend: Trend | None = None
    """Each sensor's wear, at the end."""
    _explanations: Explanations | None = None

    def explain(self, alarm: int, *, shapley: bool = False) -> dict[str, Any]:
        """Why the alarm in that row of `alarms` was raised: `sentence`, `sensors`, `rules`."""
        assert self._explanations
        return self._explanations(alarm, shapley)

    def __repr__(self) -> str:
        return (
            f"<Replay of {len(self.scores):,} rows: {len(self.alarms)} alarms, "
            f"{len(self.versions)} versions>"
        )


class ReplayedAsset:
    """One asset's models, alarms and state, held in memory."""

    def __init__(self, first: Model, failures: list[Failure], settings: Settings) -> None:
        self.failures = failures
        self.settings = settings
        self.models = {1: first}
        self.version = 1
        self.watch = Watch.start(first, 1)
        self.alarms: Book = {}
        self.drifts: list[Drift] = []
        self._scores: list[pd.DataFrame] = []
        self._versions = [(1, first.trained_until, "first", True, "It is the first model.")]

    @property
    def champion(self) -> Model:
        return self.models[self.version]

    def record(self, alarm: Alarm) -> None:
        self.alarms[alarm.key] = alarm

    def monitor(self, rows: pd.DataFrame, now: datetime | None = None) -> None:
        """One monitoring run. `rows` are all that have come so far, in time order."""
        start = self.watch.cursor
        with working("Replaying") as done:
            while self._step(rows, now):
                done(share_passed(start, self.watch.cursor, rows.index[-1]))

    def _step(self, rows: pd.DataFrame, now: datetime | None) -> bool:
        """Judge the next rows, and retrain if they call for it. Say whether to step again."""
        alarms = self.alarms.values()
        step = advance(
            self.watch,
            self.champion,
            self.version,
            rows_needed(self.watch, self.champion).among(rows),
            alarms,
            self.settings,
            now,
            self.failures,
        )
        self.watch = step.watch
        self.alarms.update({alarm.key: alarm for alarm in step.alarms})
        self.drifts += step.drifts
        if len(step.scores) or not self._scores:
            self._scores.append(step.scores.assign(version=self.version))
        if step.request:
            self._retrain(step.request, rows)
        return step.more

    def _retrain(self, request: Request, rows: pd.DataFrame) -> None:
        def read(since: pd.Timestamp, until: pd.Timestamp) -> pd.DataFrame:
            return rows.loc[since:until]

        champion = self.champion
        alarms = list(self.alarms.values())
        settings = self.settings
        # A failure enters the log when it strikes, not when its warning signs begin.
        failures = [failure for failure in self.failures if failure.time <= request.at]
        try:
            plan = plan_retraining(request, champion, read, alarms, failures, settings)
            training = train(
                plan.rows,
                plan.failures,
                plan.settings,
                excluded=plan.excluded,
                previous=champion,
                inherited=plan.normal,
                keep_detector=plan.keep_detector,
            )
        except TooFewRowsError:
            self.watch = after_retraining(self.watch, champion, None)
            return
        version = len(self.models) + 1
        self.models[version] = challenger = with_profile(training, plan)
        decision = gate(champion, challenger, training, read, alarms, failures, settings, request)
        self._versions.append(
            (version, request.at, request.reason, decision.promote, decision.reason)
        )
        self.watch = after_retraining(self.watch, champion, decision, version)
        if decision.promote:
            self.version = version

    def result(self) -> Replay:
        scores = pd.concat([part for part in self._scores if len(part)] or self._scores)
        columns = ["version", "trained_at", "reason", "promoted", "decision"]
        drifts = pd.DataFrame([vars(d) for d in self.drifts], columns=["at", "since", "sensors"])
        return Replay(
            scores,
            alarm_table(self.alarms.values()),
            pd.DataFrame(self._versions, columns=columns),
            drifts.assign(at=pd.to_datetime(drifts["at"]), since=pd.to_datetime(drifts["since"])),
            trend_of(
                self.watch.wear,
                reference_of(self.champion),
                self.alarms.values(),
                self.watch.cursor,
            ),
        )


def replay(
    frame: pd.DataFrame,
    train_until: Any,
    failures: Any,
    settings: Settings,
    *,
    contract: Contract | None = None,
) -> Replay:
    """Train on the rows before `train_until`, or on the first quarter, and monitor the rest."""
    life, rows = begin(frame, train_until, failures, settings, contract)
    life.monitor(rows)
    units = frame.attrs.get("units", {})
    explanations = Explanations(life.models, life.alarms.values(), rows, settings, units)
    return replace(life.result(), _explanations=explanations)


def begin(
    frame: pd.DataFrame,
    train_until: Any,
    failures: Any,
    settings: Settings,
    contract: Contract | None = None,
) -> tuple[ReplayedAsset, pd.DataFrame]:
    """The asset after its first training, and all its rows in order."""
    frame = by_time(frame).sort_index(kind="stable")
    frame = under_first_names(frame[~frame.index.duplicated()], settings.aliases)
    require_rows(len(frame), "are in the data")
    past = frame.iloc[: _training_rows(times_of(frame), train_until)]
    history = study(past, None, settings, contract=contract)
    known = []
    if failures is not None:
        known = failures_from_log(failures, times_of(frame).tz, history.lead, history.regroup)
        _require_overlap(known, times_of(frame))
    earlier = [failure for failure in known if failure.time <= past.index[-1]]
    first = with_profile(train(past, earlier, settings, contract=contract))
    if settings.label is not None and settings.label in frame:
        label = sensor_table(frame, [settings.label])[settings.label]
        known = sorted(known + failures_from_label(label, label_lead(history.lead, settings)))
    ruled = [c for c in frame.columns if any(c in rule.when for rule in settings.rules.values())]
    ruled = [name for name in ruled if pd.api.types.is_numeric_dtype(frame[name])]
    columns = list(dict.fromkeys([*first.sensors, *ruled]))
    return ReplayedAsset(first, known, settings), sensor_table(
        first.preparation.columns(frame), columns
    )


def _training_rows(times: pd.DatetimeIndex, train_until: Any) -> int:
    if train_until is None or not len(times):
        return int(_TRAINING_SHARE * len(times))
    return rows_before(times, train_until, "train_until")


def _require_overlap(failures: list[Failure], times: pd.DatetimeIndex) -> None:
    if failures and not any(f.begin <= times[-1] and f.end >= times[0] for f in failures):
        raise InputError(
            f"No failure of the log lies within the data, which runs from {times[0]} to "
            f"{times[-1]}. Check the dates and the asset, or replay without the log."
        )
