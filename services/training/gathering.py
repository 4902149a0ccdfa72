"""Gathering what a training starts from: a user's data, or an asset's stored history."""

import logging
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...errors import InputError, TooFewRowsError, listing
from ...infra.readers import SeveralSeriesError, StoredReading, describe_source
from ...infra.readers.earlier_units import in_units
from ...models.alarms.episodes import Alarm
from ...models.alarms.failures import failures_from_log
from ...models.alarms.kinds import ANOMALY
from ...models.alarms.marks import Mark, marked_log, standing, with_marks, without_marks
from ...models.alarms.verdicts import suspect_periods
from ...models.arrays import runs
from ...models.frames import times_of
from ...models.lifecycle import Plan, Request, plan_retraining
from ...models.periods import Period, inside
from ...models.training.known_failures import later_notice
from ...models.training.until import rows_before, struck_by
from ...settings import Settings
from ...settings.config import check_asset_name
from .. import ownership
from ..asset import Asset, Champion

FIRST = "first"
"""The stored reason of a version that had no champion before it."""

_OF_ONE_FILE = {"contract", "fit_until", "tune_until", "holdout"}

log = logging.getLogger(__name__)


@dataclass
class TrainingInput:
    """What one training starts from: a user's file, or the stored history that a request needs."""

    rows: pd.DataFrame
    settings: Settings
    source: str
    reading: StoredReading
    champion: Champion | None
    key: str
    """The same when a killed run is repeated, so that its version is not registered twice."""
    failures: Any = None
    log: pd.DataFrame | None = None
    """The failure log that came with the file, to be stored whole."""
    excluded: list[Period] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)
    """Those of earlier models, where none of them is left to compare with."""
    notices: list[str] = field(default_factory=list)
    request: Request | None = None
    plan: Plan | None = None
    out_of_order: pd.Index | None = None

    @property
    def reason(self) -> str:
        """Why the model is trained, as its version will say."""
        if self.request:
            return self.request.reason
        return "by hand" if self.champion else FIRST


def read_file(asset: Asset, until: str | None = None) -> TrainingInput:
    """Read the job's rows and failures. With `until`, only what was known before that time."""
    check_asset_name(asset.name)
    marks = asset.marks()
    settings = with_marks(asset.job.settings(), marks)
    ownership.choose_name(asset.workspace, asset.name, asset.job.config.servers.prefix)
    source = describe_source(asset.job.data or "")
    log.info("Reading %s", source)
    champion = asset.readable_champion()
    try:
        export = asset.read_data(settings, {})
    except InputError as error:
        if champion is None:
            raise
        # Only a champion of release 0.1.0, which lacks this key, may have learnt merged series.
        told_apart = "series_columns" in champion.reading.get("dialect", {})
        if isinstance(error, SeveralSeriesError) and told_apart:
            raise
        # What this file leaves open, such as day against month, the asset's first may settle.
        export = asset.read_data(settings, champion.reading)
    if champion:
        export = in_units(export, champion.reading.get("units", {}))
    rows = asset.in_its_zone(export.frame)
    given = asset.read_log(settings, export)
    notices = [*export.notices, *(() if given is None else given.attrs.get("notices", ()))]
    if until is not None:
        rows = rows.iloc[: rows_before(times_of(rows), until, "--until")]
    last = rows.index[-1] if until is not None and len(rows) else None
    failures: Any = None
    if given is None and champion:
        stored = asset.failures(champion, last)
        failures = [f for f in stored if inside(times_of(rows), [f.window]).any()]
    else:
        if given is not None:
            failures = _entries_to_use(given, rows, last, asset.job.in_fleet, notices)
        failures = _with_marked_failures(failures, marks, rows, last)
    return TrainingInput(
        rows=rows,
        settings=settings,
        source=source,
        reading={"dialect": export.dialect, "units": export.units},
        champion=champion,
        key=asset.job.token,
        failures=failures,
        log=given,
        out_of_order=export.out_of_order,
        excluded=suspect_periods(asset.alarms(), champion.model.lead) if champion else [],
        alarms=[] if champion else asset.alarms() or _alarms_in_scores(asset, rows),
        notices=notices + (_dropped(champion, settings, marks) if champion else []),
    )


def _alarms_in_scores(asset: Asset, rows: pd.DataFrame) -> list[Alarm]:
    """Rebuild alarms from the stored scores, for an asset whose alarm store was lost."""
    scores = asset.workspace.scores(asset.name)
    if rows.empty or (stored := scores.read(rows.index.min(), rows.index.max())).empty:
        return []
    times = stored.index
    starts, stops = runs(stored["alarm"].to_numpy(bool))
    return [
        Alarm("", ANOMALY, start, start, end, False)
        for start, end in zip(times[starts], times[stops - 1], strict=True)
    ]


def _entries_to_use(
    log: pd.DataFrame,
    rows: pd.DataFrame,
    last: pd.Timestamp | None,
    in_fleet: bool,
    notices: list[str],
) -> pd.DataFrame | None:
    """Pick the entries of the log that had struck by `last`, or without that all of them."""
    known = log if last is None else struck_by(log, last)
    if later := len(log) - len(known):
        notices.append(later_notice(later, len(log)))
    # Failures older than the data are no mistake beside later ones, or in a whole depot's log.
    if (later or in_fleet) and len(known) and _is_before(known, rows):
        notices.append(f"{len(known)} of the log's {len(log)} failures lie outside the data.")
        return None
    return known


def _with_marked_failures(
    log: pd.DataFrame | None, marks: list[Mark], rows: pd.DataFrame, last: pd.Timestamp | None
) -> pd.DataFrame | None:
    """Add the marked failures that did not end before the rows, nor strike after `last`."""
    first = rows.index.min()
    marked = [
        mark
        for mark in standing(marks)
        if mark.lesson.failure and len(rows) and mark.end >= first
        if last is None or mark.start <= last
    ]
    return marked_log(marked, log) if marked else log


def _is_before(log: pd.DataFrame, rows: pd.DataFrame) -> bool:
    times = times_of(rows)
    none = pd.Timedelta(0)
    return all(
        failure.end < times.min() for failure in failures_from_log(log, times.tz, none, none)
    )


def _dropped(champion: Champion, settings: Settings, marks: list[Mark]) -> list[str]:
    """Name the settings that the champion was trained with, and this model is not."""
    trained_with = without_marks(champion.model.settings, marks)
    before = trained_with.model_dump(exclude_defaults=True, exclude=_OF_ONE_FILE)
    if names := sorted(before.keys() - settings.model_fields_set):
        return [f"The champion was trained with {listing(names)} set, and this model without."]
    return []


def read_history(asset: Asset) -> TrainingInput | None:
    """Read the healthy history for the pending request. None if there is too little of it yet."""
    champion = asset.champion()
    watch = asset.watch()
    if watch is None or watch.request is None:
        return None
    request = watch.request
    failures = asset.failures(champion, request.at) + asset.repairs()
    try:
        plan = plan_retraining(
            request, champion.model, asset.history.read, asset.alarms(), failures, champion.settings
        )
    except TooFewRowsError:
        log.info("Too little healthy history to retrain %s yet", asset.name)
        return None
    return TrainingInput(
        rows=plan.rows,
        settings=plan.settings,
        source="stored history",
        reading=champion.reading,
        champion=champion,
        failures=plan.failures,
        excluded=plan.excluded,
        request=request,
        plan=plan,
        key=f"{request.key} after {champion.version}",
    )
