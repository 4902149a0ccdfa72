"""What a challenger learns from, and what every model needs before it can be monitored."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...settings import Settings
from ..alarms.episodes import Alarm
from ..alarms.failures import Failure, Period, inside
from ..alarms.outages import Patience
from ..alarms.verdicts import (
    confirmed_failures,
    latest_overhaul,
    not_superseded,
    replaced_sensors,
    suspect_periods,
    with_run_up,
)
from ..arrays import Flags, runs
from ..model import Model
from ..preparation import Prepared
from ..training import Training
from ..training.history import FEWEST_ROWS, require_rows
from ..wear.record import usual_duty
from ..windows import periods_of
from .baseline import Baseline, Extent, Means
from .sensitivity import sensitivity
from .usual import Pace, Usual, learn_levels, learn_roughness
from .watch import Request, equipment

Read = Callable[[pd.Timestamp, pd.Timestamp], pd.DataFrame]
"""Gives the asset's stored raw rows from one time to another, ends included."""

_MOST_EXCUSES = 20
_YEARS = pd.Timedelta(days=3_650)
_FURTHEST_BACK = 3
"""In training windows, to make up for the rows that are left out."""


@dataclass
class Plan:
    """Train with `train(rows, failures, settings, excluded=excluded, previous=champion)`."""

    rows: pd.DataFrame
    failures: list[Failure]
    settings: Settings
    excluded: list[Period]
    champion: Model
    baseline: Baseline
    overhaul: str | None
    """The key of the `new-normal` verdict to learn a new baseline after, if one is due."""
    era: pd.Timestamp | None
    lessons: list[str]
    replaced: list[str]
    """If the overhaul replaced only some sensors: those."""


def plan_retraining(
    request: Request,
    champion: Model,
    read: Read,
    alarms: Iterable[Alarm],
    failures: Sequence[Failure],
    settings: Settings,
) -> Plan:
    """Choose the healthy rows. Raises `TooFewRowsError` if there are not enough of them yet."""
    alarms, usual = list(alarms), equipment(champion)[1]
    baseline, overhaul, era = _standing(request, champion, alarms)
    failures = [f for f in {*failures, *confirmed_failures(alarms)} if f.begin <= request.at]
    suspects = [] if settings.learn_alarms else not_superseded(alarms, usual.pace.relearn)
    excluded = suspect_periods(suspects, champion.lead)
    gone = excluded + [failure.window for failure in failures]
    gone += periods_of(settings.exclude, request.at - _YEARS, request.at)
    since = _reach_back(request.at, usual.pace.window(settings), gone, champion)
    rows = read(since if era is None else max(since, era), request.at)
    require_rows(len(rows), "are stored for the period to learn from")
    prepared = champion.preparation(rows)
    baseline = _with_excuses(baseline, champion, read, alarms)
    if overhaul is None and not settings.learn_alarms:
        excluded += flagged_periods(baseline, prepared, champion)
    healthy = in_service(prepared) & ~inside(prepared.times, gone + excluded)
    require_rows(int(healthy.sum()), "are healthy", FEWEST_ROWS * 4 // 3 + 1)
    times = prepared.times[healthy]
    judged = min(len(times) // 4, max(usual.pace.month / 14 // champion.step, 24))
    failures = sorted(f for f in failures if f.end >= prepared.times[0])
    changes: dict[str, object] = {
        "fit_until": None,
        "holdout": None,
        "tune_until": times[-judged].isoformat(),
    }
    if settings.promotion == "always" and settings.holdout == 0:
        changes |= {"tune_until": None, "holdout": 0}
    if settings.false_alarms == "none" and not any(f.end < times[-judged] for f in failures):
        changes["false_alarms"] = str(Settings().false_alarms)
    recent = [alarm for alarm in alarms if alarm.end >= prepared.times[0]]
    lessons = [alarm.key for alarm in recent if alarm.kind == "anomaly" and alarm.harmless]
    settings = settings.replace(**changes)
    before = baseline.earlier if overhaul and baseline.overhaul == overhaul else None
    replaced = replaced_sensors(
        [a for a in alarms if a.start <= request.at], (before or baseline).first
    )
    return Plan(
        rows, failures, settings, excluded, champion, baseline, overhaul, era, lessons, replaced
    )


def in_service(prepared: Prepared) -> Flags:
    return prepared.observed.any(axis=1) & ~prepared.off & ~prepared.warming


def flagged_periods(baseline: Baseline, prepared: Prepared, champion: Model) -> list[Period]:
    """Where the baseline objects, with the run-ups, even if that raised no alarm at the time."""
    starts, stops = runs(baseline.objections(prepared.rows()).max(axis=1) > 1)
    periods = zip(prepared.times[starts], prepared.times[stops - 1], strict=True)
    return [with_run_up(period, champion.lead) for period in periods]


def _standing(
    request: Request, champion: Model, alarms: list[Alarm]
) -> tuple[Baseline, str | None, pd.Timestamp | None]:
    """The baseline in force, the verdict that is to renew it, and the earliest row to learn."""
    baseline, usual = equipment(champion)
    era, undone = usual.era, {a.key for a in alarms if a.verdict != "new-normal"}
    if any(a.key in usual.lessons and not a.harmless for a in alarms):
        era = None
    while baseline.overhaul in undone and baseline.earlier:
        baseline, era = baseline.earlier, None
    if era is None and baseline.overhaul:
        era = baseline.first
    if request.abrupt:
        era = request.since
    renewal = latest_overhaul(a for a in alarms if a.start <= request.at)
    if renewal and renewal.key != baseline.overhaul and renewal.start > baseline.first:
        return baseline, renewal.key, max(renewal.start, era or renewal.start)
    unfinished = baseline.last - baseline.first < usual.pace.month / 4
    if baseline.overhaul and unfinished and request.reason == "more data":
        return baseline, baseline.overhaul, era
    return baseline, None, era


def _reach_back(
    until: pd.Timestamp, window: pd.Timedelta, gone: list[Period], champion: Model
) -> pd.Timestamp:
    """The time from which a whole window is left, so that a long alarm starves no challenger."""
    since, counted = until - window, until
    for start, end in sorted(gone, key=lambda period: period[1], reverse=True):
        if end > since and start < counted:
            since -= min(end, counted) - start
            counted = start
    return max(since, min(until - _FURTHEST_BACK * window, champion.trained_from - window))


def _with_excuses(baseline: Baseline, champion: Model, read: Read, alarms: list[Alarm]) -> Baseline:
    """The baseline that lets pass just what a user now holds harmless."""
    cleared = [
        alarm
        for alarm in sorted(alarms, key=lambda alarm: alarm.start)
        if alarm.kind == "anomaly" and alarm.judged_by == "user" and alarm.end > baseline.first
        if alarm.verdict in ("false", "drift")
    ]
    bare, excused = replace(baseline, excused={}), {}
    for alarm in cleared:
        if alarm.end < champion.trained_until:
            if alarm.key in baseline.excused:
                excused[alarm.key] = baseline.excused[alarm.key]
                continue
            if alarm.key in equipment(champion)[1].lessons or alarm.end < champion.trained_from:
                continue
        start = max(alarm.start, alarm.end - equipment(champion)[1].pace.month)
        if len(rows := read(start - champion.context, alarm.end)):
            prepared = champion.preparation(rows)
            means, own = bare.means(prepared.rows().values), prepared.times >= start
            if (excuse := bare.excuse(Means(means.values[own], means.trust[own]))) is not None:
                excused[alarm.key] = excuse
    return replace(baseline, excused=dict(list(excused.items())[-_MOST_EXCUSES:]))


def first_model(training: Training) -> Model:
    """The model of a history that a user vouches for, with a baseline of its own.

    That baseline watches from the start, but counts in the score only in later models: it is
    there to stop retraining from forgetting, and this model has forgotten nothing.
    """
    model, groundwork = training.model, training.groundwork
    times, step = groundwork.prepared.times, model.step
    healthy = groundwork.history.healthy(times)
    rows = groundwork.prepared.rows().only(groundwork.usable)
    derived = np.isin(model.sensors, list(model.settings.signals))
    window = max(model.regroup // step, 1)
    baseline = Baseline.learn(rows, window, model.settings.conditions, derived)
    baseline.duty = usual_duty(rows, model.settings.cycle, step)
    pace = Pace.of(times[-1] - times[0] + step, step, len(model.sensors))
    patience = Patience.learn(groundwork.prepared, step, model.regroup)
    return _with_usual(replace(model, baseline=baseline), training, healthy, pace, patience)


def successor_model(training: Training, champion: Model, alarms: Iterable[Alarm]) -> Model:
    """The model that a user trains by hand for an asset that is being monitored.

    It keeps the champion's baseline, or else training again every week would learn a slow leak.
    Only an overhaul, or other sensors, step or conditions, call for a new one.
    """
    model, baseline = first_model(training), equipment(champion)[0]
    renewal = latest_overhaul(alarms)
    overhauled = renewal and renewal.key != baseline.overhaul and renewal.start > baseline.first
    shapes = [(m.sensors, m.step, m.settings.conditions) for m in (model, champion)]
    if overhauled or shapes[0] != shapes[1] or model.settings.learn_alarms:
        return model
    groundwork, usual = training.groundwork, equipment(model)[1]
    healthy = groundwork.history.healthy(groundwork.prepared.times)
    model = replace(model, baseline=baseline, guarded=True)
    return _with_usual(model, training, healthy, usual.pace, usual.patience)


def challenger_model(training: Training, plan: Plan) -> Model:
    """The model that `plan` was trained to, under the baseline that it inherits."""
    groundwork, baseline = training.groundwork, plan.baseline
    healthy = groundwork.history.healthy(groundwork.prepared.times)
    rows, old = groundwork.prepared.rows().only(groundwork.usable), equipment(plan.champion)[1]
    if plan.overhaul and plan.replaced:
        baseline = baseline.recalibrated(rows, plan.replaced, plan.overhaul)
    elif plan.overhaul:
        baseline = baseline.renewed(rows, plan.settings.conditions, plan.overhaul)
        baseline.duty = usual_duty(rows, plan.settings.cycle, training.model.step)
    elif plan.era is None or plan.era <= baseline.first:
        baseline = replace(baseline, local=None)
    elif baseline.local is None or baseline.local.first < plan.era:
        mature = training.model.trained_until - plan.era >= old.pace.month / 2
        baseline = baseline.with_local(rows) if mature else baseline
    model = replace(training.model, baseline=baseline, guarded=not plan.settings.learn_alarms)
    model = _with_usual(model, training, healthy, old.pace, old.patience)
    usual = equipment(model)[1]
    usual.era, usual.lessons = plan.era, plan.lessons
    return model


def _with_usual(
    model: Model, training: Training, healthy: Flags, pace: Pace, patience: Patience
) -> Model:
    assert model.baseline is not None
    prepared, baseline = training.groundwork.prepared, model.baseline
    rows = prepared.rows().only(healthy)
    usual = Usual(
        pace=pace,
        patience=patience,
        levels=learn_levels(rows, np.where(healthy, training.unseen, np.nan), pace, model.step),
        extent=Extent.of(baseline.sampled_means(rows).values),
        scale=rows.centre_and_scale()[1],
        roughness=learn_roughness(rows, baseline.window),
    )
    usual.sensitivity = sensitivity(model, prepared, judged_rows(training), usual.scale)[0]
    return replace(model, usual=usual)


def judged_rows(training: Training) -> Flags:
    """The healthy rows that were kept back, or the last fifth if too few were."""
    history, prepared = training.groundwork.history, training.groundwork.prepared
    healthy = history.healthy(prepared.times) & in_service(prepared)
    if (kept_back := healthy & history.held_out(prepared.times)).sum() >= FEWEST_ROWS // 4:
        return kept_back
    last_fifth: Flags = np.cumsum(healthy) > 0.8 * healthy.sum()
    return healthy & last_fifth
