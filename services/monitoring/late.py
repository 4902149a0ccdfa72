"""Judging the late readings that intake has noted, a stretch at a time."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import NotFoundError, counted
from ...infra.model_files import DamagedModelError
from ...infra.store import assets, feeds
from ...infra.store.alarms import AlarmRecord
from ...models.arrays import Ints
from ...models.frames import nanoseconds, times_of
from ...models.lifecycle.late import LateStep, judge_late, late_rows_needed, split
from ...models.lifecycle.stretch import stretch_length
from ..alarms.explanations import explain_new
from ..asset import Asset, Champion
from .recording import record_alarms
from .stocktaking import began, recount

log = logging.getLogger(__name__)


@dataclass
class LateFindings:
    """What a run found in late readings."""

    raised: list[AlarmRecord]
    touched: set[str]
    """The keys of the alarms that were raised or changed."""


def any_late(asset: Asset) -> bool:
    """Say whether late readings wait to be judged."""
    return len(_waiting(asset)) > 0


def judge_all_late(asset: Asset) -> LateFindings:
    """Judge every late reading. Call it before any step, so that no retraining learns a fault."""
    findings = LateFindings([], set())
    while len(spans := _waiting(asset)):
        _judge_next(asset, spans, findings)
    return findings


def _waiting(asset: Asset) -> Ints:
    with asset.store.reading() as transaction:
        return np.array(feeds.get(transaction, asset.name).late, np.int64).reshape(-1, 2)


def _judge_next(asset: Asset, spans: Ints, findings: LateFindings) -> None:
    """Judge the first stretch, and take it off the list together with storing its alarms."""
    start = began(asset)
    judge, until = _judge_of(asset, int(spans[0, 0])) if spans[0, 0] > start else (None, start)
    spans, rest = split(spans, until)
    known = asset.alarms()
    step = _judged(asset, judge, spans) if judge else None
    explained = explain_new(asset, judge, step.alarms) if judge and step else {}
    recount(asset, int(spans[0, 0]), int(spans[-1, 1]))
    with asset.store.writing() as transaction:
        with feeds.changing(transaction, asset.name) as feed:
            feed.late = rest.tolist()
        if judge and step:
            assets.save_watch(transaction, asset.name, step.watch)
            findings.touched |= {alarm.key for alarm in step.alarms}
            findings.raised += record_alarms(
                transaction, asset, judge.settings, step.alarms, explained, known
            )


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
    except (NotFoundError, DamagedModelError) as error:
        log.warning("The champion judges the late readings of %s. %s", asset.name, error)
        return champion, until


def _judged(asset: Asset, judge: Champion, spans: Ints) -> LateStep | None:
    need = late_rows_needed(spans, judge.model, judge.settings)
    rows = asset.stretch(need.since, need.until, need.before, judge.model)
    if not len(rows):
        return None
    watch = asset.current_watch()
    step = judge_late(
        watch, judge.model, judge.version, rows, spans, asset.alarms(), judge.settings
    )
    if len(scores := step.scores.assign(version=judge.version)):
        asset.workspace.table(asset.name, "late-scores").add(scores, overwrite=True)
        log.info("Judged %s of %s", counted(len(scores), "late row"), asset.name)
    return step
