"""Finding out, at the end of a full run, whether a repeat would do nothing, and for how long."""

import logging
from datetime import timedelta

from ...infra.store.feeds import FeedRecord
from ...models.alarms.kinds import SILENCE
from ...models.lifecycle import Watch
from ...models.stored import pack
from ..asset import Asset
from ..intake.arrivals import overdue_until
from ..intake.batches import Batch
from ..intake.clock_faults import now_in
from ..intake.posted import posted_batches
from ..intake.refusals import waiting_notices
from ..monitoring.steps import judge_ahead
from ..watched_day import time_count
from . import stamps
from .lull import Lull

_LONGEST = timedelta(days=30)
"""How far ahead silence is looked for, through every maintenance window on the way."""

log = logging.getLogger(__name__)


def lull_after(asset: Asset, batch: Batch) -> Lull | None:
    """Describe the lull after a run that has stored this batch, if there is one. Hold the lock.

    The run's work is done, and must not fail with this.
    """
    try:
        return _lull(asset) if _was_read_whole(asset, batch) else None
    except Exception:
        log.debug("The next run of %s will be a full one.", asset.name, exc_info=True)
        return None


def _was_read_whole(asset: Asset, batch: Batch) -> bool:
    """Say whether a repeat would read no file of the source, and warn of none."""
    if asset.job.failures is not None and batch.failures is None:
        return False
    if asset.job.data is None:
        return posted_batches(asset.workspace, asset.name).folder.exists()
    return bool(batch.delivery.stamps) and not batch.delivery.unreadable


def _lull(asset: Asset) -> Lull | None:
    """Try the next step without storing it, as if a long time had passed."""
    # First, because posting rows and judging alarms take no lock.
    state = stamps.of_state(asset.workspace, [asset.name])[asset.name]
    record = asset.record()
    assert record is not None
    feed = FeedRecord.of(record.feed)
    posted = posted_batches(asset.workspace, asset.name).waiting()
    if posted or feed.late or record.aliases_behind or not all(feed.skipped.values()):
        return None

    champion = asset.champion()
    known = asset.alarms()
    watch = asset.current_watch()
    step = judge_ahead(asset, champion, known, _LONGEST)
    keys = {alarm.key for alarm in known}
    silences = [one for one in step.alarms if one.kind == SILENCE and one.key not in keys]
    if step.more or len(step.scores) or step.alarms != silences or _differ(step.watch, watch):
        return None

    zone = watch.cursor.tz
    lag = until = None
    if (due := overdue_until(record.delays, zone)) is not None:
        lag = (now_in(zone) - due).total_seconds()
        until = min(map(time_count, [due + _LONGEST, *(one.raised_at for one in silences)]))
    scored = asset.job.config.publish.database and asset.workspace.scores(asset.name).span()
    last_score = time_count(scored[1]) if scored else None
    notices = waiting_notices(asset)
    named = str(zone) if zone else None
    return Lull(state, champion.version, named, lag, until, last_score, notices)


def _differ(one: Watch, other: Watch) -> bool:
    def stored(watch: Watch) -> tuple[object, list[bytes]]:
        document, arrays = pack(watch)
        return document, [array.tobytes() for array in arrays.values()]

    return stored(one) != stored(other)
