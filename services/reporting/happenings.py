"""What happened to an asset, as every plot over time marks it."""

from collections.abc import Sequence

import pandas as pd

from ...infra.store import alarms, versions
from ...infra.store.alarms import AlarmRecord
from ...infra.store.versions import VersionRecord
from ...models.alarms.blame import sensors_of
from ...models.alarms.episodes import alarm_table
from ...models.alarms.failures import Failure
from ...models.alarms.marks import standing
from ...models.alarms.verdicts import confirmed_failures
from ...models.periods import Period, overlap
from ...models.review import Happenings, model_changes
from ..alarm_text import sentence_of
from ..asset import Asset, Champion


def happenings(
    asset: Asset, champion: Champion | None, period: Period, scores: pd.DataFrame
) -> Happenings:
    """Gather what reaches into a period, whose stored `scores` are given.

    A failure's window depends on the model, so without a `champion` there are no failures.
    """
    with asset.store.reading() as transaction:
        records = alarms.find(transaction, asset=asset.name)
        known = versions.of(transaction, asset.name)
    logged, judged = known_failures(asset, champion, records) if champion else ([], [])
    changes = model_changes(scores, versions_as_table(list(known.values())), *_next_up(asset))
    return Happenings(
        alarms_as_table([one for one in records if _in_or_repaired_in(one, period)]),
        [failure for failure in sorted(logged + judged) if overlap(failure.window, period)],
        judged,
        [mark for mark in standing(asset.marks()) if overlap(mark.period, period)],
        [change for change in changes if period[0] <= change.time <= period[1]],
    )


def _next_up(asset: Asset) -> tuple[int | None, pd.Timestamp | None]:
    """Return the champion, and the time of the latest score, after which it is the one to judge."""
    record = asset.record()
    span = asset.workspace.scores(asset.name).span()
    return record.champion if record else None, span[1] if span else None


def _in_or_repaired_in(record: AlarmRecord, period: Period) -> bool:
    repaired = record.repaired_at is not None and period[0] <= record.repaired_at <= period[1]
    return repaired or overlap((pd.Timestamp(record.start), pd.Timestamp(record.end)), period)


def known_failures(
    asset: Asset, champion: Champion, records: Sequence[AlarmRecord]
) -> tuple[list[Failure], list[Failure]]:
    """List the logged or marked failures, and those that are known from a verdict alone."""
    logged = asset.failures(champion)
    unlogged = [one for one in records if not any(is_about(one, f, champion) for f in logged)]
    return logged, confirmed_failures(record.alarm() for record in unlogged)


def is_about(record: AlarmRecord, failure: Failure, champion: Champion) -> bool:
    """Say whether an alarm reaches into a failure's window, and names no other component."""
    if not (failure.begin <= record.end and record.start <= failure.end):
        return False
    sensors = sensors_of(failure, champion.settings.components, champion.model.sensors)
    return sensors is None or record.sensor in (None, *sensors)


def alarms_as_table(records: Sequence[AlarmRecord]) -> pd.DataFrame:
    """Make a table of alarms, with each one's id, sentence and note."""
    told: dict[str, dict[str, object]] = {
        "id": {record.key: record.id for record in records},
        "said": {record.key: sentence_of(record) for record in records},
        "note": {record.key: record.note for record in records},
    }
    table = alarm_table(record.alarm() for record in records)
    return table.assign(**{name: table["key"].map(values) for name, values in told.items()})


def versions_as_table(records: Sequence[VersionRecord]) -> pd.DataFrame:
    """Make a table of versions."""
    columns = ["version", "trained_at", "reason", "promoted", "decision"]
    return pd.DataFrame([vars(record) for record in records], columns=columns)
