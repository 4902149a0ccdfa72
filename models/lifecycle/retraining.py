"""What a challenger learns from: healthy rows for its detector, and new conditions for the rest."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...errors import TooFewRowsError
from ...settings import Settings
from ..alarms.blame import sensors_of
from ..alarms.episodes import Alarm
from ..alarms.failures import Failure
from ..alarms.kinds import ANOMALY, OVERHAUL
from ..alarms.meanings import meaning
from ..alarms.sensor_faults import masked, masks
from ..alarms.verdicts import confirmed_failures, not_superseded, suspect_periods, with_run_up
from ..arrays import runs
from ..model import Model
from ..normal.behaviour import NormalBehaviour
from ..normal.departures import compare
from ..normal.detector import OnDepartures, takes_departures
from ..normal.learning import learn_behaviour
from ..normal.updating import Doubted, refitted, with_rows
from ..periods import Period, inside
from ..preparation.prepare import Prepared
from ..preparation.windows import periods_of
from ..training.history import FEWEST_ROWS, require_rows
from .profiling import in_service
from .renewals import Read, Renewer, has_learnt, renewal_causes, renewal_keys
from .training_profile import Pace
from .watch import RENEWING, Request, profile_of

_YEARS = pd.Timedelta(days=3_650)
_OF_FIT = (
    *("detector", "detector_options", "threshold", "false_alarms", "cost", "persistence"),
    *("regroup", "running", "warm_up", "cycle", "filler", "max_gap", "exclude"),
)
"""The settings that a kept detector and its fillers would not follow."""
_RUN_UP = 4
_FURTHEST_BACK = 3
"""In training windows, to make up for the rows that are left out."""


@dataclass
class Plan:
    """How to train a challenger: on `rows`, with `champion` as `previous`, inheriting `normal`."""

    rows: pd.DataFrame
    failures: list[Failure]
    settings: Settings
    excluded: list[Period]
    champion: Model
    normal: NormalBehaviour | None
    era: pd.Timestamp | None
    lessons: list[str]
    keep_detector: bool = False


@dataclass(frozen=True)
class _Asset:
    """What is known of an asset at the time `now`, from which a retraining is planned."""

    champion: Model
    read: Read
    alarms: list[Alarm]
    failures: Sequence[Failure]
    settings: Settings
    now: pd.Timestamp

    @property
    def pace(self) -> Pace:
        return profile_of(self.champion).pace


def plan_retraining(
    request: Request,
    champion: Model,
    read: Read,
    alarms: Iterable[Alarm],
    failures: Sequence[Failure],
    settings: Settings,
) -> Plan:
    """Choose the healthy rows. Raises `TooFewRowsError` if there are not enough of them yet."""
    alarms = list(alarms)
    at = request.at
    asset = _Asset(champion, read, alarms, failures, settings, at)
    normal = _renewed(asset)
    waiting = normal is not None and [r.key for r in normal.renewals] == renewal_keys(champion)
    if request.reason in RENEWING and waiting:
        raise TooFewRowsError("Too few rows have come since the overhaul to learn from.")
    era = _era(normal, alarms, settings)
    failures = [f for f in {*failures, *confirmed_failures(alarms)} if f.begin <= at]
    asset = replace(asset, failures=failures)
    if normal is not None and _detector_serves(request, champion, alarms, settings):
        return _plan_new_conditions(normal, asset)
    suspects = [] if settings.learn_alarms else not_superseded(alarms, asset.pace.relearn)
    excluded = suspect_periods(suspects, champion.lead) + _before_renewals(normal, alarms)
    gone = excluded + [failure.window for failure in failures]
    gone += periods_of(settings.exclude, at - _YEARS, at)
    since = _reach_back(at, asset.pace.window(settings), gone, champion)
    rows = read(since if era is None else max(since, era), at)
    require_rows(len(rows), "are stored for the period to learn from")
    prepared = champion.preparation(rows)
    if not (champion.guarded or settings.learn_alarms):
        excluded += _flagged_periods(normal, prepared, champion)
    healthy = in_service(prepared) & ~inside(prepared.times, gone + excluded)
    require_rows(int(healthy.sum()), "are healthy", FEWEST_ROWS * 4 // 3 + 1)
    times = prepared.times[healthy]
    judged = _rows_to_keep_back(len(times), champion)
    if normal is not None:
        unseen = (times[-judged], times[-1])
        normal = _with_new_conditions(normal, asset, unseen)
    failures = sorted(f for f in failures if f.end >= prepared.times[0] and not f.only_repair)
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
    lessons = [alarm.key for alarm in recent if alarm.kind == ANOMALY and alarm.harmless]
    return Plan(
        rows, failures, settings.replace(**changes), excluded, champion, normal, era, lessons
    )


def _rows_to_keep_back(rows: int, champion: Model) -> int:
    """How many rows the gate gets: two days at the usual pace, or a quarter if that is less."""
    return min(rows // 4, max(profile_of(champion).pace.month / 14 // champion.step, 24))


def _detector_serves(
    request: Request, champion: Model, alarms: list[Alarm], settings: Settings
) -> bool:
    """Whether only the expected values need to learn.

    New conditions and new levels leave the departures as they were. Fitting the detector again
    would only lower its threshold, since every row that once passed it is left out.
    """
    if not isinstance(champion.detector, OnDepartures) or not champion.guarded:
        return False
    known = profile_of(champion).lessons
    taught = any(
        alarm.kind == ANOMALY and meaning(alarm.verdict).excuses and alarm.key not in known
        for alarm in alarms
        if alarm.end > champion.trained_from
    )
    changed = any(getattr(settings, name) != getattr(champion.settings, name) for name in _OF_FIT)
    failed = request.again and request.reason == "drift"
    return request.reason not in ("schedule", "request", "verdict") and not (
        taught or changed or failed
    )


def _plan_new_conditions(normal: NormalBehaviour, asset: _Asset) -> Plan:
    """The plan that keeps the detector. Its rows only show where the sensors are, for drift."""
    champion = asset.champion
    rows = asset.read(asset.now - asset.pace.month, asset.now)
    require_rows(len(rows), "are stored for the period to learn from", 2 * FEWEST_ROWS)
    prepared = champion.preparation(rows)
    times = prepared.times[in_service(prepared)]
    require_rows(len(times), "are in service", 2 * FEWEST_ROWS)
    kept_from = times[-_rows_to_keep_back(len(times), champion)]
    normal = _with_new_conditions(normal, asset, (kept_from, asset.now))
    settings = asset.settings.replace(
        fit_until=None, holdout=None, tune_until=kept_from.isoformat()
    )
    lessons = profile_of(champion).lessons
    return Plan(rows, [], settings, [], champion, normal, None, lessons, keep_detector=True)


def inherited_behaviour(
    champion: Model,
    read: Read,
    alarms: Iterable[Alarm],
    failures: Sequence[Failure],
    settings: Settings,
    now: pd.Timestamp,
) -> NormalBehaviour | None:
    """The normal behaviour that a model keeps when a user trains it for a monitored asset.

    It keeps nothing after an overhaul of the whole machine that the champion has not learnt.
    """
    alarms = list(alarms)
    pending = [one.alarm for one in renewal_causes(alarms, [], champion, now) if one.alarm]
    whole = [a for a in pending if not (a.sensor if a.kind == OVERHAUL else a.component)]
    if not all(has_learnt(champion, alarm) for alarm in whole):
        return None
    asset = _Asset(champion, read, alarms, failures, settings, now)
    normal = _renewed(asset)
    if normal is None:
        return None
    asset = replace(asset, failures=[*failures, *confirmed_failures(alarms)])
    return _with_new_conditions(normal, asset, None)


def _renewed(asset: _Asset) -> NormalBehaviour | None:
    """The champion's normal behaviour under today's verdicts and failure log."""
    if asset.settings.learn_alarms:
        return None
    champion = asset.champion
    normal = champion.normal or _from_first_history(asset)
    if normal is None:
        return None
    renewer = Renewer(champion, asset.read, asset.alarms, asset.settings, asset.now)
    causes = renewal_causes(
        asset.alarms, asset.failures, replace(champion, normal=normal), asset.now
    )
    return renewer.excused(renewer.renewed(normal, causes))


def _from_first_history(asset: _Asset) -> NormalBehaviour | None:
    """Learn normal behaviour for a champion of release 0.1.0, from its first baseline's rows."""
    champion = asset.champion
    baseline = champion.baseline
    assert baseline is not None
    while baseline.earlier:
        baseline = baseline.earlier
    if len(rows := asset.read(baseline.first, baseline.last)) < FEWEST_ROWS:
        return None
    prepared = champion.preparation(rows)
    gone = [failure.window for failure in asset.failures]
    gone += suspect_periods(not_superseded(asset.alarms, asset.pace.relearn), champion.lead)
    gone += periods_of(asset.settings.exclude, baseline.first, baseline.last)
    healthy = in_service(prepared) & ~inside(prepared.times, gone)
    if healthy.sum() < FEWEST_ROWS:
        return None
    settings = asset.settings.replace(conditions=champion.settings.conditions)
    return learn_behaviour(prepared.rows(), healthy, settings, champion.step).normal


def _with_new_conditions(
    normal: NormalBehaviour, asset: _Asset, unseen: Period | None
) -> NormalBehaviour:
    """Fit `normal` to the rows since it last learnt too, except those that are to stay `unseen`."""
    if not normal.regressions:
        return normal
    assert normal.sample is not None
    champion = asset.champion
    now = asset.now
    learnt = now - pd.Timedelta(now.value - int(normal.sample.counts[-1]))
    furthest = now - _FURTHEST_BACK * asset.pace.window(asset.settings)
    if len(rows := asset.read(max(learnt, furthest) - champion.context, now)):
        book = {alarm.key: alarm for alarm in asset.alarms}
        table = masked(champion.preparation.columns(rows), masks(book))
        prepared = champion.preparation(table, learnt - normal.inputs.memory * normal.step)
        wanted = ~inside(prepared.times, [unseen] if unseen else [])
        normal = with_rows(normal, prepared.rows(), wanted)
    return refitted(normal, _doubted(normal, asset), champion.settings.seed)


def _doubted(normal: NormalBehaviour, asset: _Asset) -> list[Doubted]:
    """The periods and sensors not to learn from. One component's trouble leaves the others free."""
    sensors = normal.roles.sensors
    settings = asset.settings
    components = np.array(normal.roles.components(settings.components))
    everyone = np.ones(len(sensors), bool)
    whole = periods_of(settings.exclude, normal.last, asset.now)
    whole += _before_renewals(normal, asset.alarms)
    doubted = [(period, everyone) for period in whole]
    for alarm in not_superseded(asset.alarms, asset.pace.relearn):
        known = alarm.component is not None and alarm.sensor in sensors
        own = components == components[sensors.index(alarm.sensor or "")] if known else everyone
        for start, end in suspect_periods([alarm], asset.champion.lead):
            # A fault that lasts has been growing for long before slow evidence showed it.
            run_up = min(_RUN_UP * (alarm.end - alarm.start), asset.pace.month)
            doubted.append(((min(start, alarm.start - run_up), end), own))
    for failure in asset.failures:
        mapped = sensors_of(failure, settings.components, sensors)
        own = np.isin(sensors, mapped) if mapped else components == failure.component
        doubted.append((failure.window, own if own.any() else everyone))
    return doubted


def _era(
    normal: NormalBehaviour | None, alarms: list[Alarm], settings: Settings
) -> pd.Timestamp | None:
    """The earliest row for a detector of raw readings. Departures are the same before and after."""
    if normal is None:
        renewals = [alarm.start for alarm in alarms if meaning(alarm.verdict).renews]
        return max(renewals, default=None)
    if takes_departures(normal, settings):
        return None
    return max(
        (renewal.since for renewal in normal.renewals if renewal.offsets.any()), default=None
    )


def _before_renewals(normal: NormalBehaviour | None, alarms: list[Alarm]) -> list[Period]:
    """The part of each alarm judged `new-normal` that came before the new levels."""
    starts = {alarm.key: alarm.start for alarm in alarms if alarm.kind == ANOMALY}
    renewals = [r for r in normal.renewals if r.key in starts] if normal else []
    return [(starts[r.key] - normal.window.length, r.since) for r in renewals if normal]


def _flagged_periods(
    normal: NormalBehaviour | None, prepared: Prepared, champion: Model
) -> list[Period]:
    """Where slow evidence objects, with the run-ups, although that did not count at the time."""
    flagged = np.zeros(len(prepared.times), bool)
    if normal is not None:
        flagged[compare(normal, prepared.rows()).beyond_limits()[0]] = True
    starts, stops = runs(flagged)
    periods = zip(prepared.times[starts], prepared.times[stops - 1], strict=True)
    return [with_run_up(period, champion.lead) for period in periods]


def _reach_back(
    until: pd.Timestamp, window: pd.Timedelta, gone: list[Period], champion: Model
) -> pd.Timestamp:
    """The time from which a whole window is left, so that a long alarm starves no challenger."""
    since = until - window
    counted = until
    for start, end in sorted(gone, key=lambda period: period[1], reverse=True):
        if end > since and start < counted:
            since -= min(end, counted) - start
            counted = start
    return max(since, min(until - _FURTHEST_BACK * window, champion.trained_from - window))
