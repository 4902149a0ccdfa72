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
from ...infra.store.versions import VersionRecord
from ...infra.workspace import Workspace
from ...models.alarms.blame import sensors_of
from ...models.alarms.episodes import alarm_table
from ...models.alarms.failures import Failure
from ...models.alarms.verdicts import confirmed_failures
from ...models.frames import in_zone, times_of
from ...models.model import Model
from ...models.periods import Period
from ...models.readings import Readings, readings_of
from ...models.review import Review, echoes, would_be_alarms
from ...models.training import History, study
from ...models.training.blaming import blame_rows
from ...models.training.known_failures import leaving_room
from ..alarm_text import sentence_of
from ..alarms.explanations import asset_rules
from ..asset import Asset, Champion
from ..stored_scores import latest_scores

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

    Monitored rows keep the scores that they were first given.
    """
    champion = asset.champion_now()
    workspace = asset.workspace
    zone = champion.model.trained_until.tz
    monitored = workspace.scores(asset.name).span()
    first, last = (None if edge is None else in_zone(edge, zone) for edge in (since, until))
    rows = asset.history.read(first, last)
    if rows.empty:
        if not (span := " to ".join(map(str, asset.history.span() or ()))):
            raise InputError(f"{asset.name} has no stored history. Monitor it, or train again.")
        raise InputError(f"{asset.name} has no rows in that period. Its history runs from {span}.")
    stored = workspace.scores(asset.name).read(first, last)
    if monitored and rows.index[-1] < monitored[0]:
        champion = _as_it_began(asset, champion, monitored[0])
    # The prices and components may have been put right since the training.
    current = {"cost": champion.settings.cost, "components": champion.settings.components}
    priced = champion.model.settings.model_copy(update=current)
    model = replace(champion.model, settings=priced)
    prepared = whole = model.preparation(rows.reindex(columns=model.sensors))
    if first is not None:
        whole = model.preparation(asset.history.read(None, last).reindex(columns=model.sensors))
    with asset.store.reading() as transaction:
        records = within(alarms.find(transaction, asset=asset.name), prepared.times)
        known = versions.of(transaction, asset.name)
    used = stored["version"].unique().tolist() if len(stored) else []
    models = _loaded(workspace, asset.name, used) | {champion.version: model}
    opening = used[0] if used and used[0] in models else champion.version
    earlier = rows.loc[rows.index < stored.index[0]] if used else rows
    scores = _with_earlier(stored, earlier, models[opening], opening)
    logged = asset.failures(champion)
    judged = _judged_failures(records, logged, model)
    failures = sorted(logged + judged)
    readings = readings_of(prepared, scores, models, failures)
    history = replace(_training_history(asset, champion), failures=failures)
    raised = alarms_as_table(records)
    if not used:
        raised = pd.concat([would_be_alarms(model, scores, readings), raised], ignore_index=True)
    unmonitored = scores["score"].drop(stored.index).reindex(prepared.times)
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
        ],
        whole=whole,
        judged=judged,
        rules=_rules(asset) if used and rules else [],
        units=champion.reading.get("units", {}),
        notices=prepared.notices() + ([_IN_SAMPLE] if len(earlier) else []),
        blame=blame_rows(model.detector, prepared.rows(), unmonitored, failures, priced),
    )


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


def _judged_failures(
    records: Sequence[AlarmRecord], logged: Sequence[Failure], model: Model
) -> list[Failure]:
    """List the alarms judged `fault` or `repaired` that are about no failure of the log."""

    def is_about(record: AlarmRecord, failure: Failure) -> bool:
        if not (failure.begin <= record.end and record.start <= failure.end):
            return False
        sensors = sensors_of(failure, model.settings.components, model.sensors)
        return sensors is None or record.sensor in (None, *sensors)

    unlogged = [one for one in records if not any(is_about(one, failure) for failure in logged)]
    return confirmed_failures(record.alarm() for record in unlogged)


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


def within(records: Sequence[AlarmRecord], times: pd.DatetimeIndex) -> list[AlarmRecord]:
    """Pick the alarms that reach into the period. A silence starts at its end."""
    return [one for one in records if one.end >= times[0] and one.start <= times[-1]]


def alarms_as_table(records: Sequence[AlarmRecord]) -> pd.DataFrame:
    """Make a table of alarms, with each one's sentence and note."""
    told: dict[str, dict[str, Any]] = {
        "said": {record.key: sentence_of(record) for record in records},
        "note": {record.key: record.note for record in records},
    }
    table = alarm_table(record.alarm() for record in records)
    return table.assign(**{name: table["key"].map(values) for name, values in told.items()})


def versions_as_table(records: Sequence[VersionRecord]) -> pd.DataFrame:
    """Make a table of versions."""
    columns = ["version", "trained_at", "reason", "promoted", "decision"]
    return pd.DataFrame([vars(record) for record in records], columns=columns)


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
