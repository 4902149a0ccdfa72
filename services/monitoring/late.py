"""Judging the late readings that intake has noted, a stretch at a time."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...errors import UnavailableError, WheeltapError, counted
from ...infra.store import alarms, assets, feeds
from ...infra.store.alarms import AlarmRecord
from ...models.alarms.episodes import Alarm
from ...models.alarms.kinds import FROZEN, traits_of
from ...models.arrays import Ints
from ...models.frames import nanoseconds, times_of
from ...models.lifecycle.late import LateJudgement, judge_late, late_rows_needed, split
from ...models.lifecycle.step import Step, no_scores
from ...models.lifecycle.stretch import stretch_length
from ..alarms.explanations import Explanations
from ..asset import Asset, Champion
from .recording import record_alarms
from .stocktaking import began, recount

log = logging.getLogger(__name__)


@dataclass
class LateStep(Step):
    """A step that goes back over late rows. The cursor stays, so it adds no first scores."""

    left: Ints = field(default_factory=lambda: np.empty((0, 2), np.int64))
    """The spans of late rows that are still to be judged."""
    filled: dict[str, int] = field(default_factory=dict)
    """For each silence that these rows fall in, by its key, how many of its rows have a score."""

    @property
    def request(self) -> None:
        """A retraining waits until all late rows are judged, or it might learn a fault."""
        return None


def judge_next_late(asset: Asset, known: list[Alarm]) -> tuple[LateStep, Champion] | None:
    """Judge the first stretch of late rows, if any wait, and say which version did."""
    with asset.store.reading() as transaction:
        spans = np.array(feeds.get(transaction, asset.name).late, np.int64)
    if not len(spans):
        return None
    first = int(spans[0, 0])
    start = began(asset)
    judge, until = _judge_of(asset, first) if first > start else (asset.champion(), start)
    spans, left = split(spans, until)
    step = LateStep(asset.current_watch(), no_scores(judge.model), [], [], True, left=left)
    if first > start and (found := _judged(asset, judge, spans, known)):
        step = replace(step, watch=found.watch, alarms=found.alarms)
        step.filled = _filled_silences(asset, spans, known)
    recount(asset, first, int(spans[-1, 1]))
    return step, judge


def record_late(
    asset: Asset, judge: Champion, step: LateStep, explained: Explanations, before: list[Alarm]
) -> list[AlarmRecord]:
    """Store the step's alarms and strike its rows off the list, together. Return the new alarms."""
    with asset.store.writing() as transaction, feeds.changing(transaction, asset.name) as feed:
        feed.late = step.left.tolist()
        # The tally goes by the stored alarms, so it has yet to distrust these readings.
        if frozen := [alarm.raised_at.value for alarm in step.alarms if alarm.kind == FROZEN]:
            feed.counted_until = feed.counted_until and min(feed.counted_until, *frozen) - 1
        assets.save_watch(transaction, asset.name, step.watch)
        for key, rows in step.filled.items():
            (silence,) = alarms.find(transaction, asset=asset.name, key=key)
            alarms.update(transaction, silence.id, details=silence.details | {"late_rows": rows})
        return record_alarms(transaction, asset, judge.settings, step.alarms, explained, before)


def _filled_silences(asset: Asset, spans: Ints, known: list[Alarm]) -> dict[str, int]:
    """Count the rows that were judged late, in each silence that the spans reach into."""
    filled = {}
    for alarm in known:
        within = (spans[:, 0] < alarm.end.value) & (alarm.start.value < spans[:, 1])
        if traits_of(alarm.kind).feed_stopped and within.any():
            scores = asset.workspace.table(asset.name, "late-scores").read(alarm.start, alarm.end)
            filled[alarm.key] = int(scores["score"].count()) if len(scores) else 0
    return filled


def _judge_of(asset: Asset, first: int) -> tuple[Champion, int]:
    """Find the version that watched a time, and how far from there it can judge at once."""
    champion = asset.champion()
    until = first + stretch_length(champion.model).value
    scores = asset.workspace.scores(asset.name).read(pd.Timestamp(first), pd.Timestamp(until))
    if not len(scores):
        return champion, until
    versions = scores["version"].to_numpy()
    if len(others := np.flatnonzero(versions != versions[0])):
        until = int(nanoseconds(times_of(scores))[others[0] - 1])
    if versions[0] == champion.version:
        return champion, until
    try:
        return asset.as_champion(int(versions[0])), until
    except UnavailableError:
        raise
    except WheeltapError as error:
        log.warning("The champion judges the late readings of %s. %s", asset.name, error)
        return champion, until


def _judged(asset: Asset, judge: Champion, spans: Ints, known: list[Alarm]) -> LateJudgement | None:
    need = late_rows_needed(spans, judge.model, judge.settings)
    rows = asset.stretch(need.since, need.until, need.before, judge.model)
    if not len(rows):
        return None
    watch = asset.current_watch()
    found = judge_late(watch, judge.model, judge.version, rows, spans, known, judge.settings)
    if len(scores := found.scores.assign(version=judge.version)):
        asset.workspace.table(asset.name, "late-scores").add(scores, overwrite=True)
        log.info("Judged %s of %s", counted(len(scores), "late row"), asset.name)
    return found
