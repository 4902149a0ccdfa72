"""Gathering what a workspace knows of an asset, for a report or a page."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

import pandas as pd

from ...errors import InputError, WheeltapError
from ...infra.store import alarms, versions
from ...infra.store.alarms import AlarmRecord
from ...infra.workspace import Workspace
from ...models.alarms.failures import Failure
from ...models.frames import in_zone, nanoseconds, times_of
from ...models.model import Model
from ...models.periods import Period
from ...models.preparation.windows import periods_of
from ...models.readings import Readings, readings_of
from ...models.review import Review, echoes, would_be_alarms
from ...models.training import History, study
from ...models.training.blaming import blame_rows
from ...models.training.known_failures import leaving_room
from ..alarms.explanations import asset_rules
from ..asset import Asset, Champion
from ..stored_scores import latest_scores
from .happenings import alarms_as_table, happenings, is_about, known_failures, versions_as_table

log = logging.getLogger(__name__)

_ROWS_AROUND = 100
_MOST_ROWS_AROUND = 100_000
_IN_SAMPLE = (
    "The training period is scored here by a model that learnt from it. The training's own report, "
    "in MLflow, has scores from fits that had not seen each row."
)


def review_asset(
    asset: Asset, since: datetime | None = None, until: datetime | None = None, rules: bool = True
) -> Review:
    """Gather an asset's rows, scores, alarms and versions for a report. It stores nothing.

    Monitored rows keep their stored scores, late ones included. A failure belongs to the period in
    which it struck, and is judged on its whole window.
    """
    record = asset.record()
    champion = asset.as_champion(record.champion if record else None)
    zone = champion.model.trained_until.tz
    first, last = (None if edge is None else in_zone(edge, zone) for edge in (since, until))
    period = _stored_period(asset, first, last)
    monitored = asset.workspace.scores(asset.name).span()
    if monitored and period[1] < monitored[0]:
        champion = _as_it_began(asset, champion, monitored[0])
    # The prices and components may have been put right since the training.
    current = {"cost": champion.settings.cost, "components": champion.settings.components}
    priced = champion.model.settings.model_copy(update=current)
    model = replace(champion.model, settings=priced)

    with asset.store.reading() as transaction:
        every_alarm = alarms.find(transaction, asset=asset.name)
        known = versions.of(transaction, asset.name)
    logged, judged = known_failures(asset, champion, every_alarm)
    every_failure = sorted(logged + judged)
    failures = [f for f in every_failure if (first or f.time) <= f.time <= (last or f.time)]
    start = min([period[0], *(failure.begin for failure in failures)])
    end = max([period[1], *(failure.end for failure in failures)])

    rows = asset.history.read(start - model.context, end, model.memory)
    prepared = whole = model.preparation(rows.reindex(columns=model.sensors))
    if first is not None:
        whole = model.preparation(asset.history.read(None, end).reindex(columns=model.sensors))
    # A row is scored at the end of its step.
    steps = model.preparation.grid.labels(nanoseconds(pd.DatetimeIndex(period)))
    first_step, last_step = nanoseconds(prepared.times).searchsorted(steps).tolist()
    own = slice(first_step, last_step + 1)
    period = prepared.times[first_step], prepared.times[last_step]
    stored = latest_scores(asset.workspace, asset.name, prepared.times[0], prepared.times[-1])
    in_period = stored.loc[period[0] : period[1]] if len(stored) else stored
    used = in_period["version"].unique().tolist() if len(in_period) else []
    stored = stored if used else in_period
    models = _loaded(asset.workspace, asset.name, used) | {champion.version: model}
    opening = used[0] if used and used[0] in models else champion.version
    earlier = rows.loc[rows.index < stored.index[0]] if used else rows
    wide_scores = _with_earlier(stored, earlier, models[opening], opening)
    scores = wide_scores.loc[period[0] : period[1]]
    readings = readings_of(prepared, wide_scores, models, every_failure, own)

    records = [one for one in every_alarm if one.end >= period[0] and one.start <= period[1]]
    catchers = [one for one in every_alarm if any(is_about(one, f, champion) for f in failures)]
    raised = alarms_as_table(list({one.id: one for one in records + catchers}.values()))
    if not used:
        raised = pd.concat([would_be_alarms(model, scores, readings), raised], ignore_index=True)
    history = replace(_training_history(asset, champion), failures=every_failure)
    unmonitored = wide_scores["score"].drop(stored.index).reindex(prepared.times)
    marked = happenings(asset, None, period, in_period)
    in_sample = len(earlier) and earlier.index[-1] >= period[0]
    return Review(
        model,
        scores,
        readings,
        raised,
        failures,
        monitored[0] if monitored and used else history.held_out_from,
        "monitored" if used else "held out",
        versions_as_table(list(known.values())),
        _unjudged(records),
        [
            *history.excluded,
            *echoes(history, whole.times, model),
            *_confirmed(records),
            *periods_of(champion.settings.maintenance, *period),
        ],
        whole=whole,
        judged=judged,
        rules=_rules(asset) if used and rules else [],
        units=champion.reading.get("units", {}),
        notices=readings.prepared.notices() + ([_IN_SAMPLE] if in_sample else []),
        blame=blame_rows(model.detector, prepared.rows(), unmonitored, failures, priced),
        wide_scores=wide_scores,
        neighbours=[failure for failure in every_failure if failure not in failures],
        marks=marked.marks,
        changes=marked.changes,
    )


def _stored_period(asset: Asset, first: pd.Timestamp | None, last: pd.Timestamp | None) -> Period:
    """Find the first and the last stored row between these times."""
    if (span := asset.history.span()) is None:
        raise InputError(f"{asset.name} has no stored history. Monitor it, or train again.")
    if first is None and last is None:
        return span
    if (times := asset.history.read(first, last).index).empty:
        raise InputError(
            f"{asset.name} has no rows in that period. "
            f"Its history runs from {span[0]} to {span[1]}."
        )
    return times[0], times[-1]


def _as_it_began(asset: Asset, champion: Champion, start: pd.Timestamp) -> Champion:
    """Return the version that was first to monitor.

    A later one may not have seen the rows before.
    """
    version = int(asset.workspace.scores(asset.name).read(start, start)["version"].iloc[0])
    model = _loaded(asset.workspace, asset.name, [version]).get(version)
    return champion if model is None else replace(champion, version=version, model=model)


def _loaded(workspace: Workspace, asset: str, numbers: Sequence[int]) -> dict[int, Model]:
    """Load these versions. One that is gone from MLflow is left out, with a warning."""
    models = {}
    for number in numbers:
        try:
            models[number] = workspace.registry.load(asset, number)
        except (WheeltapError, OSError) as error:
            log.warning("Version %s of %s cannot be loaded: %s", number, asset, error)
    return models


def _with_earlier(
    stored: pd.DataFrame, earlier: pd.DataFrame, model: Model, version: int
) -> pd.DataFrame:
    """Score the rows from before monitoring began, and put them ahead of the stored scores."""
    parts = [stored] if len(stored) else []
    if len(earlier):
        scored = model.predict(earlier.reindex(columns=model.sensors)).assign(version=version)
        parts.insert(0, scored.loc[scored.index < stored.index[0]] if parts else scored)
    return pd.concat([part[["score", "threshold", "version"]] for part in parts])


def _unjudged(records: Sequence[AlarmRecord]) -> list[Period]:
    """List the periods of the model's alarms that still wait for a verdict."""
    found = (record.alarm() for record in records if record.traits.scored)
    return [(alarm.start, alarm.end) for alarm in found if alarm.verdict is None]


def _confirmed(records: Sequence[AlarmRecord]) -> list[Period]:
    """List the periods of the model's alarms whose verdict says that something was wrong."""
    found = (record.alarm() for record in records if record.traits.scored)
    return [(alarm.start, alarm.end) for alarm in found if alarm.verdict and not alarm.harmless]


def _training_history(asset: Asset, champion: Champion) -> History:
    """Read the champion's training rows, split as they were then."""
    model = champion.model
    rows = asset.history.read(model.trained_from - model.step, model.trained_until)
    if rows.empty:
        raise InputError(
            f"The rows that the champion of {asset.name} learnt from are no longer stored. "
            "Train again."
        )
    logged = asset.failures(champion, model.trained_until)
    if model.settings.lead == "auto":
        logged = leaving_room(logged, times_of(rows), [])
    return study(rows.reindex(columns=model.sensors), logged, model.settings, previous=model)


def _rules(asset: Asset) -> list[dict[str, Any]]:
    try:
        return [rule for rule in asset_rules(asset)["rules"] if rule["above_threshold"]]
    except InputError as error:
        log.warning("No rules for %s: %s", asset.name, error)
        return []


def around_alarm(
    workspace: Workspace, alarm: AlarmRecord, version: int
) -> tuple[pd.DataFrame, Readings, pd.Timestamp] | None:
    """Read the scores and sensors near an alarm, and say where they start to be worth showing."""
    model = workspace.registry.load(alarm.asset, version)
    start = pd.Timestamp(alarm.start)
    end = pd.Timestamp(alarm.end)
    end = min(end, start + _MOST_ROWS_AROUND * model.step)
    margin = max(end - start, _ROWS_AROUND * model.step)
    since = start - margin
    until = end + margin / 3
    rows = workspace.history(alarm.asset).read(since - model.context, until, model.memory)
    if rows.empty or rows.index[-1] <= since:
        return None
    prepared = model.preparation(rows.reindex(columns=model.sensors))
    stored = latest_scores(workspace, alarm.asset, prepared.times[0], until)
    scores = stored if len(stored) else pd.DataFrame(index=prepared.times)
    scores = scores.reindex(prepared.times.union(times_of(scores)), columns=["score", "threshold"])
    scores["threshold"] = scores["threshold"].ffill().bfill()
    # Only what came before the alarm says what is usual.
    readings = readings_of(prepared, scores, {version: model}, [Failure(start, start, until)])
    return scores.loc[since:], readings, since
