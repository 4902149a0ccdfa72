"""Taking stock at the end of a run: where every reading went, and whether the asset is watched.

The counts are worked out from what is stored, and never added up along the way, so a run that is
repeated or killed cannot change them. Those of older files are kept until one of the files changes.
"""

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import pandas as pd

from ...errors import counted, listing
from ...infra.store import alarms, feeds
from ...infra.store.feeds import FeedRecord
from ...infra.workspace.folder import Table
from ...models.alarms.meanings import FALSE
from ...models.explanations.wording import moment_text
from ...models.lifecycle import accounting
from ...models.lifecycle.accounting import HOUR, RecentRows, States
from ...settings.values import roughly
from ..asset import Asset
from ..intake.arrivals import overdue_until
from ..intake.refusals import REFUSED, note_refused
from ..notifications import delivery, messages
from ..watched_day import WatchedDay

Counts = dict[str, int]

_DAY = pd.Timedelta(days=1)
_FEWEST_ROWS = 12
_LEAP_STEPS = 10
_ROWS_FOR_HABITS = 5_000
_SILENT = "silent"
_SENSORS = "sensors"
_TOLD_OTHERWISE = (_SILENT, _SENSORS, REFUSED)
"""An alarm or a failed run tells of these."""
_EVER = pd.Timestamp.min.ceil("D").value


def began(asset: Asset) -> int:
    """Return the time after which rows are monitored. Earlier ones are history to train on."""
    if (span := asset.scores.span()) is None:
        return asset.current_watch().cursor.value
    model = asset.champion().model
    return span[0].value - (model.step.value if model.preparation.grid.regular else 1)


def recount(asset: Asset, first: int, last: int) -> None:
    """Tally the judged readings again, in every hour from one time to another."""
    model = asset.champion().model
    first = max(first - first % HOUR, _EVER)
    with asset.store.reading() as transaction:
        known = alarms.episodes(transaction, asset.name, since=pd.Timestamp(first, tz="UTC"))
    start = began(asset)
    last = min(last - last % HOUR + HOUR - 1, asset.current_watch().cursor.value)
    parts = [
        accounting.tally(rows, _states(asset, rows.index[0], rows.index[-1]), start, model, known)
        for rows in asset.history.pieces(first, last)
    ]
    if parts:
        hours = pd.concat(parts).groupby(level=0).sum() if len(parts) > 1 else parts[0]
        asset.tally.add(hours, overwrite=True)


def _states(asset: Asset, since: pd.Timestamp, until: pd.Timestamp) -> States:
    until += asset.champion().model.step
    tables = asset.scores, asset.workspace.table(asset.name, "late-scores")
    return accounting.latest_states(*(table.read(since, until) for table in tables))


def take_stock(asset: Asset) -> None:
    """Store the account of the readings, and tell of each new reason why the asset is blind."""
    before = asset.feed()
    cursor = asset.current_watch().cursor
    if before.counted_until != cursor.value:
        recount(asset, before.counted_until or _EVER, cursor.value)
    counts, summed = _counts(asset, cursor, before.summed)
    recent = _recent_rows(asset, cursor)
    day = _watched_day(asset, recent, cursor)
    record = asset.record()
    share = day.share(overdue_until(record.delays if record else [], cursor.tz))
    blind = _of_intake(asset, before) | _of_rows(asset, recent, cursor)
    with asset.store.writing() as transaction, feeds.changing(transaction, asset.name) as feed:
        feed.counted_until = cursor.value
        feed.counts = counts
        feed.summed = summed
        feed.watched_share = share
        feed.watched_day = vars(day)
        feed.blind = blind
        note_refused(feed, asset.workspace, asset.name)
        if blind.keys() - before.blind.keys() - set(_TOLD_OTHERWISE):
            delivery.queue(transaction, asset.notify, messages.blind(asset.name, feed.blind))


def _counts(
    asset: Asset, cursor: pd.Timestamp, summed: dict[str, Any]
) -> tuple[Counts, dict[str, Any]]:
    """Count the readings by fate. Also return what to give the next call as `summed`."""
    champion = asset.champion()

    def readings(fate: str, pieces: Iterable[pd.DataFrame]) -> Counts:
        tables = (accounting.readings_in(piece, champion.model) for piece in pieces)
        return {fate: sum(int(table.count().sum()) for table in tables)}

    counts = readings("waiting", asset.history.pieces(cursor.value + 1))
    counters: dict[Table, Callable[[Iterable[pd.DataFrame]], Counts]] = {
        "tally": _hours_summed,
        "future": partial(readings, "future"),
        "superseded": partial(readings, "superseded"),
    }
    kept = {}
    for name, count in counters.items():
        table = asset.tally if name == "tally" else asset.workspace.table(asset.name, name)
        if (earlier := table.earlier_files()) is None:
            counts |= count(table.pieces())
            continue
        last, digest = earlier
        # Which columns hold readings depends on the model.
        key = [digest, last, champion.version]
        if (known := summed.get(name)) is None or known["key"] != key:
            known = {"key": key, "counts": count(table.pieces(last=last - 1))}
        kept[str(name)] = known
        for fate, number in count(table.pieces(last)).items():
            counts[fate] = known["counts"].get(fate, 0) + number
    return counts, kept


def _hours_summed(pieces: Iterable[pd.DataFrame]) -> Counts:
    counts = Counter[str]()
    for hours in pieces:
        counts.update(dict(zip(hours.columns, hours.to_numpy().sum(axis=0).tolist(), strict=True)))
    return dict(counts)


def _recent_rows(asset: Asset, cursor: pd.Timestamp) -> RecentRows:
    model = asset.champion().model
    since = cursor - max(_DAY, 2 * accounting.longest_start(model)) - model.step
    rows = asset.history.read(since, cursor, _FEWEST_ROWS)
    rows = rows[rows.index > _moment(began(asset), cursor)] if len(rows) else rows
    return RecentRows(rows, _states(asset, min([since, *rows.index[:1]]), cursor), model)


def _watched_day(asset: Asset, recent: RecentRows, cursor: pd.Timestamp) -> WatchedDay:
    span = asset.history.span()
    overdue_after = (span[1] + 2 * asset.champion().model.step).value if span else None
    return WatchedDay(recent.watched_spans(), began(asset), cursor.value, overdue_after)


def _of_intake(asset: Asset, feed: FeedRecord) -> dict[str, str]:
    """Give the reasons why rows do not get as far as the model."""
    reasons = {}
    with asset.store.reading() as transaction:
        going_on = alarms.find(transaction, asset=asset.name, open=True)
    if silences := [alarm for alarm in going_on if alarm.traits.feed_stopped]:
        since = moment_text(pd.Timestamp(silences[0].start))
        reasons[_SILENT] = f"No readings have come in since {since}."
    outages = [alarm for alarm in going_on if alarm.traits.outage and alarm.verdict != FALSE]
    if unread := sorted({alarm.sensor for alarm in outages if alarm.sensor}):
        reasons[_SENSORS] = f"No usable readings come from {listing(unread)}."
    if feed.unreadable:
        first = next(iter(feed.unreadable.values()))
        files = counted(len(feed.unreadable), "file")
        reasons["unreadable"] = f"{files} cannot be read, and each run tries again. {first}"
    if feed.running_ahead:
        reasons["future"] = "The latest rows were dated in the future. Check the logger's clock."
    return reasons


def _of_rows(asset: Asset, recent: RecentRows, cursor: pd.Timestamp) -> dict[str, str]:
    """Give the reasons why the model does not see enough in the rows that it gets."""
    model = asset.champion().model
    reasons = {}
    if (since := recent.unjudged_since()) is not None:
        reasons["unjudged"] = (
            f"Rows come in, but none has been judged since {moment_text(_moment(since, cursor))}. "
            "Look for a mode that was not learnt, impossible values, or gaps between the rows."
        )
    if _has_leapt(asset, cursor):
        reasons["leap"] = (
            f"One row, dated {moment_text(cursor)}, lies far ahead of the feed. Until the feed "
            "passes it, rows are judged as late, and wear and drift are not followed."
        )
    if recent.slower_step(model.step):
        trained_on = asset.history.read(model.trained_until, model.trained_until, _ROWS_FOR_HABITS)
        if step := recent.slower_step(accounting.usual_gap(trained_on, model)):
            reasons["slower"] = (
                f"Rows now come every {roughly(step)}, and the model expects one every "
                f"{roughly(model.step)}. Restore the logger's pace, or train with a longer `step`."
            )
    return reasons


def _has_leapt(asset: Asset, cursor: pd.Timestamp) -> bool:
    """Say whether the latest row stands alone, and the one before it came afterwards."""
    if (late := asset.workspace.table(asset.name, "late-scores").span()) is None:
        return False
    step = asset.champion().model.step
    times = asset.history.read(cursor - step + pd.Timedelta(1), None, 1).index
    return len(times) == 2 and times[0] <= late[1] and times[1] - times[0] > _LEAP_STEPS * step


def _moment(count: int, like: pd.Timestamp) -> pd.Timestamp:
    return like + pd.Timedelta(count - like.value)
